// Package claims holds the short cuts that read claims to the answers of
// encoding/json, on seeded random input.
package claims

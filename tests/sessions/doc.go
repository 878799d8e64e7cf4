// Package sessions checks the promises about sessions through real
// authenticators on real servers.
package sessions

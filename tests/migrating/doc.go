// Package migrating holds the recipes of docs/migrating.md. Each has a service
// written by hand on golang-jwt, the same service on slideauth, and a test that runs
// the two side by side under the old client.
package migrating

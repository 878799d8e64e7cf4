// Package frameworks tests the adapters with the routers and protocol libraries
// that services put around them, none of which the library itself requires.
package frameworks

// Package faults has only tests. They break real servers while requests flow
// through three authenticators, and hold bursts of callers to one winner.
package faults

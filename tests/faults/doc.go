// Package faults has only tests. They break real servers while requests flow
// through three authenticators, move slots, hold elections, rotate credentials,
// and hold bursts of callers to one winner.
package faults

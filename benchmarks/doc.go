// Package benchmarks measures slideauth beside its peers and on real servers.
// It is a module of its own, so that the peers stay out of slideauth's go.mod.
// docs/performance.md has the commands and the figures.
package benchmarks

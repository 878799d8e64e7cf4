// Package project holds the tests of the repository as a whole: what each
// package may import, and whether the documentation matches the code.
package project

package main

import (
	"errors"
	"fmt"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
)

// An exitCode means the same for every command. The numbers never change.
type exitCode int

const (
	exitOK exitCode = iota
	exitNo
	exitUsage
	exitConfig
	exitBackend
	exitFailed
)

// exitCodes has each code's name in a JSON error, and its meaning in the help.
var exitCodes = [...]struct{ name, meaning string }{
	exitOK:      {"", "success"},
	exitNo:      {"", "the command ran, and the answer is no"},
	exitUsage:   {"usage", "the arguments are wrong"},
	exitConfig:  {"config", "the configuration is wrong, or does not allow this"},
	exitBackend: {"backend", "a backend could not be opened, or failed"},
	exitFailed:  {"failed", "something else failed, such as writing a file"},
}

// A failure is an error that knows its exit code.
type failure struct {
	code exitCode
	error
}

func (f failure) Unwrap() error { return f.error }

func usageError(format string, args ...any) error {
	return failure{exitUsage, fmt.Errorf(format, args...)}
}

func exitCodeOf(err error) exitCode {
	if _, ok := errors.AsType[config.Mistakes](err); ok {
		return exitConfig
	}
	if f, ok := errors.AsType[failure](err); ok {
		return f.code
	}
	if errors.Is(err, auth.ErrUnavailable) {
		return exitBackend
	}
	return exitFailed
}

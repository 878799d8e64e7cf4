//go:build !unix

package testservers

import (
	"errors"
	"os"
	"os/exec"
)

func suspend(*os.Process, bool) error { return errors.ErrUnsupported }

func alive(int) bool { return true }

func dropRoot(*exec.Cmd) {}

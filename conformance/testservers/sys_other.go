//go:build !linux

package testservers

import (
	"errors"
	"net"
	"os"
	"os/exec"
)

// reservePort finds a port that is free now. If another program takes it
// before the server does, launch starts over.
func reservePort() (addr string, release func() error, err error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, err
	}
	return l.Addr().String(), func() error { return nil }, l.Close()
}

func dieWithParent(*exec.Cmd) {}

func checkSuspended(int) error { return nil }

func lockFile(*os.File) error { return errors.ErrUnsupported }

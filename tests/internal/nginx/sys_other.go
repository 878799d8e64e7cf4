//go:build !linux

package nginx

import "syscall"

func dieWithParent() *syscall.SysProcAttr { return nil }

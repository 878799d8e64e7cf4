package nginx

import "syscall"

// dieWithParent leaves no nginx behind a test that panics or times out.
func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

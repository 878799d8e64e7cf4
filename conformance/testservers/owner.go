package testservers

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
)

const dirPrefix = "slideauth-testservers-"

// pidSpace names the set of processes among which our process id has a meaning.
// Other machines and containers may share the engine or the temporary directory.
var pidSpace = sync.OnceValue(func() string {
	host, _ := os.Hostname()
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	sum := sha256.Sum256([]byte(host + "\x00" + namespace))
	return fmt.Sprintf("%x", sum[:6])
})

// owner is the mark that this process puts on its containers and directories.
func owner() string { return pidSpace() + "." + strconv.Itoa(os.Getpid()) }

// orphaned reports whether the process that left mark is known to have ended.
func orphaned(mark string) bool {
	digits, ok := strings.CutPrefix(mark, pidSpace()+".")
	pid, err := strconv.Atoi(digits)
	return ok && err == nil && pid > 0 && !alive(pid)
}

var sweepDirsOnce sync.Once

func makeDir() (string, error) {
	sweepDirsOnce.Do(sweepDirs)
	dir, err := os.MkdirTemp("", dirPrefix+owner()+"-")
	if err != nil {
		return "", err
	}
	return filepath.Abs(dir)
}

// sweepDirs removes the directories of killed test binaries, as far as it may.
func sweepDirs() {
	entries, _ := os.ReadDir(os.TempDir())
	for _, entry := range entries {
		rest, ours := strings.CutPrefix(entry.Name(), dirPrefix)
		if mark, _, _ := strings.Cut(rest, "-"); ours && orphaned(mark) {
			_ = os.RemoveAll(filepath.Join(os.TempDir(), entry.Name()))
		}
	}
}

package scratch

import (
	"errors"
	"os"
	"strings"

	"github.com/slideauth/slideauth/internal/backendurl"
)

// MissingFile reports whether raw names a SQLite file that does not exist. No tool
// may create one: being empty, it would later pass for a store with no logouts.
func MissingFile(raw string) bool {
	u, err := backendurl.Parse(raw)
	if err != nil || u.Scheme != "sqlite" || u.Path == "" {
		return false
	}
	_, err = os.Stat(u.Path)
	return errors.Is(err, os.ErrNotExist)
}

// standIn names a file of the Space's own beside a missing one.
func (s Space) standIn(raw string) string {
	address, _, _ := strings.Cut(strings.TrimSpace(raw), "?")
	moved := strings.Replace(raw, address, address+"."+s.name, 1)
	if u, err := backendurl.Parse(moved); err == nil {
		s.files.Store(u.Path, true)
	}
	return moved
}

// Close removes the Space's files. Call it after closing its backends.
func (s Space) Close() (err error) {
	for path := range s.files.Range {
		for _, suffix := range []string{"", "-wal", "-shm"} {
			if failed := os.Remove(path.(string) + suffix); !errors.Is(failed, os.ErrNotExist) {
				err = errors.Join(err, failed)
			}
		}
	}
	return err
}

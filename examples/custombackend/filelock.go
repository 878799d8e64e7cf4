//go:build unix && !aix && !solaris

// Package filelock is an example of a backend that slideauth does not ship: a
// Locker on the files in a directory, for the processes of one host. It
// registers the scheme filelock://. Copy it as a start for your own.
//
// A lock is an empty file whose name holds the key's hash, the expiry and a
// random owner. Expiry follows the host's clock, and the directory must be on a
// file system where flock(2) works.
package filelock

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/slideauth/slideauth/locker"
)

// A Locker keeps its locks below one directory.
type Locker struct{ dir string }

// New returns a Locker on dir, which must exist.
func New(dir string) (*Locker, error) {
	info, err := os.Stat(dir)
	if err != nil {
		return nil, err
	}
	if !info.IsDir() {
		return nil, fmt.Errorf("%s is not a directory", dir)
	}
	return &Locker{dir}, nil
}

// TryLock implements locker.Locker.
func (l *Locker) TryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	if key == "" || ttl <= 0 {
		return nil, errors.New("a lock needs a key and a positive TTL")
	}
	// A key is any string, and a file's name is not.
	sum := sha256.Sum256([]byte(key))
	hash := hex.EncodeToString(sum[:])

	// Nobody else can take a key of this shard until it is closed, so looking
	// and creating are one atomic step.
	shard, err := enter(ctx, filepath.Join(l.dir, hash[:2]))
	if err != nil {
		return nil, err
	}
	defer shard.Close()
	held, err := sweep(shard, hash)
	if err != nil {
		return nil, err // a failure is never ErrHeld
	}
	if held {
		return nil, locker.ErrHeld // a loser leaves the holder's lock as it is
	}
	// The lock and its expiry, rounded up, come into being together.
	expiry := time.Now().Add(ttl).UnixMilli() + 1
	path := filepath.Join(shard.Name(), fmt.Sprintf("%s.%d.%s", hash, expiry, rand.Text()))
	if err := os.WriteFile(path, nil, 0o660); err != nil {
		return nil, err
	}
	return lockFile(path), nil
}

// A lockFile's name belongs to one take, so a late Unlock cannot free the next.
type lockFile string

func (path lockFile) Unlock(context.Context) error {
	if err := os.Remove(string(path)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil // it has expired, or was unlocked before
}

// Close does nothing: a Locker keeps no file open, and its locks are left to expire.
func (*Locker) Close() error { return nil }

// enter opens a shard's directory for this caller alone. The kernel ends that
// when the file is closed or the process dies.
func enter(ctx context.Context, dir string) (*os.File, error) {
	if err := os.Mkdir(dir, 0o770); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	shard, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	// A blocking flock could not be interrupted when ctx ends.
	for ; ctx.Err() == nil; time.Sleep(200 * time.Microsecond) {
		err := syscall.Flock(int(shard.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
		if err == nil {
			return shard, nil
		}
		if !errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, errors.Join(fmt.Errorf("flock %s: %w", dir, err), shard.Close())
		}
	}
	return nil, errors.Join(ctx.Err(), shard.Close())
}

// sweep removes a shard's expired locks, and reports whether a live one has the hash.
func sweep(shard *os.File, hash string) (held bool, err error) {
	names, err := shard.Readdirnames(0)
	if err != nil {
		return false, err
	}
	now := time.Now().UnixMilli()
	for _, name := range names {
		fields := strings.Split(name, ".")
		if len(fields) != 3 || len(fields[0]) != len(hash) {
			continue // not a lock
		}
		if expiry, _ := strconv.ParseInt(fields[1], 10, 64); now < expiry {
			held = held || fields[0] == hash
		} else {
			_ = os.Remove(filepath.Join(shard.Name(), name)) // if this fails, it has still expired
		}
	}
	return held, nil
}

//go:build unix && !aix && !solaris

package filelock

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/locker"
)

func TestConformance(t *testing.T) {
	dir := t.TempDir()
	conformance.Locker(t, conformance.LockerHarness{
		Open: func(ctx context.Context) (locker.Handle, error) {
			return locker.Open(ctx, "filelock://"+dir)
		},
		Slack: time.Millisecond, // an expiry is rounded up to the next one
	})
}

const (
	contenderVariable = "FILELOCK_TEST_CONTEND_IN"
	keys              = 500
)

// The suite's handles share a process, so it cannot see state that only a process shares.
func TestOneWinnerAcrossProcesses(t *testing.T) {
	if dir := os.Getenv(contenderVariable); dir != "" {
		contend(t, dir)
		return
	}
	dir := t.TempDir()
	start, release, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer start.Close()
	defer release.Close()
	var contenders [3]*exec.Cmd
	var outputs [3]*bufio.Scanner
	for i := range contenders {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env, cmd.Stdin = append(os.Environ(), contenderVariable+"="+dir), start
		out, err := cmd.StdoutPipe()
		if err == nil {
			err = cmd.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		contenders[i], outputs[i] = cmd, bufio.NewScanner(out)
		outputs[i].Scan() // it is ready
	}
	release.Close()

	winners := map[string]int{}
	for i, out := range outputs {
		for out.Scan() {
			if key, ok := strings.CutPrefix(out.Text(), "won "); ok {
				winners[key]++
			} else {
				t.Logf("contender %d: %s", i, out.Text())
			}
		}
		if err := contenders[i].Wait(); err != nil {
			t.Fatalf("contender %d: %v", i, err)
		}
	}
	l := &Locker{dir}
	for i := range keys {
		key := strconv.Itoa(i)
		if _, err := l.TryLock(t.Context(), key, time.Hour); winners[key] != 1 || !errors.Is(err, locker.ErrHeld) {
			t.Fatalf("key %s had %d winners, and after they exited TryLock returned %v", key, winners[key], err)
		}
	}
}

// contend asks for every key once its input is closed, and prints those that it wins.
func contend(t *testing.T, dir string) {
	fmt.Println("ready")
	if _, err := io.ReadAll(os.Stdin); err != nil {
		t.Fatal(err)
	}
	l := &Locker{dir}
	for i := range keys {
		if _, err := l.TryLock(t.Context(), strconv.Itoa(i), time.Hour); err == nil {
			fmt.Println("won", i)
		} else if !errors.Is(err, locker.ErrHeld) {
			t.Fatal(err)
		}
	}
}

func TestExpiredFilesAreRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &Locker{t.TempDir()}
		for range 3 {
			if _, err := l.TryLock(t.Context(), "key", time.Second); err != nil {
				t.Fatal(err)
			}
			time.Sleep(2 * time.Second)
		}
		if files, err := filepath.Glob(filepath.Join(l.dir, "*", "*")); err != nil || len(files) != 1 {
			t.Errorf("got the files %q and the error %v, want only the last lock's file", files, err)
		}
	})
}

func TestStalledNeighbourDoesNotOutlastDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := filepath.Join(t.TempDir(), "shard")
		stalled, err := enter(t.Context(), dir)
		if err != nil {
			t.Fatal(err)
		}
		defer stalled.Close()
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		if _, err := enter(ctx, dir); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v, want the deadline's error", err)
		}
	})
}

func TestOpenNamesTheMistake(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "file"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for url, want := range map[string]string{
		"filelock://":                      "three slashes",
		"filelock://locks/here":            "three slashes",
		"filelock://" + dir + "?prefix=a":  "filelock:///absolute/directory",
		"filelock://" + dir + "/not-there": "no such file",
		"filelock://" + dir + "/file":      "not a directory",
	} {
		if _, err := locker.Open(t.Context(), url); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Open(%q) returned %v, want an error with %q", url, err, want)
		}
	}
}

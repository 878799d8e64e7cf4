package faults

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/memory"
)

func TestBurstsHaveOneWinner(t *testing.T) {
	t.Run("Memory", func(t *testing.T) {
		l := memory.New(memory.Config{})
		defer l.Close()
		bursts(t, l)
	})
	for name, start := range map[string]topology{
		"Redis":    testservers.Redis,
		"Redlock3": redlock(3),
		"Redlock5": redlock(5),
		"Etcd":     testservers.Etcd,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := start(t).URLWithPrefix(testkit.Prefix())
			bursts(t, testkit.Open(t, locker.Open, url), testkit.Open(t, locker.Open, url), testkit.Open(t, locker.Open, url), testkit.Open(t, locker.Open, url))
		})
	}
}

func bursts(t *testing.T, handles ...locker.Locker) {
	const bursts, callers = 1000, 16
	for burst := 0; burst < bursts && !t.Failed(); burst++ {
		ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
		var winners atomic.Int32
		var wg sync.WaitGroup
		start := make(chan struct{})
		for i := range callers {
			wg.Go(func() {
				<-start
				if _, err := handles[i%len(handles)].TryLock(ctx, strconv.Itoa(burst), longTTL); err == nil {
					winners.Add(1)
				} else if !errors.Is(err, locker.ErrHeld) {
					t.Error(err)
				}
			})
		}
		close(start)
		wg.Wait()
		cancel()
		if n := winners.Load(); n != 1 {
			t.Errorf("burst %d had %d winners", burst+1, n)
		}
	}
}

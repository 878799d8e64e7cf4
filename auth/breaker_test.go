package auth_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
)

func dueTokens(a instance, subject string, n int) []auth.Issued {
	tokens := make([]auth.Issued, n)
	for i := range tokens {
		tokens[i] = a.login(subject)
	}
	time.Sleep(due)
	return tokens
}

func TestLostShardLeavesTheOthersInUse(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		unlucky, lucky := dueTokens(a, "lost", 40), dueTokens(a, "fine", 10)
		lost := func(subject string) bool { return strings.HasPrefix(subject, "lost") }
		f.store.lostShard.Store(&lost)
		for i, t := range lucky {
			for _, t := range unlucky[4*i:][:4] {
				a.passes(t)
			}
			a.refreshes(t)
		}
		start := time.Now()
		if a.passes(unlucky[39]); time.Since(start) != 0 {
			f.Error("a token waited again for the shard that had just failed it")
		}

		f.wantLogged("backend is down", 2)
		f.wantLogged("backend is up", 1)
		time.Sleep(time.Minute + time.Second)
		f.wantLogged("backend is up", 2)
	})
}

func TestImpatientCallersDoNotCountAgainstTheStore(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		f.store.set(delay(200 * time.Millisecond))
		for range 5 {
			hasty, cancel := context.WithTimeout(f.Context(), time.Millisecond)
			defer cancel()
			gone, leave := context.WithCancel(f.Context())
			time.AfterFunc(150*time.Millisecond, leave)
			for _, ctx := range []context.Context{hasty, gone} {
				_, err := a.Login(ctx, auth.Login{Subject: "ana"})
				f.wantErr(err, auth.ErrUnavailable)
			}
		}
		f.wantEvents(auth.EventBackendDown, 0)
	})
}

func TestSlowLoginIsNoRecovery(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		tokens := dueTokens(a, "ana", 10)
		f.store.set(delay(400 * time.Millisecond))
		for _, t := range tokens {
			a.passes(t)
			a.login("ben")
		}
		f.wantEvents(auth.EventBackendDown, 1)
		f.wantEvents(auth.EventBackendUp, 0)
	})
}

func TestSlowStoreIsNotBlamedOnTheLock(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		tokens := dueTokens(a, "ana", 10)
		f.store.set(delay(timeout - 5*time.Millisecond))
		f.lock.set(delay(10 * time.Millisecond))
		for _, t := range tokens {
			a.passes(t)
		}
		f.wantEvents(auth.EventBackendDown, 0)
	})
}

package redis_test

import (
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker/internal/locktest"
	"github.com/slideauth/slideauth/token"
)

// storyAdminPrefix is SecurityConsts.PREFIX_SHIRO_REFRESH_CHECK in sunnj/story-admin.
const storyAdminPrefix = "scm:refresh_check:"

// javaTake sends story-admin's commands for a take, and calls pause before each.
func (f *fixture) javaTake(t *testing.T, account string, pause func(step int)) (won bool) {
	ctx, key := t.Context(), storyAdminPrefix+account
	pause(0)
	if f.server.Exists(ctx, key).Val() == 0 {
		pause(1)
		f.server.IncrBy(ctx, key, 0)
		pause(2)
		f.server.Expire(ctx, key, time.Minute)
	}
	pause(3)
	n, err := f.server.IncrBy(ctx, key, 1).Result()
	if err != nil {
		t.Errorf("story-admin cannot count on the key: %v", err)
	}
	return n == 1
}

func storyAdmin(t *testing.T, f *fixture) {
	signer, err := token.NewHMAC([]byte(strings.Repeat("s", 32)))
	if err != nil {
		t.Fatal(err)
	}
	authenticator := func(ahead time.Duration) *auth.Authenticator {
		a, err := auth.New(t.Context(), auth.Config{
			Signer: signer, Locker: locktest.Open(t, f.d.URLWithPrefix(storyAdminPrefix)), LockScope: auth.LockSubject,
			Cooldown: long, BackendTimeout: testkit.Patience, HookTimeout: testkit.Patience,
			Now: func() time.Time { return time.Now().Add(ahead) }, Logger: slog.New(slog.DiscardHandler),
		})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = a.Close() })
		return a
	}
	earlier, ours := authenticator(-3*time.Hour), authenticator(0)
	weRefresh := func(account string) bool {
		due, err := earlier.Login(t.Context(), auth.Login{Subject: account})
		if err != nil {
			t.Error(err)
		}
		res, err := ours.Authenticate(t.Context(), due.Token)
		if err != nil {
			t.Error(err)
		}
		return res.Refreshed != nil
	}

	if !f.javaTake(t, "first", func(int) {}) || weRefresh("first") {
		t.Error("story-admin came first, and did not win alone")
	}
	// Until its last command it has not won, so wherever we come in, we do.
	for at := range 4 {
		account, we := "step"+strconv.Itoa(at), false
		they := f.javaTake(t, account, func(step int) {
			if step == at {
				we = weRefresh(account)
			}
		})
		if !we || they {
			t.Errorf("we came before its command %d: we won %v, and it %v", at+1, we, they)
		}
	}
	for i := range 100 {
		account := "race" + strconv.Itoa(i)
		var we, they bool
		var wg sync.WaitGroup
		wg.Go(func() { we = weRefresh(account) })
		wg.Go(func() { they = f.javaTake(t, account, func(int) {}) })
		if wg.Wait(); we == they {
			t.Fatalf("in a race, we won %v, and it %v", we, they)
		}
	}
	f.prefix = storyAdminPrefix
	f.everyKeyExpiresWithin(t, long)
}

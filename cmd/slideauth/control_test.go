package main

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/token"
)

func TestAnOperatorControlsSessions(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "STORE="+testservers.Redis(t).URL(), "MAX_LIFETIME=off", "MAX_SESSIONS=3", "BACKEND_TIMEOUT=1m")
	service := testkit.Must(config.Open(t.Context(), config.Config{}.WithEnv(sh.environ), config.Options{
		Now: func() time.Time { return sh.now }, LoadClaims: func(context.Context, string) (token.Custom, error) {
			return token.NewCustom(map[string]string{"role": "loaded"})
		},
	}))
	defer service.Close()

	first, _ := sh.issue("alice")
	kept, keptID := sh.issue("alice")
	other, _ := sh.issue("alice")
	testkit.Must(service.Auth.Login(t.Context(), auth.Login{Subject: "alice", Address: "192.0.2.7", UserAgent: "Firefox"}))
	sh.run(1, "inspect", first, patience).says("refused with session_displaced", "max_sessions")
	sh.run(0, "inspect", kept, patience).says("It is due for a refresh in 2h")
	sh.run(0, "inspect", first, "--no-store").says("The store was not asked")
	sh.run(0, "sessions", "alice", patience).says("ADDRESS", "192.0.2.7", "Firefox")

	sh.run(0, "reload-claims", "alice", patience).says("marked out of date")
	testkit.Eventually(t, func() error {
		res, err := service.Auth.Authenticate(t.Context(), kept)
		if role, _ := res.Claims.Custom.Get("role"); string(role) != `"loaded"` {
			return fmt.Errorf("the service serves the role %q: %w", role, err)
		}
		return nil
	})

	sh.run(0, "revoke", "alice", "--except", keptID, patience).says("ended 2 listed sessions")
	sh.run(1, "inspect", other, patience)
	sh.run(0, "inspect", kept, patience)
	sh.fails(2, "no such live session", "revoke", "alice", "--except", "mistyped", patience)

	sh.fails(2, "takes no subject", "revoke", "alice", "--everybody")
	sh.run(0, "revoke", "--everybody", patience).says("Logged everybody out")
	sh.run(1, "inspect", kept, patience).says("session_revoked")
	again, _ := sh.issue("alice")
	sh.run(0, "inspect", again, patience)
}

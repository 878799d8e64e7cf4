package httpauth_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/adapters/httpauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
)

func TestAStreamEndsAtTheMomentOfExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := at.NewAuth(t, func(c *auth.Config) { c.Now, c.Store, c.TTL, c.RefreshAfter = time.Now, nil, time.Minute, time.Second })
		mw, issued := at.Must(httpauth.New(a.Authenticator, httpauth.Config{})), a.Issue("alice")
		w := at.Record(mw.Stream(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			<-r.Context().Done()
			mw.Error(w, r, context.Cause(r.Context()))
		})), at.Request("GET", "/", issued.Token))
		if late := time.Since(issued.Claims.ExpiresAt); late != 0 {
			t.Errorf("the stream ended %v after the expiry", late)
		}
		if !strings.Contains(w.Body.String(), auth.CodeExpired) {
			t.Errorf("a response that never flushed could not say why it ended: %q", w.Body)
		}
	})
}

func TestAnUploadStopsWithItsSession(t *testing.T) {
	a, mw := setUp(t, httpauth.Config{})
	issued := a.Issue("alice")
	r := httptest.NewRequest("POST", "/", strings.NewReader("ab"))
	r.Header.Set("Authorization", issued.Token)
	var before, after []byte
	var err error
	at.Record(mw.Stream(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		before = at.Must(io.ReadAll(io.LimitReader(r.Body, 1)))
		_ = a.Logout(t.Context(), issued.Claims)
		at.Receive(t, r.Context().Done())
		after, err = io.ReadAll(r.Body)
	})), r)
	if string(before) != "a" || len(after) != 0 || !errors.Is(err, auth.ErrRevoked) {
		t.Errorf("read %q, and after the logout %q and %v", before, after, err)
	}
}

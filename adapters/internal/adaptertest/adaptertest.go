// Package adaptertest is what the adapters' tests share.
package adaptertest

import (
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/authtest"
)

// The ages at which a token is due and expired.
const (
	Due  = 3 * time.Hour
	Life = 24 * time.Hour
)

// Auth is an authtest.Auth whose claims are roles.
type Auth struct{ *authtest.Auth }

// NewAuth returns an Auth, which the test closes.
func NewAuth(t testing.TB, tune ...func(*auth.Config)) *Auth { return &Auth{authtest.New(t, tune...)} }

// Must is for set-up that fails only if the test is wrong.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Issue logs a subject in.
func (a *Auth) Issue(subject string, roles ...string) auth.Issued {
	return a.Auth.Issue(subject, map[string]any{"roles": roles})
}

// DueToken returns a token of alice's whose next request wins the refresh.
func (a *Auth) DueToken() string {
	issued := a.Issue("alice")
	a.Advance(Due)
	return issued.Token
}

// Endings runs a subtest for each way in which a session ends, with its own Auth.
func Endings(t *testing.T, test func(t *testing.T, a *Auth, end func(auth.Issued), cause error)) {
	t.Run("revocation", func(t *testing.T) {
		t.Parallel()
		a := NewAuth(t)
		test(t, a, func(i auth.Issued) {
			if err := a.Logout(t.Context(), i.Claims); err != nil {
				t.Fatal(err)
			}
		}, auth.ErrRevoked)
	})
	t.Run("expiry", func(t *testing.T) {
		t.Parallel()
		a := NewAuth(t)
		test(t, a, func(auth.Issued) { a.Advance(Life) }, auth.ErrExpired)
	})
}

// Patient returns a context that ends only if the test would hang.
func Patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	return ctx
}

// Receive waits for a value, and fails the test if none comes.
func Receive[T any](t testing.TB, c <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-c:
	case <-Patient(t).Done():
		t.Fatal("still waiting")
	}
	return v
}

// Subject returns the subject in ctx, or "".
func Subject(ctx context.Context) string {
	c, _ := auth.FromContext(ctx)
	return c.Subject
}

// Serve serves h on l in the background.
func Serve(l net.Listener, h http.Handler) (stop func()) {
	srv := &http.Server{Handler: h, ErrorLog: log.New(io.Discard, "", 0)}
	go func() { _ = srv.Serve(l) }()
	return func() { _ = srv.Close() }
}

// Request returns a request for a handler, with headers as names and values in turn.
func Request(method, target, token string, headers ...string) *http.Request {
	r := httptest.NewRequest(method, target, nil)
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Add(pair[0], pair[1])
	}
	return r
}

// Record runs a handler in process.
func Record(h http.Handler, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}

// A Response is whole, and needs no closing.
type Response struct {
	Status int
	Header http.Header
	Body   string
}

// Fetch sends a Request whose target is a URL.
func Fetch(t testing.TB, r *http.Request) Response {
	t.Helper()
	r.RequestURI, r.Close = "", true
	resp, err := http.DefaultClient.Do(r.WithContext(Patient(t)))
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	return Response{resp.StatusCode, resp.Header, string(Must(io.ReadAll(resp.Body)))}
}

// Lists reports whether a header's comma-separated values include item.
func (r Response) Lists(header, item string) bool {
	return slices.Contains(strings.Split(strings.Join(r.Header.Values(header), ", "), ", "), item)
}

package httpauth_test

import (
	"net"
	"net/http"
	"testing"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance"
)

func TestConformance(t *testing.T) {
	t.Parallel()
	conformance.Adapter(t, serve)
}

func TestConformanceOfExtras(t *testing.T) {
	t.Parallel()
	conformance.AdapterExtras(t, serve)
}

func serve(l net.Listener, s conformance.AdapterSetup) (stop func(), err error) {
	var mw *httpauth.Middleware
	call := func(w http.ResponseWriter, r *http.Request) conformance.AdapterCall {
		c := conformance.NewAdapterCall(w, r)
		c.Login = func(l auth.Login) error { _, err := mw.Login(w, r, l); return err }
		c.Logout = func() error { return mw.Logout(w, r) }
		c.LogoutEverywhere = func() error { return mw.LogoutEverywhere(w, r) }
		c.Reissue = func(re auth.Reissue) error { _, err := mw.Reissue(w, r, re); return err }
		c.LogoutOthers = func() error { return mw.LogoutOthers(w, r) }
		c.CurrentToken = func() string { return mw.CurrentToken(r) }
		c.Error = func(err error) { mw.Error(w, r, err) }
		return c
	}
	cfg := httpauth.Config{Wire: s.Wire, Skip: func(r *http.Request) bool { return s.Skip(r.Method, r.URL.Path) }}
	cfg.Passive = func(r *http.Request) bool { return s.Passive(r.Method, r.URL.Path) }
	cfg.FindToken = func(r *http.Request) (string, bool) { return s.FindToken(r.Header.Get) }
	if s.OnError != nil {
		cfg.OnError = func(w http.ResponseWriter, r *http.Request, err error) { s.OnError(call(w, r), err) }
	}
	if mw, err = httpauth.New(s.Auth, cfg); err != nil {
		return nil, err
	}
	outer, err := httpauth.New(s.Outer, cfg)
	if err != nil {
		return nil, err
	}
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := s.Handle(call(w, r)); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})
	mux := http.NewServeMux()
	mux.Handle("/open", handler)
	mux.Handle("/required", mw.Required(handler))
	mux.Handle("/optional", mw.Optional(handler))
	mux.Handle("/guard", mw.Guard(s.Rule)(handler))
	mux.Handle("/nested", outer.Required(mw.Optional(handler)))
	mux.Handle("/stream", mw.Stream(handler))
	mux.Handle("/passive", mw.Passive(handler))
	mux.Handle("/recent", mw.RecentLogin(s.MaxAge)(handler))
	mux.Handle("/required/passive", mw.Required(mw.Passive(handler)))
	mux.Handle("/passive/required", mw.Passive(mw.Required(handler)))
	return adaptertest.Serve(l, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			if recover() != nil {
				http.Error(w, "panic", http.StatusInternalServerError)
			}
		}()
		mux.ServeHTTP(w, r)
	})), nil
}

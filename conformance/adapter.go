package conformance

import (
	"context"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/adaptercases"
	"github.com/slideauth/slideauth/conformance/internal/suite"
)

// Adapter checks middleware for an HTTP framework, over loopback sockets, with
// header and with cookie transport.
//
// Each case calls serve, sometimes concurrently, to start a server on l in the
// background. The server answers 500 to a handler's error or panic, and has
// these routes, for every method, each of which calls the setup's Handle:
//
//	/open      with no middleware
//	/required  behind required authentication
//	/optional  behind optional authentication
//	/guard     behind the guard for the setup's Rule, and nothing else
//	/stream    behind the middleware that binds a response to its session
//	/nested    behind required authentication by the setup's Outer, and then optional
//	           authentication; a server that answers 404 here forgoes that one case
func Adapter(t *testing.T, serve func(l net.Listener, s AdapterSetup) (stop func(), err error)) {
	t.Helper()
	suite.Run(t, adaptercases.Cases(suite.Patience, serving(serve)))
}

// AdapterExtras checks what an adapter may leave out, and ours have: passive routes,
// reissue, the guard for a recent login, logging out the others, and the further ways
// for a token to travel. It calls serve as [Adapter] does, and needs four more routes:
//
//	/passive           behind passive authentication
//	/recent            behind the guard for a login within the setup's MaxAge
//	/required/passive  behind required, and then passive, authentication
//	/passive/required  behind the two in the other order
func AdapterExtras(t *testing.T, serve func(l net.Listener, s AdapterSetup) (stop func(), err error)) {
	t.Helper()
	suite.Run(t, adaptercases.Extras(suite.Patience, serving(serve)))
}

func serving(serve func(net.Listener, AdapterSetup) (func(), error)) adaptercases.Serve {
	return func(l net.Listener, s adaptercases.Setup) (func(), error) {
		setup := AdapterSetup{
			Auth: s.Auth, Wire: s.Wire, Rule: s.Rule, Skip: s.Skip, Outer: s.Outer,
			Passive: s.Passive, FindToken: s.FindToken, MaxAge: s.MaxAge,
		}
		setup.Handle = func(c AdapterCall) error { return s.Handle(adaptercases.Call(c)) }
		if s.OnError != nil {
			setup.OnError = func(c AdapterCall, err error) { s.OnError(adaptercases.Call(c), err) }
		}
		return serve(l, setup)
	}
}

// An AdapterSetup describes the server that a case of [Adapter] needs.
type AdapterSetup struct {
	// Auth and Wire configure the adapter.
	Auth *auth.Authenticator
	Wire adapters.Wire
	// Rule is the guard's.
	Rule adapters.Rule
	// Skip picks the requests that required and optional authentication pass on.
	Skip func(method, path string) bool
	// OnError, unless it is nil, replaces the adapter's error response.
	OnError func(AdapterCall, error)
	// Handle is every route's handler. Return its error as the framework's handlers do.
	Handle func(AdapterCall) error
	// Outer has another key. With Wire, it configures a second adapter for /nested.
	Outer *auth.Authenticator

	// Passive picks the requests that never refresh. It and the rest are for [AdapterExtras].
	Passive func(method, path string) bool
	// FindToken is the application's own way to a request's token.
	FindToken func(header func(name string) string) (token string, refresh bool)
	// MaxAge is how recent a login /recent needs.
	MaxAge time.Duration
}

// An AdapterCall lets a case act as a handler in your framework. [NewAdapterCall]
// fills in the fields that net/http can.
type AdapterCall struct {
	// Context is the one that handlers read claims from, and streams watch.
	Context context.Context
	// RequestHeader returns a request header's value.
	RequestHeader func(name string) string
	// SetHeader replaces a response header, and AddHeader adds a line.
	SetHeader, AddHeader func(name, value string)
	// Respond sends a status and a body, which may be empty.
	Respond func(status int, body string)
	// Stream answers 200 and calls f, before it returns or afterwards. Each call
	// of send writes and flushes.
	Stream func(f func(send func(string) error))
	// Upgrade answers 101 with the headers set so far, and calls f, before it
	// returns or afterwards, with the hijacked connection. It then closes that.
	Upgrade func(f func(net.Conn)) error

	// Login, Logout and LogoutEverywhere call the adapter's helpers.
	Login                    func(auth.Login) error
	Logout, LogoutEverywhere func() error
	// Error sends the adapter's response to an error from one of them.
	Error func(error)

	// These call the adapter's helpers too. Only [AdapterExtras] needs them.
	Reissue      func(auth.Reissue) error
	LogoutOthers func() error
	CurrentToken func() string
}

// NewAdapterCall returns the AdapterCall for a framework on net/http, less
// the adapter's helpers.
func NewAdapterCall(w http.ResponseWriter, r *http.Request) AdapterCall {
	return AdapterCall(adaptercases.NewCall(w, r))
}

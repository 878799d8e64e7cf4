package adaptercases

import (
	"context"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
)

// Serve starts the server under test. Package conformance documents it, Setup and Call.
type Serve func(net.Listener, Setup) (stop func(), err error)

// Setup is conformance.AdapterSetup.
type Setup struct {
	Auth    *auth.Authenticator
	Wire    adapters.Wire
	Rule    adapters.Rule
	Skip    func(method, path string) bool
	OnError func(Call, error)
	Handle  func(Call) error
	Outer   *auth.Authenticator

	Passive   func(method, path string) bool
	FindToken func(header func(name string) string) (token string, refresh bool)
	MaxAge    time.Duration
}

// Call is conformance.AdapterCall.
type Call struct {
	Context              context.Context
	RequestHeader        func(name string) string
	SetHeader, AddHeader func(name, value string)
	Respond              func(status int, body string)
	Stream               func(f func(send func(string) error))
	Upgrade              func(f func(net.Conn)) error

	Login                    func(auth.Login) error
	Logout, LogoutEverywhere func() error
	Error                    func(error)

	Reissue      func(auth.Reissue) error
	LogoutOthers func() error
	CurrentToken func() string
}

// NewCall fills in the part of a Call that net/http can.
func NewCall(w http.ResponseWriter, r *http.Request) Call {
	control := http.NewResponseController(w)
	return Call{
		Context:       r.Context(),
		RequestHeader: r.Header.Get,
		SetHeader:     w.Header().Set,
		AddHeader:     w.Header().Add,
		Respond: func(status int, body string) {
			w.WriteHeader(status)
			if body != "" {
				_, _ = io.WriteString(w, body) // the case sees what is missing
			}
		},
		Stream: func(f func(func(string) error)) {
			f(func(text string) error {
				if _, err := io.WriteString(w, text); err != nil {
					return err
				}
				return control.Flush()
			})
		},
		Upgrade: func(f func(net.Conn)) error {
			w.WriteHeader(http.StatusSwitchingProtocols)
			if lazy, ok := w.(interface{ WriteHeaderNow() }); ok { // Gin
				lazy.WriteHeaderNow()
			}
			conn, _, err := control.Hijack()
			if err != nil {
				return err
			}
			defer conn.Close()
			f(conn)
			return nil
		},
	}
}

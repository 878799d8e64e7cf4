// Package client is for Go programs that call a service protected by slideauth.
//
// A [Holder] keeps a session's token. A [Transport] sends it with each request
// to the service, and adopts the new one when a response brings it. Package
// grpcclient does the same for gRPC, and package browser holds the module for
// web pages.
//
// It links nothing but the standard library.
package client

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/slideauth/slideauth/internal/challenge"
	"github.com/slideauth/slideauth/internal/defaults"
)

// Config describes a Transport. Origin and Holder are required.
type Config struct {
	// Origin is the service's scheme, host and port, such as
	// "https://api.example.com". No other origin is sent the token or can replace it.
	Origin string
	// Holder keeps the token.
	Holder *Holder
	// Base sends the requests. The default is http.DefaultTransport.
	Base http.RoundTripper
	// RequestHeader and ResponseHeader match the service's settings of those
	// names. The default for both is Authorization.
	RequestHeader, ResponseHeader string
}

// A Transport is an http.RoundTripper that sends a Holder's token and keeps it
// current. A login's response is adopted as a refresh is.
//
// It leaves a request alone, and adopts nothing from its response, if it is for
// another origin, was redirected by way of one, or already has the header.
type Transport struct {
	origin                        origin
	holder                        *Holder
	base                          http.RoundTripper
	requestHeader, responseHeader string
}

// NewTransport returns a Transport for cfg.
func NewTransport(cfg Config) (*Transport, error) {
	if cfg.Holder == nil {
		return nil, errors.New("client: Holder is required; NewHolder makes one")
	}
	o, ok := parseOrigin(cfg.Origin)
	if !ok { // not quoted: a pasted URL may hold a password
		return nil, errors.New("client: Origin must be http or https and a host, such as https://api.example.com, with no user, path or query")
	}
	t := &Transport{
		origin:         o,
		holder:         cfg.Holder,
		base:           cfg.Base,
		requestHeader:  http.CanonicalHeaderKey(cmp.Or(cfg.RequestHeader, defaults.Header)),
		responseHeader: http.CanonicalHeaderKey(cmp.Or(cfg.ResponseHeader, defaults.Header)),
	}
	if t.base == nil {
		t.base = http.DefaultTransport
	}
	if err := errors.Join(checkHeader("RequestHeader", t.requestHeader), checkHeader("ResponseHeader", t.responseHeader)); err != nil {
		return nil, err
	}
	return t, nil
}

func checkHeader(field, name string) error {
	if (&http.Cookie{Name: name}).Valid() != nil { // the two kinds of name share a grammar
		return fmt.Errorf("client: %s must be a header's name alone, such as X-Auth-Token", field)
	}
	return nil
}

// RoundTrip implements http.RoundTripper.
func (t *Transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if !t.covers(req) {
		return t.send(req, "")
	}
	ticket := t.holder.Ticket()
	resp, err := t.send(req, ticket.Token())
	if err != nil {
		return nil, err
	}
	if offered := resp.Header[t.responseHeader]; len(offered) == 1 {
		_ = ticket.Adopt(req.Context(), offered[0]) // the old token still works, and Save knows its own error
	}
	switch {
	case resp.StatusCode != http.StatusUnauthorized || NeedsRecentLogin(resp):
	case challenge.Displaced(resp.Header["Www-Authenticate"]) && t.holder.onDisplaced != nil:
		readAhead(resp)
		ticket.Displaced(req.Context())
	case t.holder.onUnauthorized != nil:
		readAhead(resp)
		ticket.Refused(req.Context())
	}
	return resp, nil
}

// NeedsRecentLogin reports whether the service wants the user to prove who they are
// again. The session goes on: do that, and repeat the request.
func NeedsRecentLogin(resp *http.Response) bool {
	return resp.StatusCode == http.StatusUnauthorized && challenge.NotRecent(resp.Header["Www-Authenticate"])
}

// readAhead frees a short response's connection. OnUnauthorized may need it to
// log in, if Base limits its connections.
func readAhead(resp *http.Response) {
	if resp.Body == nil {
		return
	}
	head, _ := io.ReadAll(io.LimitReader(resp.Body, 64<<10)) // the body repeats its error for the caller
	resp.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(head), resp.Body), resp.Body}
}

// send puts the token on a copy, because http.Client carries the original's
// headers across redirects.
func (t *Transport) send(req *http.Request, token string) (*http.Response, error) {
	out := req
	if token != "" {
		out = req.Clone(req.Context())
		if out.Header == nil {
			out.Header = http.Header{}
		}
		out.Header.Set(t.requestHeader, "Bearer "+token)
	}
	resp, err := t.base.RoundTrip(out)
	if err != nil {
		return nil, err
	}
	resp.Request = req // which holds no token, and which covers needs at the next hop
	return resp, nil
}

// covers walks back through the redirects, so that another origin cannot steer
// an authenticated request by redirecting to ours.
func (t *Transport) covers(req *http.Request) bool {
	if len(req.Header[t.requestHeader]) > 0 {
		return false
	}
	for req != nil && req.URL != nil && originOf(req.URL) == t.origin {
		if req.Response == nil {
			return true
		}
		req = req.Response.Request
	}
	return false
}

// CloseIdleConnections serves http.Client.CloseIdleConnections.
func (t *Transport) CloseIdleConnections() {
	if base, ok := t.base.(interface{ CloseIdleConnections() }); ok {
		base.CloseIdleConnections()
	}
}

type origin struct{ scheme, host, port string }

func originOf(u *url.URL) origin {
	port := "80"
	if u.Scheme == "https" {
		port = "443"
	}
	return origin{u.Scheme, strings.Map(lowerASCII, u.Hostname()), cmp.Or(u.Port(), port)}
}

// lowerASCII is not unicode.ToLower, which makes "İ" an "i" where DNS does not.
func lowerASCII(r rune) rune {
	if 'A' <= r && r <= 'Z' {
		return r + 'a' - 'A'
	}
	return r
}

func parseOrigin(s string) (origin, bool) {
	u, err := url.Parse(s)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil {
		return origin{}, false
	}
	o := originOf(u)
	_, err = strconv.ParseUint(o.port, 10, 16)
	return o, err == nil && (u.Path == "" || u.Path == "/") && !strings.ContainsAny(s, "?#*")
}

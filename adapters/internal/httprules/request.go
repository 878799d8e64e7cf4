package httprules

import (
	"net/http"
	"strings"
)

// A Request is a view of a framework's request. Its strings are not kept.
type Request interface {
	Verb() string
	// Get returns a header by its canonical name, with repeated lines as Join gives them.
	Get(name string) string
	// ForOriginCheck returns at least the method, the host, and the Origin and
	// Sec-Fetch-Site headers.
	ForOriginCheck() *http.Request
}

// Join makes one value of a header's lines, so that a second line can hide
// nothing: two tokens make one that is malformed.
func Join(name string, lines []string) string {
	if name == "Cookie" {
		return strings.Join(lines, "; ")
	}
	return strings.Join(lines, ", ")
}

// Bearer returns the token in a header's value, which is "Bearer <token>" or
// the bare token. It returns "" for another scheme.
func Bearer(value string) string {
	value = trimBlanks(value)
	end := strings.IndexByte(value, ' ')
	if end < 0 {
		end = len(value)
	}
	switch first := value[:end]; {
	case len(first) == len("Bearer") && strings.EqualFold(first, "Bearer"):
		return trimBlanks(value[end:])
	case end == len(value):
		return value
	}
	return ""
}

func trimBlanks(s string) string {
	for s != "" && (s[0] == ' ' || s[0] == '\t') {
		s = s[1:]
	}
	for s != "" && (s[len(s)-1] == ' ' || s[len(s)-1] == '\t') {
		s = s[:len(s)-1]
	}
	return s
}

// IsPreflight reports whether req is a browser's CORS preflight.
func IsPreflight(req Request) bool {
	return req.Verb() == http.MethodOptions && req.Get("Origin") != "" && req.Get("Access-Control-Request-Method") != ""
}

// isUpgrade leaves out h2c, which Java's client offers on every plain request,
// and counts CONNECT, which is how HTTP/2 opens a WebSocket.
func isUpgrade(req Request) bool {
	protocol := req.Get("Upgrade")
	return protocol != "" && protocol != "h2c" || req.Verb() == http.MethodConnect
}

func wantsEvents(req Request) bool {
	return strings.Contains(req.Get("Accept"), "text/event-stream")
}

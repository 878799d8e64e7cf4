package httprules

import (
	"net/http"
	"strings"
)

// A Request is a view of a framework's request. Its strings are not kept.
type Request interface {
	Verb() string
	Path() string
	// Target returns the path and the query, still escaped.
	Target() (path, query string)
	// Get returns a header by its canonical name, with repeated lines as Join gives them.
	Get(name string) string
	// Std returns at least the method, the host, and the Origin and
	// Sec-Fetch-Site headers. Only cookie transport calls it.
	Std() *http.Request
}

// Join makes one value of a header's lines, so that a second line can hide
// nothing: two tokens make one that is malformed.
func Join(name string, lines []string) string {
	switch {
	case len(lines) == 0:
		return ""
	case len(lines) == 1:
		return lines[0]
	case name == "Cookie":
		return strings.Join(lines, "; ")
	}
	return strings.Join(lines, ", ")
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

// isUpgrade leaves out h2c and TLS, which Java's clients offer on every plain
// request, and counts CONNECT, which is how HTTP/2 opens a WebSocket.
func isUpgrade(req Request) bool {
	offered := req.Get("Upgrade")
	if offered == "" {
		return req.Verb() == http.MethodConnect
	}
	for protocol := range strings.SplitSeq(offered, ",") {
		if protocol = trimBlanks(protocol); protocol != "h2c" && !strings.HasPrefix(protocol, "TLS/") {
			return true
		}
	}
	return false
}

const eventStream = "text/event-stream"

func wantsEvents(req Request) bool { return strings.Contains(req.Get("Accept"), eventStream) }

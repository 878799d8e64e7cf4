package httprules

import (
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/adapters/internal/problem"
)

// A Frame holds a Reply and the copy of the request that carries it, which so
// share one allocation.
type Frame struct {
	reply Reply
	req   http.Request
}

// AdmitStd is Admit for a net/http request. It returns the handler's request.
func (r *Rules) AdmitStd(req *http.Request, g Gate) (*http.Request, *Reply, error) {
	return r.AdmitInto(req, g, func() *Frame { return new(Frame) })
}

// AdmitInto is AdmitStd for an adapter that keeps the Frame in a struct of its own.
// It calls alloc if, and only if, it returns a Reply.
func (r *Rules) AdmitInto(req *http.Request, g Gate, alloc func() *Frame) (*http.Request, *Reply, error) {
	var f *Frame
	ctx, reply, err := r.admit(req.Context(), stdRequest{req}, g, func() *Reply {
		f = alloc()
		return &f.reply
	})
	switch {
	case ctx == nil:
		return req, nil, err
	case reply == nil:
		return req.WithContext(ctx), nil, err
	}
	f.req = *req.WithContext(ctx)
	req = &f.req
	for _, name := range reply.DroppedHeaders(stdRequest{req}) {
		req.Header = req.Header.Clone()
		delete(req.Header, name)
	}
	if g.stream && reply.Streaming() && req.Body != nil && req.Body != http.NoBody {
		if body := req.Body; req.ProtoMajor >= 2 {
			// This frees a blocked Read. Under HTTP/1 it would wait for that Read.
			reply.OnEnd(func() { _ = body.Close() })
		}
		req.Body = streamBody{req.Body, reply}
	}
	return req, reply, err
}

// streamBody delivers nothing that arrives after its session has ended.
type streamBody struct {
	io.ReadCloser
	reply *Reply
}

func (b streamBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if ended := b.reply.Ended(); ended != nil {
		return 0, ended
	}
	return n, err
}

// StdRequest views a net/http request, with no allocation.
func StdRequest(r *http.Request) Request { return stdRequest{r} }

type stdRequest struct{ r *http.Request }

func (s stdRequest) Verb() string           { return s.r.Method }
func (s stdRequest) Path() string           { return s.r.URL.Path }
func (s stdRequest) Get(name string) string { return Join(name, s.r.Header[name]) }
func (s stdRequest) Std() *http.Request     { return s.r }

func (s stdRequest) Target() (path, query string) { return s.r.URL.EscapedPath(), s.r.URL.RawQuery }

// StdHeader views the headers of a net/http response.
func StdHeader(w http.ResponseWriter) Header { return stdHeader{w.Header()} }

type stdHeader struct{ http.Header }

func (h stdHeader) SetCookies(prefix string, lines []string) {
	others := slices.DeleteFunc(slices.Clone(h.Header["Set-Cookie"]), func(l string) bool { return strings.HasPrefix(l, prefix) })
	h.Header["Set-Cookie"] = append(others, lines...)
}

func (h stdHeader) Values(name string) (lines []string) {
	for key, values := range h.Header {
		if strings.EqualFold(key, name) {
			lines = append(lines, values...)
		}
	}
	return lines
}

func (h stdHeader) Del(name string) {
	maps.DeleteFunc(h.Header, func(key string, _ []string) bool { return strings.EqualFold(key, name) })
}

// Pin uses a spelling that net/http sends and that http.Header's methods do not reach.
// HTTP/1 and HTTP/2 both send it as one more line, which a proxy passes on.
func (h stdHeader) Pin(name, value string) { h.Header[strings.ToLower(name)] = []string{value} }

var (
	noStore  = []string{"no-store"}
	jsonType = []string{"application/json"}
)

// Challenge sets the headers that go with err whoever writes the body, and returns its answer.
func (r *Rules) Challenge(w http.ResponseWriter, err error) *problem.Answer {
	answer, h := r.Answer(err), w.Header()
	h["Cache-Control"] = noStore
	if answer.Challenge != nil {
		h["Www-Authenticate"] = answer.Challenge
	}
	if answer.ForScripts {
		ExposeChallenge(stdHeader{h})
	}
	return answer
}

// WriteAnswer writes the default error response.
func WriteAnswer(w http.ResponseWriter, answer *problem.Answer) {
	w.Header()["Content-Type"] = jsonType
	w.WriteHeader(answer.Status)
	_, _ = w.Write(answer.Body) // the client has gone
}

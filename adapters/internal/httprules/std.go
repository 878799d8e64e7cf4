package httprules

import (
	"bufio"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/adapters/internal/problem"
)

// StdRequest views a net/http request, with no allocation.
func StdRequest(r *http.Request) Request { return stdRequest{r} }

type stdRequest struct{ r *http.Request }

func (s stdRequest) Verb() string                  { return s.r.Method }
func (s stdRequest) Get(name string) string        { return Join(name, s.r.Header[name]) }
func (s stdRequest) ForOriginCheck() *http.Request { return s.r }

// StdHeader views the headers of a net/http response.
func StdHeader(w http.ResponseWriter) Header { return stdHeader{w.Header()} }

type stdHeader struct{ http.Header }

func (h stdHeader) SetCookie(prefix, line string) {
	others := slices.DeleteFunc(slices.Clone(h.Header["Set-Cookie"]), func(l string) bool { return strings.HasPrefix(l, prefix) })
	h.Header["Set-Cookie"] = append(others, line)
}

// PinNoStore uses a spelling that net/http sends and that Set and Del do not reach.
func (h stdHeader) PinNoStore() { h.Header[pinnedCacheControl] = noStore }

const pinnedCacheControl = "cache-control"

var (
	noStore  = []string{"no-store"}
	jsonType = []string{"application/json"}
)

// Challenge sets the headers that go with err whoever writes the body, and returns its answer.
func Challenge(w http.ResponseWriter, err error) *problem.Answer {
	answer, h := problem.For(err), w.Header()
	h["Cache-Control"] = noStore
	if answer.Challenge != nil {
		h["Www-Authenticate"] = answer.Challenge
	}
	return answer
}

// WriteAnswer writes the default error response.
func WriteAnswer(w http.ResponseWriter, answer *problem.Answer) {
	w.Header()["Content-Type"] = jsonType
	w.WriteHeader(answer.Status)
	_, _ = w.Write(answer.Body) // the client has gone
}

// A Writer seals a Reply just before the headers are sent, and cuts a stream
// whose session has ended.
type Writer struct {
	http.ResponseWriter
	reply   *Reply
	sent    bool
	flushed bool
}

// Wrap returns the writer for the handler. Call its Finish when the handler returns or panics.
func (r *Reply) Wrap(w http.ResponseWriter) *Writer { return &Writer{ResponseWriter: w, reply: r} }

// Seal seals the Reply unless the headers have been sent.
func (w *Writer) Seal() {
	if !w.sent {
		w.reply.Seal(StdHeader(w.ResponseWriter))
	}
}

// Finish leaves the token in the headers of a response that is yet to be
// written, by the server or by a middleware further out.
func (w *Writer) Finish() {
	if h := StdHeader(w.ResponseWriter); !w.sent && w.reply.Seal(h) {
		h.PinNoStore()
	}
	w.reply.Release()
}

// Commit is for just before anything that sends the headers.
func (w *Writer) Commit() {
	w.Seal()
	w.sent = true
}

// WriteHeader keeps the token out of interim responses, which clients discard.
func (w *Writer) WriteHeader(status int) {
	if status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		w.Commit()
	}
	w.ResponseWriter.WriteHeader(status)
}

// Write fails once the session has ended, if the response has proved to be a
// stream by flushing. Any other response is left whole.
func (w *Writer) Write(p []byte) (int, error) {
	if err := w.reply.Ended(); err != nil && w.flushed {
		return 0, err
	}
	w.Commit()
	return w.ResponseWriter.Write(p)
}

// FlushError serves http.ResponseController.
func (w *Writer) FlushError() error {
	w.Commit()
	w.flushed = true
	return http.NewResponseController(w.ResponseWriter).Flush()
}

// Flush implements http.Flusher.
func (w *Writer) Flush() { _ = w.FlushError() }

// Hijack implements http.Hijacker.
func (w *Writer) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buf, err := http.NewResponseController(w.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, err
	}
	w.sent = true
	return w.reply.Watch(conn), buf, nil
}

// Unwrap serves http.ResponseController.
func (w *Writer) Unwrap() http.ResponseWriter { return w.ResponseWriter }

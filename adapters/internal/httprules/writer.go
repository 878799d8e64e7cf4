package httprules

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"sync/atomic"
)

// A Writer seals a Reply just before the headers are sent, and cuts a stream
// whose session has ended. Every admitted request gets one, so it has each
// optional method of net/http's own.
type Writer struct {
	http.ResponseWriter
	reply *Reply
	gone  chan bool
	// headerUsed spares a handler that sets no header the copy that net/http makes
	// once anybody has asked for them.
	headerUsed atomic.Bool
	sent       bool
	streams    bool // the response has flushed, or is an event stream
}

// Wrap returns a writer for the handler. Call its Finish when the handler returns or panics.
func (r *Reply) Wrap(w http.ResponseWriter) *Writer {
	wrapped := &r.writer
	if wrapped.reply != nil {
		wrapped = new(Writer)
	}
	wrapped.ResponseWriter, wrapped.reply = w, r
	return wrapped
}

// Finish seals the response once more: it may be yet to be written, or held in
// a buffer further out.
func (w *Writer) Finish() {
	switch {
	case !w.reply.Owes():
	case w.sent:
		w.reply.Seal(StdHeader(w.ResponseWriter))
	default:
		w.reply.SealEarly(StdHeader(w.ResponseWriter))
	}
	w.reply.Release()
}

// Commit is for just before anything that sends the headers.
func (w *Writer) Commit() {
	if w.sent {
		return
	}
	w.sent = true
	if w.reply.Owes() {
		w.reply.Seal(StdHeader(w.ResponseWriter))
	}
	if w.headerUsed.Load() && w.bindEvents() {
		w.streams = true
	}
}

func (w *Writer) bindEvents() bool {
	h := w.ResponseWriter.Header()
	lines := h["Content-Type"]
	if len(lines) == 0 {
		lines = h["content-type"] //nolint:staticcheck // a handler can write to the map itself
	}
	return len(lines) > 0 && w.reply.BindEvents(lines[0])
}

// Header implements http.ResponseWriter.
func (w *Writer) Header() http.Header {
	w.headerUsed.Store(true)
	return w.ResponseWriter.Header()
}

// WriteHeader keeps the token out of interim responses, which clients discard.
func (w *Writer) WriteHeader(status int) {
	if status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		w.Commit()
	}
	w.ResponseWriter.WriteHeader(status)
}

// ready fails once the session has ended, if the response has proved to be a
// stream. Any other response is left whole.
func (w *Writer) ready() error {
	if w.Commit(); w.streams {
		return w.reply.Ended()
	}
	return nil
}

// Write implements http.ResponseWriter.
func (w *Writer) Write(p []byte) (int, error) {
	if err := w.ready(); err != nil {
		return 0, err
	}
	return w.ResponseWriter.Write(p)
}

// WriteString implements io.StringWriter.
func (w *Writer) WriteString(s string) (int, error) {
	if err := w.ready(); err != nil {
		return 0, err
	}
	return io.WriteString(w.ResponseWriter, s)
}

// ReadFrom keeps sendfile for a response that is owed nothing.
func (w *Writer) ReadFrom(src io.Reader) (int64, error) {
	if to, ok := w.ResponseWriter.(io.ReaderFrom); ok && !w.reply.Owes() {
		if w.Commit(); !w.reply.Streaming() {
			return to.ReadFrom(src)
		}
	}
	return io.Copy(struct{ io.Writer }{w}, src)
}

// FlushError serves http.ResponseController.
func (w *Writer) FlushError() error {
	if w.Commit(); !w.streams {
		w.streams = true
		w.bindEvents() // a middleware further out may have set the type
	}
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

// Push implements http.Pusher.
func (w *Writer) Push(target string, opts *http.PushOptions) error {
	if pusher, ok := w.ResponseWriter.(http.Pusher); ok {
		return pusher.Push(target, opts)
	}
	return http.ErrNotSupported
}

// CloseNotify also fires when a stream's session ends, since Gin's Context.Stream
// watches nothing else.
func (w *Writer) CloseNotify() <-chan bool {
	if w.gone == nil {
		w.gone = make(chan bool)
		context.AfterFunc(w.reply.cancellable(), func() { close(w.gone) })
	}
	return w.gone
}

// Unwrap serves http.ResponseController.
func (w *Writer) Unwrap() http.ResponseWriter { return w.ResponseWriter }

package httprules

import (
	"bufio"
	"net"
	"net/http"
)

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

// Finish seals the response once more: it may be yet to be written, or held in
// a buffer further out.
func (w *Writer) Finish() {
	if h := StdHeader(w.ResponseWriter); w.sent {
		w.reply.Seal(h)
	} else {
		w.reply.SealEarly(h)
	}
	w.reply.Release()
}

// Commit is for just before anything that sends the headers.
func (w *Writer) Commit() {
	if !w.sent {
		w.sent = true
		w.reply.Seal(StdHeader(w.ResponseWriter))
	}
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

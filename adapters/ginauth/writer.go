package ginauth

import (
	"bufio"
	"context"
	"net"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/slideauth/slideauth/adapters/internal/httprules"
)

// writer routes whatever sends the headers through the shared rules. In Gin,
// WriteHeader sends nothing.
type writer struct {
	gin.ResponseWriter
	sealing *httprules.Writer
	request context.Context
	gone    chan bool
}

func (w *writer) Write(p []byte) (int, error)       { return w.sealing.Write(p) }
func (w *writer) WriteString(s string) (int, error) { return w.sealing.Write([]byte(s)) }
func (w *writer) Flush()                            { w.sealing.Flush() }
func (w *writer) Unwrap() http.ResponseWriter       { return w.ResponseWriter }

func (w *writer) Hijack() (net.Conn, *bufio.ReadWriter, error) { return w.sealing.Hijack() }

func (w *writer) WriteHeaderNow() {
	w.sealing.Commit()
	w.ResponseWriter.WriteHeaderNow()
}

// CloseNotify also fires when the session ends, since c.Stream watches nothing else.
func (w *writer) CloseNotify() <-chan bool {
	if w.gone == nil {
		w.gone = make(chan bool)
		context.AfterFunc(w.request, func() { close(w.gone) })
	}
	return w.gone
}

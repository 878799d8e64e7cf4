package ginauth

import (
	"bufio"
	"net"
	"net/http"

	"github.com/gin-gonic/gin"

	"github.com/slideauth/slideauth/adapters/internal/httprules"
)

// frameAndWriter saves each request an allocation.
type frameAndWriter struct {
	frame  httprules.Frame
	writer writer
}

// writer routes whatever sends the headers through the shared rules. In Gin,
// WriteHeader sends nothing.
type writer struct {
	gin.ResponseWriter
	sealing *httprules.Writer
}

func (w *writer) install(c *gin.Context, reply *httprules.Reply) {
	w.ResponseWriter, w.sealing = c.Writer, reply.Wrap(c.Writer)
	c.Writer = w
}

func (w *writer) Header() http.Header               { return w.sealing.Header() }
func (w *writer) Write(p []byte) (int, error)       { return w.sealing.Write(p) }
func (w *writer) WriteString(s string) (int, error) { return w.sealing.WriteString(s) }
func (w *writer) Flush()                            { w.sealing.Flush() }
func (w *writer) CloseNotify() <-chan bool          { return w.sealing.CloseNotify() }
func (w *writer) Unwrap() http.ResponseWriter       { return w.ResponseWriter }

func (w *writer) Hijack() (net.Conn, *bufio.ReadWriter, error) { return w.sealing.Hijack() }

func (w *writer) WriteHeaderNow() {
	w.sealing.Commit()
	w.ResponseWriter.WriteHeaderNow()
}

package fiberauth

import (
	"io"
	"sync"

	"github.com/valyala/fasthttp"

	"github.com/slideauth/slideauth/adapters/internal/httprules"
)

// finish runs when the handler returns or panics. fasthttp sends the response,
// streams its body and runs a hijack handler only after that.
func finish(fast *fasthttp.RequestCtx, reply *httprules.Reply) {
	if fast.LastTimeoutErrorResponse() != nil {
		// The handler still owns the response, which will not be sent.
		reply.Release()
		return
	}
	resp := &fast.Response
	reply.SealEarly(header{&resp.Header})
	if resp.IsBodyStream() {
		reply.BindEvents(string(resp.Header.ContentType()))
	}
	if !reply.Streaming() {
		return
	}
	// Under Fiber's net/http adaptor the connection is a dummy, which counts no
	// requests, and nobody closes the locals in time.
	adapted := fast.ConnRequestNum() == 0
	switch {
	case adapted && resp.IsBodyStream():
		bindBody(resp, reply)
	case adapted:
		reply.Release()
	case fast.Hijacked() || resp.IsBodyStream():
		conn := fast.Conn()
		reply.OnEnd(func() { _ = conn.Close() })
	}
}

// A boundBody delivers nothing once its session has ended.
type boundBody struct {
	source      io.Reader
	closeSource func() error
	reply       *httprules.Reply
}

func bindBody(resp *fasthttp.Response, reply *httprules.Reply) {
	body := &boundBody{source: resp.BodyStream(), reply: reply}
	body.closeSource = sync.OnceValue(func() error {
		if closer, ok := body.source.(io.Closer); ok {
			return closer.Close()
		}
		return nil
	})
	// SetBodyStream closes the stream that it replaces, so the response starts afresh.
	var kept fasthttp.ResponseHeader
	resp.Header.CopyTo(&kept)
	*resp = fasthttp.Response{ImmediateHeaderFlush: resp.ImmediateHeaderFlush, SkipBody: resp.SkipBody}
	kept.CopyTo(&resp.Header)
	resp.SetBodyStream(body, kept.ContentLength())
	reply.OnEnd(func() { _ = body.closeSource() }) // this frees a blocked Read
}

func (b *boundBody) Read(p []byte) (int, error) {
	n, err := b.source.Read(p)
	if ended := b.reply.Ended(); ended != nil {
		return 0, ended
	}
	return n, err
}

func (b *boundBody) Close() error {
	b.reply.Release()
	return b.closeSource()
}

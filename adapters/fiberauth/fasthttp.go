package fiberauth

import (
	"iter"
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v3"
	"github.com/valyala/fasthttp"

	"github.com/slideauth/slideauth/adapters/internal/httprules"
)

// request copies what it reads, since fasthttp reuses its buffers.
type request struct {
	method string
	fast   *fasthttp.Request
	// anyCase is set if fasthttp keeps names as the client spelled them.
	anyCase bool
}

func requestOf(c fiber.Ctx) httprules.Request {
	return &request{c.Method(), c.Request(), c.App().Config().DisableHeaderNormalizing}
}

func (r *request) Verb() string { return r.method }

func (r *request) Path() string { return string(r.fast.URI().Path()) }

func (r *request) Target() (path, query string) {
	return string(r.fast.URI().PathOriginal()), string(r.fast.URI().QueryString())
}

func (r *request) Get(name string) string {
	if !r.anyCase {
		switch lines := r.fast.Header.PeekAll(name); len(lines) {
		case 0:
			return ""
		case 1:
			return string(lines[0])
		}
	}
	return httprules.Join(name, valuesFold(&r.fast.Header, name))
}

func (r *request) Std() *http.Request {
	return &http.Request{
		Method: r.method,
		Host:   string(r.fast.Host()),
		Header: http.Header{"Origin": {r.Get("Origin")}, "Sec-Fetch-Site": {r.Get("Sec-Fetch-Site")}},
	}
}

type header struct{ *fasthttp.ResponseHeader }

func headerOf(c fiber.Ctx) httprules.Header { return header{&c.Response().Header} }

func (h header) Values(name string) []string { return valuesFold(h.ResponseHeader, name) }
func (h header) Del(name string)             { deleteFold(h.ResponseHeader, name) }

// Pin relies on Set replacing only the first line.
func (h header) Pin(name, value string) { h.Add(name, value) }

func (h header) SetCookies(prefix string, lines []string) {
	h.DelCookie(strings.TrimSuffix(prefix, "="))
	for _, line := range lines {
		h.Add(fiber.HeaderSetCookie, line)
	}
}

// fields are the headers of a request or of a response.
type fields interface {
	All() iter.Seq2[[]byte, []byte]
	Del(name string)
}

func valuesFold(h fields, name string) (lines []string) {
	for key, value := range h.All() {
		if strings.EqualFold(string(key), name) {
			lines = append(lines, string(value))
		}
	}
	return lines
}

func deleteFold(h fields, name string) {
	var spellings []string
	for key := range h.All() {
		if strings.EqualFold(string(key), name) {
			spellings = append(spellings, string(key))
		}
	}
	for _, key := range spellings {
		h.Del(key)
	}
}

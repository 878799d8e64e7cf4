package httprules

import "strings"

// Hooks are the functions of an adapter's Config that fit a gate to a request of type C.
type Hooks[C any] struct {
	Passive   func(C) bool
	FindToken func(C) (token string, refresh bool)
}

// Fit returns g as the application wants it for one request.
func (h *Hooks[C]) Fit(c C, g Gate) Gate {
	if h.FindToken != nil {
		if raw, refresh := h.FindToken(c); raw != "" {
			g.found, g.copied = strings.Clone(raw), !refresh // some frameworks reuse a request's strings
		}
	}
	g.passive = g.passive || g.copied || h.Passive != nil && h.Passive(c)
	return g
}

// Found returns the token that the application finds, or "".
func (h *Hooks[C]) Found(c C) string {
	if h.FindToken == nil {
		return ""
	}
	raw, _ := h.FindToken(c)
	return strings.Clone(raw)
}

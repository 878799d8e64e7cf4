package memory_test

import (
	"context"
	"testing"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/memory"
)

func TestConformance(t *testing.T) {
	shared := memory.New(memory.Config{})
	conformance.Store(t, conformance.StoreHarness{
		Open: func(context.Context) (session.Handle, error) { return shared, nil },
	})
}

package memory_test

import (
	"context"
	"testing"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/memory"
)

func TestConformance(t *testing.T) {
	shared := memory.New(memory.Config{})
	conformance.Locker(t, conformance.LockerHarness{
		Open: func(context.Context) (locker.Handle, error) { return shared, nil },
	})
}

package auth

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/token"
)

func TestNothingIsKeptOfFinishedRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		signer, _ := token.NewHMAC(make([]byte, 32))
		a, err := New(t.Context(), Config{Signer: signer, RefreshAfter: time.Second, Logger: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		defer a.Close()
		held := func() (exchanges, streams int) {
			a.exchanges.mu.Lock()
			defer a.exchanges.mu.Unlock()
			a.streams.mu.Lock()
			defer a.streams.mu.Unlock()
			return len(a.exchanges.byID), len(a.streams.open)
		}
		issued, _ := a.Login(t.Context(), Login{Subject: "ana"})
		time.Sleep(2 * time.Second)
		res, err := a.Authenticate(t.Context(), issued.Token)
		_, done := a.SessionContext(context.Background(), res.Claims)
		if exchanges, streams := held(); exchanges != 1 || streams == 0 {
			t.Fatalf("%d exchanges and %d streams, %v", exchanges, streams, err)
		}
		done()
		time.Sleep(time.Minute)
		if exchanges, streams := held(); exchanges+streams != 0 {
			t.Errorf("%d exchanges and %d streams are left", exchanges, streams)
		}
	})
}

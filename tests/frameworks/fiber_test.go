package frameworks

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/sse"
	"github.com/gofiber/fiber/v3/middleware/timeout"

	"github.com/slideauth/slideauth/adapters/fiberauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/authtest"
	"github.com/slideauth/slideauth/internal/testkit"
)

func TestFibersEventStreamEnds(t *testing.T) {
	t.Parallel()
	endings(t, func(t *testing.T, a *authtest.Auth, end func(auth.Issued), _ error) {
		app := fiber.New()
		app.Use(testkit.Must(fiberauth.New(a.Authenticator, fiberauth.Config{})).Required)
		returned := make(chan struct{})
		app.Get("/", sse.New(sse.Config{Handler: func(_ fiber.Ctx, s *sse.Stream) error {
			defer close(returned)
			err := s.Comment("hello")
			<-s.Context().Done()
			return err
		}}))
		l := testkit.Must(net.Listen("tcp", "127.0.0.1:0"))
		go func() { _ = app.Listener(l, fiber.ListenConfig{DisableStartupMessage: true}) }()
		defer func() { _ = app.Shutdown() }()
		ctx, issued := testkit.Context(t), a.Issue("alice", nil)
		r := testkit.Must(http.NewRequestWithContext(ctx, "GET", "http://"+l.Addr().String(), nil))
		r.Header = http.Header{"Authorization": {issued.Token}, "Accept": {"text/event-stream"}}
		resp, err := http.DefaultClient.Do(r)
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		if line, err := bufio.NewReader(resp.Body).ReadString('\n'); !strings.Contains(line, "hello") {
			t.Fatalf("read %q: %v", line, err)
		}
		end(issued)
		if _, err := io.ReadAll(resp.Body); ctx.Err() != nil {
			t.Errorf("the stream outlived its session: %v", err)
		}
		testkit.Receive(t, returned)
	})
}

// This is not among the adapter's tests because Fiber 3.0's timeout middleware
// itself races with such a handler.
func TestATimedOutFiberHandlerKeepsItsResponse(t *testing.T) {
	a, _ := setUp(t)
	app := fiber.New()
	app.Use(testkit.Must(fiberauth.New(a.Authenticator, fiberauth.Config{})).Required)
	answered, returned := make(chan struct{}), make(chan struct{})
	app.Get("/", timeout.New(func(c fiber.Ctx) error {
		defer close(returned)
		for { // the race detector objects if the middleware touches these headers
			c.Set("X-Busy", "yes")
			select {
			case <-answered:
				return nil
			case <-time.After(time.Millisecond):
			}
		}
	}, timeout.Config{Timeout: 5 * time.Millisecond}))
	r := testkit.Must(http.NewRequestWithContext(t.Context(), "GET", "http://127.0.0.1/", nil))
	r.Header.Set("Authorization", a.Due("alice", nil))
	resp, err := app.Test(r, fiber.TestConfig{Timeout: testkit.Patience}) // in process
	testkit.Check(t, err)
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusServiceUnavailable {
		t.Errorf("status %d", resp.StatusCode)
	}
	close(answered)
	testkit.Receive(t, returned)
}

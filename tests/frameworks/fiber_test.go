package frameworks

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/sse"

	"github.com/slideauth/slideauth/adapters/fiberauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
)

func TestFibersEventStreamEnds(t *testing.T) {
	t.Parallel()
	endings(t, func(t *testing.T, a *fixture, end func(auth.Issued), _ error) {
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
		ctx, issued := testkit.Context(t), a.Issue("alice")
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

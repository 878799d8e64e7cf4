package fiberauth_test

import (
	"bufio"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/adaptor"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
)

func TestAStreamEndsUnderTheAdaptor(t *testing.T) {
	const event = "data: hello\n\n"
	idle := func(t *testing.T) fiber.Handler {
		return func(c fiber.Ctx) error {
			return c.SendStreamWriter(func(w *bufio.Writer) {
				_, _ = w.WriteString(event)
				_ = w.Flush()
				<-t.Context().Done()
			})
		}
	}
	underNetHTTP := func(t *testing.T, app *fiber.App) string {
		srv := httptest.NewServer(adaptor.FiberApp(app))
		t.Cleanup(srv.Close)
		return srv.URL
	}
	for name, tt := range map[string]struct {
		handler func(*testing.T) fiber.Handler
		serve   func(*testing.T, *fiber.App) string
	}{
		"an idle stream under net/http": {idle, underNetHTTP},
		"a reader with no Close under net/http": {func(*testing.T) fiber.Handler {
			return func(c fiber.Ctx) error { return c.SendStream(endless(event)) }
		}, underNetHTTP},
		"a net/http handler under Fiber": {func(t *testing.T) fiber.Handler {
			return adaptor.HTTPHandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				for t.Context().Err() == nil {
					_, _ = io.WriteString(w, event)
					w.(http.Flusher).Flush()
				}
			})
		}, start},
	} {
		t.Run(name, func(t *testing.T) {
			a := at.NewAuth(t)
			app, _ := protected(a)
			app.Get("/", func(c fiber.Ctx) error {
				defer c.Set("Content-Type", "text/event-stream")
				return c.Next()
			}, tt.handler(t))
			issued, ctx := a.Issue("alice"), at.Patient(t)
			a.Advance(at.Due)
			r := at.Must(http.NewRequestWithContext(ctx, "GET", tt.serve(t, app), nil))
			r.Header.Set("Authorization", issued.Token)
			resp, err := http.DefaultClient.Do(r)
			if err != nil {
				t.Fatal(err)
			}
			defer resp.Body.Close()
			if line, err := bufio.NewReader(resp.Body).ReadString('\n'); !strings.Contains(line, "hello") || resp.Header.Get("Authorization") == "" {
				t.Fatalf("no token, or read %q: %v", line, err)
			}
			if err := a.Logout(ctx, issued.Claims); err != nil {
				t.Fatal(err)
			}
			if _, err := io.Copy(io.Discard, resp.Body); ctx.Err() != nil {
				t.Errorf("the stream outlived its session: %v", err)
			}
		})
	}
}

type endless string

func (e endless) Read(p []byte) (int, error) { return copy(p, e), nil }

func TestAGuardUnderTheAdaptorTrustsOnlyItsOwnAuthenticator(t *testing.T) {
	customers, staff := at.NewAuth(t), at.Must(httpauth.New(at.NewAuth(t).Authenticator, httpauth.Config{}))
	app, _ := protected(customers)
	app.Get("/", adaptor.HTTPHandler(staff.Guard(adapters.Role("admin"))(http.NotFoundHandler())))
	if got := at.Fetch(t, at.Request("GET", start(t, app), customers.Issue("mallory", "admin").Token)); got.Status != 401 {
		t.Errorf("a customer's role got status %d from the staff's guard", got.Status)
	}
}

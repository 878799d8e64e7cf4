package frameworks

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/coder/websocket"
	"github.com/gin-gonic/gin"
	echov4 "github.com/labstack/echo/v4"
	"github.com/labstack/echo/v5"

	"github.com/slideauth/slideauth/adapters/echoauth"
	"github.com/slideauth/slideauth/adapters/echov4auth"
	"github.com/slideauth/slideauth/adapters/ginauth"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/authtest"
	"github.com/slideauth/slideauth/internal/testkit"
)

func TestWebSocketsEndWithTheirSession(t *testing.T) {
	t.Parallel()
	for name, router := range map[string]func(*auth.Authenticator, http.Handler) http.Handler{
		"http": func(a *auth.Authenticator, h http.Handler) http.Handler {
			return testkit.Must(httpauth.New(a, httpauth.Config{})).Required(h)
		},
		"gin": func(a *auth.Authenticator, h http.Handler) http.Handler {
			router := gin.New()
			router.GET("/", testkit.Must(ginauth.New(a, ginauth.Config{})).Required, gin.WrapH(h))
			return router
		},
		"echo": func(a *auth.Authenticator, h http.Handler) http.Handler {
			e := echo.New()
			e.GET("/", echo.WrapHandler(h), testkit.Must(echoauth.New(a, echoauth.Config{})).Required)
			return e
		},
		"echo v4": func(a *auth.Authenticator, h http.Handler) http.Handler {
			e := echov4.New()
			e.GET("/", echov4.WrapHandler(h), testkit.Must(echov4auth.New(a, echov4auth.Config{})).Required)
			return e
		},
	} {
		t.Run(name, func(t *testing.T) { webSocketEnds(t, router) })
	}
}

// webSocketEnds checks that a WebSocket works and then ends with its session.
// The router puts Required before h at "/".
func webSocketEnds(t *testing.T, router func(a *auth.Authenticator, h http.Handler) http.Handler) {
	endings(t, func(t *testing.T, a *authtest.Auth, end func(auth.Issued), _ error) {
		srv := httptest.NewServer(router(a.Authenticator, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if conn, err := websocket.Accept(w, r, nil); err == nil {
				go repeat(conn) // past the handler's return, and deaf to its context
			}
		})))
		defer srv.Close()
		ctx, issued := testkit.Context(t), a.Issue("alice", nil)
		header := http.Header{"Authorization": {issued.Token}}
		conn, _, err := websocket.Dial(ctx, srv.URL, &websocket.DialOptions{HTTPHeader: header}) //nolint:bodyclose // Dial owns it
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = conn.CloseNow() }()
		sendErr := conn.Write(ctx, websocket.MessageText, []byte("ping"))
		if _, got, err := conn.Read(ctx); string(got) != "ping" {
			t.Fatalf("the echo is %q: %v", got, errors.Join(sendErr, err))
		}
		end(issued)
		if _, _, err := conn.Read(ctx); err == nil || ctx.Err() != nil {
			t.Errorf("the WebSocket outlived its session: %v", err)
		}
	})
}

func repeat(conn *websocket.Conn) {
	defer func() { _ = conn.CloseNow() }()
	for {
		kind, message, err := conn.Read(context.Background())
		if err != nil || conn.Write(context.Background(), kind, message) != nil {
			return
		}
	}
}

func init() { gin.SetMode(gin.TestMode) }

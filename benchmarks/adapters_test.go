//go:build unix

package benchmarks

import (
	"context"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/gofiber/fiber/v3"
	"github.com/labstack/echo/v4"
	"github.com/valyala/fasthttp"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/echov4auth"
	"github.com/slideauth/slideauth/adapters/fiberauth"
	"github.com/slideauth/slideauth/adapters/ginauth"
	"github.com/slideauth/slideauth/adapters/grpcauth"
	"github.com/slideauth/slideauth/auth"
)

// A route serves the i-th token of a ring, and reports whether it passed.
type route func(i int) bool

// BenchmarkAdapters is the typed case on each framework, beside the same route
// with no middleware and no claims. Run it with -cpu 1.
func BenchmarkAdapters(b *testing.B) {
	gin.SetMode(gin.ReleaseMode)
	tokens, results := newRing(newSigner("HS256"), fewSessions, 1, 0), newTable()
	for _, f := range []struct {
		name  string
		build func(*auth.Authenticator, ring) (bare, guarded route)
	}{{"http", httpRoutes}, {"gin", ginRoutes}, {"echo", echoRoutes}, {"fiber", fiberRoutes}, {"grpc", grpcRoutes}} {
		b.Run(f.name, func(b *testing.B) {
			bare, guarded := f.build(startWithRevocations(b, newSigner("HS256")), tokens)
			for i := range fewSessions {
				guarded(i)
			}
			run := func(column string, serve route) {
				b.Run(column, func(b *testing.B) {
					next := 0
					results.measure(b, f.name, column, func() time.Duration {
						if next++; !serve(next % fewSessions) {
							b.Fatal("refused")
						}
						return 0
					})
				})
			}
			for range *rounds {
				run("guarded", guarded)
				run("bare", bare)
			}
		})
	}
	results.print("guarded", "bare")
}

const anyEmail = "u10000000@example.com"

func routeOf(h http.Handler, tokens ring) route {
	c := newCaller()
	return func(i int) bool { return c.send(h, tokens.header(i)) == http.StatusOK && len(c.body) == len(anyEmail) }
}

func httpRoutes(a *auth.Authenticator, tokens ring) (bare, guarded route) {
	open := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, anyEmail) })
	return routeOf(open, tokens), routeOf(guardEmail(a), tokens)
}

func ginRoutes(a *auth.Authenticator, tokens ring) (bare, guarded route) {
	open, closed := gin.New(), gin.New()
	open.GET("/", func(c *gin.Context) { _, _ = c.Writer.WriteString(anyEmail) })
	closed.GET("/", must(ginauth.New(a, ginauth.Config{})).Guard(adapters.Role(neededRole)),
		func(c *gin.Context) { _, _ = c.Writer.WriteString(emailOf(c)) })
	return routeOf(open, tokens), routeOf(closed, tokens)
}

func echoRoutes(a *auth.Authenticator, tokens ring) (bare, guarded route) {
	write := func(c echo.Context, text string) error {
		_, err := io.WriteString(c.Response(), text)
		return err
	}
	open, closed := echo.New(), echo.New()
	open.GET("/", func(c echo.Context) error { return write(c, anyEmail) })
	closed.GET("/", func(c echo.Context) error { return write(c, emailOf(c.Request().Context())) },
		must(echov4auth.New(a, echov4auth.Config{})).Guard(adapters.Role(neededRole)))
	return routeOf(open, tokens), routeOf(closed, tokens)
}

func fiberRoutes(a *auth.Authenticator, tokens ring) (bare, guarded route) {
	open, closed := fiber.New(), fiber.New()
	open.Get("/", func(c fiber.Ctx) error { return c.SendString(anyEmail) })
	closed.Get("/", must(fiberauth.New(a, fiberauth.Config{})).Guard(adapters.Role(neededRole)),
		func(c fiber.Ctx) error { return c.SendString(emailOf(c)) })
	serve := func(h fasthttp.RequestHandler) route {
		var ctx fasthttp.RequestCtx
		ctx.Request.SetRequestURI("/")
		return func(i int) bool {
			ctx.Request.Header.Set("Authorization", tokens.header(i))
			ctx.Response.Reset()
			h(&ctx)
			ctx.ResetUserValues()
			return ctx.Response.StatusCode() == http.StatusOK
		}
	}
	return serve(open.Handler()), serve(closed.Handler())
}

func grpcRoutes(a *auth.Authenticator, tokens ring) (bare, guarded route) {
	calls := make([]context.Context, tokens.len())
	for i := range calls {
		calls[i] = metadata.NewIncomingContext(context.Background(), metadata.Pairs("authorization", tokens.header(i)))
	}
	info, email := &grpc.UnaryServerInfo{FullMethod: "/users.Users/Me"}, new(string)
	guard := must(grpcauth.New(a, grpcauth.Config{})).Guard(adapters.Role(neededRole))
	var handler grpc.UnaryHandler = func(ctx context.Context, _ any) (any, error) {
		*email = emailOf(ctx)
		return email, nil
	}
	return func(int) bool { return true }, func(i int) bool {
		_, err := guard.Unary(calls[i], nil, info, handler)
		return err == nil
	}
}

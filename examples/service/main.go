// Service is a small web service protected by slideauth, with a page that shows
// tokens being refreshed. Any user logs in with the password "demo".
//
//	SLIDEAUTH_SECRET=$(openssl rand -hex 32) go run ./examples/service --config examples/service/demo.yaml --users examples/service/users.json
//
// README.md lists its routes.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/rs/cors"
	_ "modernc.org/sqlite" // for sqlite: URLs

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
	_ "github.com/slideauth/slideauth/config/all" // every lock and store backend
)

type flags struct {
	addr, config, users string
	devices, baseline   bool
}

func main() {
	var f flags
	flag.StringVar(&f.addr, "addr", "127.0.0.1:8080", "the `address` to listen on; port 0 picks a free one")
	flag.StringVar(&f.config, "config", "", "a YAML or JSON `file` of settings; SLIDEAUTH_ variables win over it")
	flag.StringVar(&f.users, "users", "", "a JSON `file` that gives users their roles, such as {\"ana\": [\"admin\"]}")
	flag.BoolVar(&f.devices, "devices", false, "record each login's address and user agent")
	flag.BoolVar(&f.baseline, "baseline", false, "also serve the handler of /me with no authentication at /unprotected/me, to measure against")
	flag.Parse()
	if flag.NArg() > 0 {
		fmt.Fprintln(os.Stderr, "service: it takes no arguments; name a settings file with --config")
		os.Exit(2)
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal ends it at once
	if err := run(ctx, f); err != nil {
		fmt.Fprintln(os.Stderr, "service:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, f flags) error {
	settings, err := config.Load(f.config)
	if err != nil {
		return err
	}
	users := userFile(f.users)
	if _, err := users.load(ctx, ""); err != nil {
		return fmt.Errorf("--users: %w", err)
	}
	metrics, metricsPage, err := newMetrics()
	if err != nil {
		return err
	}
	rt, err := config.Open(ctx, settings, config.Options{LoadClaims: users.load, OnEvent: func(ctx context.Context, e auth.Event) {
		metrics.OnEvent(ctx, e)
		noteRefresh(ctx, e)
	}})
	if err != nil {
		return err
	}
	defer rt.Close()
	metrics.Observe(rt.Auth)
	mw, err := httpauth.New(rt.Auth, httpauth.Config{Wire: rt.Wire})
	if err != nil {
		return err
	}

	mux := http.NewServeMux()
	routes := api{rt.Auth, mw, f.devices}
	routes.register(mux)
	routes.registerControl(mux)
	registerPage(mux, rt.Wire, settings.WithDefaults().EndSessionOnLogin)
	mux.Handle("GET /.well-known/jwks.json", rt.JWKSHandler())
	mux.Handle("GET /metrics", metricsPage)
	if f.baseline {
		mux.HandleFunc("GET /unprotected/me", me)
	}
	return serve(ctx, f.addr, allowOrigins(mux, rt.Wire))
}

// allowOrigins lets pages on the trusted origins call the service. The middleware
// exposes a new token's header by itself.
func allowOrigins(next http.Handler, wire adapters.Wire) http.Handler {
	if len(wire.TrustedOrigins) == 0 {
		return next // to package cors, an empty list means every origin
	}
	return cors.New(cors.Options{
		AllowedOrigins:   wire.TrustedOrigins,
		AllowedMethods:   []string{http.MethodGet, http.MethodPost, http.MethodDelete},
		AllowedHeaders:   []string{"Content-Type", cmp.Or(wire.RequestHeader, adapters.DefaultHeader)},
		AllowCredentials: wire.Transport.UsesCookie(),
	}).Handler(next)
}

// serve returns once ctx has ended and the requests under way have finished.
func serve(ctx context.Context, addr string, handler http.Handler) error {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return fmt.Errorf("--addr: %w", err)
	}
	fmt.Printf("listening on http://%s\n", listener.Addr())
	server := &http.Server{Handler: handler, ReadTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 20*time.Second)
	defer cancel()
	if err := server.Shutdown(ctx); err != nil {
		return errors.Join(fmt.Errorf("requests were still under way at shutdown: %w", err), server.Close())
	}
	return nil
}

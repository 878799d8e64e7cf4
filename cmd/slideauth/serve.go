package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	otelprom "go.opentelemetry.io/otel/exporters/prometheus"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"

	"github.com/slideauth/slideauth/adapters/forwardauth"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/metrics/otelauth"
)

var serveCommand = command{
	name:    "serve",
	summary: "answer a reverse proxy's forward-auth requests",
	usage:   "[--addr ADDR] [--claims NAMES] [flags]",
	about: `Brings the refresh and logout to a service in any language, with the key that it signs its JWTs with. The proxy
		asks /verify about each request. /logout, /logout-all, /healthz and /metrics stand beside it.

		Let only the proxy reach it. On SIGINT or SIGTERM it finishes the requests under way, and stops.`,
	examples: "slideauth serve --config auth.yaml --addr 127.0.0.1:9091 --claims roles",
	exits: map[exitCode]string{
		exitOK: "it was told to stop, and did", exitConfig: "", exitBackend: "", exitFailed: "it could not listen, or not stop in time",
	},
	flags: func(fs *flag.FlagSet) action {
		c := &server{deployment: deploymentFlags(fs)}
		fs.StringVar(&c.addr, "addr", "127.0.0.1:9091", "the `ADDR` to listen on; port 0 picks a free one")
		fs.StringVar(&c.claims, "claims", "", "the `NAMES` of the custom claims to pass on as X-Auth-Claim- headers, with commas")
		return c.run
	},
}

type server struct {
	deployment
	addr, claims string
}

type stopReport struct {
	success
	Stopped bool `json:"stopped"`
}

func (stopReport) print(io.Writer) {}

func (c *server) run(ctx context.Context, sys system, args []string) (report, error) {
	if len(args) > 0 {
		return nil, usageError("takes no arguments; name the address with --addr")
	}
	cfg, err := c.load(sys)
	if err != nil {
		return nil, err
	}
	registry := prometheus.NewRegistry()
	exporter, err := otelprom.New(otelprom.WithRegisterer(registry), otelprom.WithoutScopeInfo())
	if err != nil {
		return nil, err
	}
	metrics, err := otelauth.New(otelauth.Config{MeterProvider: sdkmetric.NewMeterProvider(sdkmetric.WithReader(exporter))})
	if err != nil {
		return nil, err
	}

	logger := slog.New(slog.NewTextHandler(sys.stderr, nil))
	opening, cancel := context.WithTimeout(ctx, time.Duration(*c.timeout))
	defer cancel()
	rt, err := config.Open(opening, cfg, config.Options{Logger: logger, OnEvent: metrics.OnEvent, Now: sys.now})
	if err != nil {
		return nil, failure{exitBackend, err}
	}
	defer rt.Close()
	metrics.Observe(rt.Auth)
	claims := strings.FieldsFunc(c.claims, func(r rune) bool { return r == ',' || r == ' ' })
	handler, err := forwardauth.New(rt.Auth, forwardauth.Config{Wire: rt.Wire, Claims: claims})
	if err != nil {
		return nil, usageError("--claims: %w", errors.Unwrap(err))
	}
	metricsPage := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	return stopReport{Stopped: true}, c.listen(ctx, logger, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/metrics" {
			metricsPage.ServeHTTP(w, r)
		} else {
			handler.ServeHTTP(w, r)
		}
	}))
}

// listen returns once it has been told to stop and the requests under way have finished.
func (c *server) listen(ctx context.Context, logger *slog.Logger, handler http.Handler) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", c.addr)
	if err != nil {
		return fmt.Errorf("--addr: %w", err)
	}
	logger.Info("slideauth: listening on http://" + listener.Addr().String())
	srv := &http.Server{
		Handler: handler, ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
		ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second,
		IdleTimeout:    3 * time.Minute, // longer than the proxies', so that it is they who close
		MaxHeaderBytes: 64 << 10,        // twice what nginx lets in
	}
	failed := make(chan error, 1)
	go func() { failed <- srv.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	stop() // so that a second signal ends it at once
	finishing, cancel := context.WithTimeout(context.WithoutCancel(ctx), 20*time.Second)
	defer cancel()
	if err := srv.Shutdown(finishing); err != nil {
		return errors.Join(fmt.Errorf("requests were still under way: %w", err), srv.Close())
	}
	return nil
}

package otelauth_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	otelprom "go.opentelemetry.io/otel/exporters/prometheus"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/metrics/otelauth"
	"github.com/slideauth/slideauth/token"
)

func Example() {
	ctx := context.Background()
	signer, err := token.NewHMAC([]byte("an example secret of 32 bytes or more"))
	if err != nil {
		log.Fatal(err)
	}
	registry := prometheus.NewRegistry()
	exporter, err := otelprom.New(otelprom.WithRegisterer(registry), otelprom.WithoutScopeInfo())
	if err != nil {
		log.Fatal(err)
	}
	provider := sdkmetric.NewMeterProvider(sdkmetric.WithReader(exporter))

	metrics, err := otelauth.New(otelauth.Config{MeterProvider: provider})
	if err != nil {
		log.Fatal(err)
	}
	defer metrics.Close()
	authenticator, err := auth.New(ctx, auth.Config{Signer: signer, OnEvent: metrics.OnEvent})
	if err != nil {
		log.Fatal(err)
	}
	defer authenticator.Close()
	metrics.Observe(authenticator)

	_, _ = authenticator.Authenticate(ctx, "not a token")

	page := httptest.NewRecorder()
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for line := range strings.Lines(page.Body.String()) {
		if strings.HasPrefix(line, "slideauth_") && !strings.HasSuffix(line, " 0\n") {
			fmt.Print(line)
		}
	}
	// Output:
	// slideauth_ready 1
	// slideauth_requests_total{outcome="invalid_token"} 1
}

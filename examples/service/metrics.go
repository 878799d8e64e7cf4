package main

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	otelprom "go.opentelemetry.io/otel/exporters/prometheus"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"

	"github.com/slideauth/slideauth/metrics/otelauth"
)

// newMetrics also returns the handler that serves them in Prometheus form.
func newMetrics() (*otelauth.Metrics, http.Handler, error) {
	registry := prometheus.NewRegistry()
	exporter, err := otelprom.New(otelprom.WithRegisterer(registry), otelprom.WithoutScopeInfo())
	if err != nil {
		return nil, nil, err
	}
	provider := sdkmetric.NewMeterProvider(sdkmetric.WithReader(exporter))
	metrics, err := otelauth.New(otelauth.Config{MeterProvider: provider})
	return metrics, promhttp.HandlerFor(registry, promhttp.HandlerOpts{}), err
}

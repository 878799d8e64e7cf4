package otelauth_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/metrics/otelauth"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newMetrics() (*otelauth.Metrics, *sdkmetric.ManualReader) {
	reader := sdkmetric.NewManualReader()
	return must(otelauth.New(otelauth.Config{MeterProvider: sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))})), reader
}

// collect returns every series by its name and attributes. A histogram gives its sum.
func collect(t *testing.T, reader sdkmetric.Reader) map[string]float64 {
	t.Helper()
	var data metricdata.ResourceMetrics
	if err := reader.Collect(t.Context(), &data); err != nil {
		t.Fatal(err)
	}
	series := map[string]float64{}
	for _, scope := range data.ScopeMetrics {
		for _, m := range scope.Metrics {
			add := func(attributes attribute.Set, value float64) {
				series[strings.TrimSpace(strings.TrimPrefix(m.Name, "slideauth.")+" "+attributes.Encoded(attribute.DefaultEncoder()))] = value
			}
			switch d := m.Data.(type) {
			case metricdata.Sum[int64]:
				for _, p := range d.DataPoints {
					add(p.Attributes, float64(p.Value))
				}
			case metricdata.Gauge[float64]:
				for _, p := range d.DataPoints {
					add(p.Attributes, p.Value)
				}
			case metricdata.Histogram[float64]:
				for _, p := range d.DataPoints {
					add(p.Attributes, p.Sum)
				}
			}
		}
	}
	return series
}

func wantNonZero(t *testing.T, series, want map[string]float64) {
	t.Helper()
	maps.DeleteFunc(series, func(_ string, v float64) bool { return v == 0 })
	if !maps.Equal(series, want) {
		t.Errorf("got  %v\nwant %v", series, want)
	}
}

func TestEachEventMovesItsOwnSeries(t *testing.T) {
	broken := errors.New("broken")
	for want, e := range map[string]auth.Event{
		"requests outcome=accepted":                   {Kind: auth.EventAccepted, Subject: "alice", SessionID: "s"},
		"requests outcome=missing_token":              {Kind: auth.EventRefused, Err: auth.ErrNoToken},
		"requests outcome=invalid_token":              {Kind: auth.EventRefused, Err: token.ErrUnknownKey},
		"requests outcome=token_expired":              {Kind: auth.EventRefused, Err: auth.ErrExpired},
		"requests outcome=session_revoked":            {Kind: auth.EventRefused, Err: auth.ErrRevoked},
		"requests outcome=token_reused":               {Kind: auth.EventRefused, Err: auth.ErrReused},
		"requests outcome=refresh_denied":             {Kind: auth.EventRefused, Err: auth.ErrDenied},
		"requests outcome=unavailable":                {Kind: auth.EventRefused, Err: auth.ErrUnavailable},
		"requests outcome=internal_error":             {Kind: auth.EventRefused},
		"logins":                                      {Kind: auth.EventLogin, Subject: "alice"},
		"refreshes outcome=issued":                    {Kind: auth.EventRefreshed},
		"refreshes outcome=contended":                 {Kind: auth.EventContended},
		"refreshes outcome=denied":                    {Kind: auth.EventRefreshFailed, Err: fmt.Errorf("hook: %w", auth.ErrDenied)},
		"refreshes outcome=failed":                    {Kind: auth.EventRefreshFailed, Err: broken},
		"reuses":                                      {Kind: auth.EventReuse},
		"revocations scope=session":                   {Kind: auth.EventRevoked, Subject: "alice", SessionID: "s"},
		"revocations scope=subject":                   {Kind: auth.EventRevoked, Subject: "alice"},
		"dropped_reports":                             {Kind: auth.EventReportDropped},
		"backend.outages backend=feed":                {Kind: auth.EventBackendDown, Backend: auth.BackendFeed, Err: broken},
		"backend.duration backend=lock":               {Kind: auth.EventBackendCall, Backend: auth.BackendLock, Duration: time.Second},
		"backend.errors backend=store,reason=error":   {Kind: auth.EventBackendCall, Backend: auth.BackendStore, Err: broken},
		"backend.errors backend=store,reason=timeout": {Kind: auth.EventBackendCall, Backend: auth.BackendStore, Err: fmt.Errorf("x: %w", context.DeadlineExceeded)},
	} {
		t.Run(want, func(t *testing.T) {
			m, reader := newMetrics()
			if _, ok := collect(t, reader)[want]; !ok && e.Duration == 0 {
				t.Error("the series does not start at zero")
			}
			m.OnEvent(t.Context(), e)
			m.OnEvent(t.Context(), auth.Event{Kind: "of a later version"})
			m.OnEvent(t.Context(), auth.Event{Kind: auth.EventBackendCall, Backend: "of a later version", Err: broken})
			wantNonZero(t, collect(t, reader), map[string]float64{want: 1})
		})
	}
}

// A mutedStore stops passing its feed on.
type mutedStore struct {
	session.Store
	muted atomic.Bool
}

func (s *mutedStore) Watch(ctx context.Context, cursor string, receive func(session.Batch)) error {
	return s.Store.Watch(ctx, cursor, func(b session.Batch) {
		if !s.muted.Load() {
			receive(b)
		}
	})
}

func TestStaleFeed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, reader := newMetrics()
		inner := memory.New(memory.Config{})
		defer inner.Close()
		store := &mutedStore{Store: inner}
		a := must(auth.New(t.Context(), auth.Config{
			Signer: must(token.NewHMAC([]byte(strings.Repeat("k", 32)))),
			Store:  store, MaxStaleness: 10 * time.Second, OnEvent: m.OnEvent, Logger: slog.New(slog.DiscardHandler),
		}))
		defer a.Close()
		m.Observe(a)
		if err := a.RevokeSubject(t.Context(), "alice"); err != nil {
			t.Fatal(err)
		}
		wantNonZero(t, collect(t, reader), map[string]float64{"ready": 1, "live_revocations": 1, "revocations scope=subject": 1})

		store.muted.Store(true)
		time.Sleep(30 * time.Second)
		wantNonZero(t, collect(t, reader), map[string]float64{
			"feed.age": 30, "backend.down backend=feed": 1, "backend.outages backend=feed": 1,
			"live_revocations": 1, "revocations scope=subject": 1,
		})
	})
}

func TestTwoAuthenticatorsShareAProvider(t *testing.T) {
	reader := sdkmetric.NewManualReader()
	provider := sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
	staff := must(otelauth.New(otelauth.Config{MeterProvider: provider, Name: "staff"}))
	shop := must(otelauth.New(otelauth.Config{MeterProvider: provider, Name: "shop"}))
	for _, m := range []*otelauth.Metrics{staff, shop, shop} {
		m.OnEvent(t.Context(), auth.Event{Kind: auth.EventLogin})
	}
	wantNonZero(t, collect(t, reader), map[string]float64{"logins authenticator=staff": 1, "logins authenticator=shop": 2})
	if err := shop.Close(); err != nil {
		t.Fatal(err)
	}
	wantNonZero(t, collect(t, reader), map[string]float64{"logins authenticator=staff": 1})
}

func TestARequestAllocatesNothing(t *testing.T) {
	m := must(otelauth.New(otelauth.Config{}))
	defer m.Close()
	for _, e := range []auth.Event{{Kind: auth.EventAccepted}, {Kind: auth.EventRefused, Err: auth.ErrExpired}} {
		if n := testkit.Allocs(func() { m.OnEvent(t.Context(), e) }); n != 0 {
			t.Errorf("%s: %v allocations", e.Kind, n)
		}
	}
}

func BenchmarkAccepted(b *testing.B) {
	m, _ := newMetrics()
	ctx := b.Context()
	b.ReportAllocs()
	for b.Loop() {
		m.OnEvent(ctx, auth.Event{Kind: auth.EventAccepted})
	}
}

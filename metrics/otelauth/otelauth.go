// Package otelauth turns an Authenticator's events into OpenTelemetry metrics.
//
// Give [Metrics.OnEvent] to the Authenticator, and the Authenticator to
// [Metrics.Observe]. A request costs one atomic addition and no allocation: the
// counters are read when the metrics are collected. Every attribute has a small,
// fixed set of values, and none holds a subject, a session or a token.
package otelauth

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"

	"github.com/slideauth/slideauth/auth"
)

const scope = "github.com/slideauth/slideauth/metrics/otelauth"

// Config describes Metrics. The zero value is ready to use.
type Config struct {
	// MeterProvider is the global one by default.
	MeterProvider metric.MeterProvider
	// Name, if set, is the attribute "authenticator" of every series. Set it when
	// one program has several Authenticators.
	Name string
}

// Metrics count the events of one Authenticator. They are safe for concurrent use.
type Metrics struct {
	accepted                           *atomic.Int64
	refused                            map[string]*atomic.Int64         // by auth.Code
	plain                              map[auth.EventKind]*atomic.Int64 // for the events that need no closer look
	denied, failed, loaded, notLoaded  *atomic.Int64
	revokedSessions, revokedEverywhere *atomic.Int64
	backends                           map[auth.Backend]*backend
	latency                            metric.Float64Histogram

	observed     atomic.Pointer[auth.Authenticator]
	registration metric.Registration
}

type backend struct {
	attributes                metric.MeasurementOption
	record                    []metric.RecordOption // the attributes again, so that a call allocates no slice
	timeouts, errors, outages *atomic.Int64
}

// New registers the instruments.
func New(cfg Config) (*Metrics, error) {
	if cfg.MeterProvider == nil {
		cfg.MeterProvider = otel.GetMeterProvider()
	}
	m := new(Metrics)
	if err := m.register(&instruments{meter: cfg.MeterProvider.Meter(scope), name: cfg.Name}); err != nil {
		return nil, fmt.Errorf("otelauth: %w", err)
	}
	return m, nil
}

// OnEvent is for auth.Config.OnEvent.
func (m *Metrics) OnEvent(ctx context.Context, e auth.Event) {
	switch e.Kind {
	case auth.EventAccepted:
		m.accepted.Add(1)
	case auth.EventRefused:
		counter, ok := m.refused[auth.Code(e.Err)]
		if !ok {
			counter = m.refused[auth.CodeInternal]
		}
		counter.Add(1)
	case auth.EventRefreshFailed:
		pick(errors.Is(e.Err, auth.ErrDenied), m.denied, m.failed).Add(1)
	case auth.EventClaimsLoaded:
		pick(e.Err == nil, m.loaded, m.notLoaded).Add(1)
	case auth.EventRevoked:
		pick(e.SessionID == "", m.revokedEverywhere, m.revokedSessions).Add(1)
	case auth.EventBackendDown:
		if b := m.backends[e.Backend]; b != nil {
			b.outages.Add(1)
		}
	case auth.EventBackendCall:
		b := m.backends[e.Backend]
		if b == nil || b.errors == nil {
			return
		}
		m.latency.Record(ctx, e.Duration.Seconds(), b.record...)
		if e.Err != nil {
			pick(isTimeout(e.Err), b.timeouts, b.errors).Add(1)
		}
	default:
		if counter := m.plain[e.Kind]; counter != nil {
			counter.Add(1)
		}
	}
}

// Observe adds the gauges that come from a's Health: readiness, backends that
// are down, the feed's age and the live revocations.
func (m *Metrics) Observe(a *auth.Authenticator) { m.observed.Store(a) }

// Close stops reporting the counters and the gauges. Shut the MeterProvider down
// first if it should export their last values.
func (m *Metrics) Close() error { return m.registration.Unregister() }

func isTimeout(err error) bool {
	var t interface{ Timeout() bool } // context.DeadlineExceeded is one
	return errors.As(err, &t) && t.Timeout()
}

func pick[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}

package otelauth

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/slideauth/slideauth/auth"
)

// latencyBuckets run from a loopback round trip to a login's least timeout.
var latencyBuckets = []float64{.00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5}

// register creates every series at zero, so that the first reuse or error shows
// as an increase.
func (m *Metrics) register(in *instruments) error {
	outcome, scope := attribute.Key("outcome"), attribute.Key("scope")

	requests := in.counter("slideauth.requests", "{request}", "Requests judged, by outcome.")
	m.accepted = requests(outcome.String("accepted"))
	m.refused = map[string]*atomic.Int64{}
	for _, code := range []string{
		auth.CodeNoToken, auth.CodeInvalid, auth.CodeExpired, auth.CodeRevoked, auth.CodeDisplaced,
		auth.CodeReused, auth.CodeDenied, auth.CodeUnavailable, auth.CodeInternal,
	} {
		m.refused[code] = requests(outcome.String(code))
	}

	refreshes := in.counter("slideauth.refreshes", "{attempt}", "Reissues, and attempts to refresh a due token that the lock answered, by outcome.")
	m.denied, m.failed = refreshes(outcome.String("denied")), refreshes(outcome.String("failed"))

	revocations := in.counter("slideauth.revocations", "{revocation}", "Revocations that this instance stored.")
	m.revokedSessions, m.revokedEverywhere = revocations(scope.String("session")), revocations(scope.String("subject"))

	loads := in.counter("slideauth.claims.loads", "{load}", "Calls of the claims loader, by outcome.")
	m.loaded, m.notLoaded = loads(outcome.String("loaded")), loads(outcome.String("failed"))

	limited := in.counter("slideauth.session_limits", "{session}", "Sessions ended and logins refused under max_sessions.")
	recent := in.counter("slideauth.reauthentications", "{request}", "Demands for a recent login, and the proofs that were given.")
	m.plain = map[auth.EventKind]*atomic.Int64{
		auth.EventRefreshed:       refreshes(outcome.String("issued")),
		auth.EventContended:       refreshes(outcome.String("contended")),
		auth.EventReissued:        refreshes(outcome.String("reissued")),
		auth.EventRevokedOthers:   revocations(scope.String("others")),
		auth.EventRevokedAll:      revocations(scope.String("everybody")),
		auth.EventDisplaced:       limited(outcome.String("displaced")),
		auth.EventSessionLimit:    limited(outcome.String("refused")),
		auth.EventLoginNotRecent:  recent(outcome.String("demanded")),
		auth.EventReauthenticated: recent(outcome.String("given")),
		auth.EventClaimsMarked:    in.counter("slideauth.claims.marks", "{mark}", "Times that this instance marked a subject's claims out of date.")(),
		auth.EventLogin:           in.counter("slideauth.logins", "{login}", "Sessions started.")(),
		auth.EventReuse:           in.counter("slideauth.reuses", "{token}", "Retired tokens presented after their grace: a sign of theft.")(),
		auth.EventReportDropped:   in.counter("slideauth.dropped_reports", "{report}", "First uses of a token that found the background queue full.")(),
	}

	m.registerBackends(in)
	observeHealth := m.registerHealth(in)
	if in.err != nil {
		return in.err
	}
	var err error
	m.registration, err = in.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		for _, s := range in.series {
			o.ObserveInt64(s.counter, s.value.Load(), s.attributes)
		}
		if a := m.observed.Load(); a != nil {
			observeHealth(o, a.Health())
		}
		return nil
	}, in.observables...)
	return err
}

func (m *Metrics) registerBackends(in *instruments) {
	var err error
	m.latency, err = in.meter.Float64Histogram("slideauth.backend.duration", metric.WithUnit("s"),
		metric.WithDescription("Duration of calls to the lock and the store."), metric.WithExplicitBucketBoundaries(latencyBuckets...))
	in.err = errors.Join(in.err, err)

	failures := in.counter("slideauth.backend.errors", "{call}", "Failed calls to the lock and the store. A held lock is no failure.")
	outages := in.counter("slideauth.backend.outages", "{outage}", "Times that a backend was found to be down.")
	m.backends = map[auth.Backend]*backend{}
	for _, name := range []auth.Backend{auth.BackendLock, auth.BackendStore, auth.BackendFeed} {
		which, reason := attribute.String("backend", string(name)), attribute.Key("reason")
		b := &backend{attributes: in.with(which), outages: outages(which)}
		if name != auth.BackendFeed { // which is one long call
			b.record = []metric.RecordOption{b.attributes}
			b.timeouts, b.errors = failures(which, reason.String("timeout")), failures(which, reason.String("error"))
		}
		m.backends[name] = b
	}
}

func (m *Metrics) registerHealth(in *instruments) func(metric.Observer, auth.Health) {
	ready := in.gauge("slideauth.ready", "", "1 while the instance can judge requests.")
	down := in.gauge("slideauth.backend.down", "", "1 while a backend is failing.")
	age := in.gauge("slideauth.feed.age", "s", "Time since the revocation feed was last up to date; 0 with no store.")
	live := in.gauge("slideauth.live_revocations", "{revocation}", "Revocations held in memory.")
	plain := in.with()
	return func(o metric.Observer, h auth.Health) {
		o.ObserveFloat64(ready, pick(h.Ready, 1.0, 0), plain)
		o.ObserveFloat64(age, h.FeedAge.Seconds(), plain)
		o.ObserveFloat64(live, float64(h.Revocations), plain)
		for name, b := range m.backends {
			o.ObserveFloat64(down, pick(slices.Contains(h.Down, name), 1.0, 0), b.attributes)
		}
	}
}

// instruments gathers what the callback observes, and the errors of creating it.
type instruments struct {
	meter       metric.Meter
	name        string
	observables []metric.Observable
	series      []*series
	err         error
}

type series struct {
	value      atomic.Int64
	counter    metric.Int64ObservableCounter
	attributes metric.MeasurementOption
}

// counter returns a function that adds a series to the new counter.
func (in *instruments) counter(name, unit, description string) func(...attribute.KeyValue) *atomic.Int64 {
	counter, err := in.meter.Int64ObservableCounter(name, metric.WithUnit(unit), metric.WithDescription(description))
	in.observables, in.err = append(in.observables, counter), errors.Join(in.err, err)
	return func(attributes ...attribute.KeyValue) *atomic.Int64 {
		s := &series{counter: counter, attributes: in.with(attributes...)}
		in.series = append(in.series, s)
		return &s.value
	}
}

func (in *instruments) gauge(name, unit, description string) metric.Float64ObservableGauge {
	gauge, err := in.meter.Float64ObservableGauge(name, metric.WithUnit(unit), metric.WithDescription(description))
	in.observables, in.err = append(in.observables, gauge), errors.Join(in.err, err)
	return gauge
}

func (in *instruments) with(attributes ...attribute.KeyValue) metric.MeasurementOption {
	if in.name != "" {
		attributes = append(attributes, attribute.String("authenticator", in.name))
	}
	return metric.WithAttributeSet(attribute.NewSet(attributes...))
}

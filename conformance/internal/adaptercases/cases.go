// Package adaptercases holds the conformance cases for HTTP adapters.
package adaptercases

import (
	"context"
	"slices"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/conformance/internal/suite"
)

// A spec is a case that runs once for each transport.
type spec struct {
	name, rule, why string
	only            adapters.Transport // if it is for one transport
	pace            suite.Pace
	tune            func(*site)
	check           func(*site) error
}

// Cases returns the cases for every adapter. Patience is how long a flush may take to arrive, and a
// stream to end.
func Cases(patience time.Duration, serve Serve) []suite.Case {
	return casesOf(patience, serve, slices.Concat(gateSpecs(), refreshSpecs(), sessionSpecs(), cookieSpecs(), twinSpecs(), proxySpecs(), streamSpecs()))
}

// Extras returns the cases for what an adapter may leave out.
func Extras(patience time.Duration, serve Serve) []suite.Case {
	return casesOf(patience, serve, slices.Concat(controlSpecs(), carrierSpecs()))
}

func casesOf(patience time.Duration, serve Serve, specs []spec) (cases []suite.Case) {
	for _, transport := range []adapters.Transport{adapters.TransportHeader, adapters.TransportCookie} {
		for _, sp := range specs {
			if sp.only != "" && sp.only != transport {
				continue
			}
			cases = append(cases, suite.Case{
				Name: string(transport) + "/" + sp.name, Rule: sp.rule, Why: sp.why, Pace: sp.pace,
				Check: func(ctx context.Context) error {
					s := &site{patience: patience, setup: Setup{Wire: adapters.Wire{Transport: transport}}}
					return run(ctx, serve, s, sp.tune, sp.check)
				},
			})
		}
	}
	return cases
}

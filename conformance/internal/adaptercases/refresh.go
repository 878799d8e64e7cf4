package adaptercases

import (
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/conformance/internal/suite"
)

func refreshSpecs() []spec {
	const lost = "A route that drops the token still wins the lock, so its users are logged out when the old token expires."
	return []spec{{
		name: "Burst", check: burst,
		rule: "Concurrent requests with one due token all pass, and exactly one response carries a new token.",
		why:  "A page fires its requests at once.",
	}, {
		name: "HandlerWritesNothing", check: deliveredBy(http.StatusOK, func(Call) error { return nil }),
		rule: "A new token is delivered if the handler writes nothing.", why: lost,
	}, {
		name: "HandlerReturnsError", check: deliveredBy(http.StatusInternalServerError, func(c Call) error {
			c.SetHeader("Cache-Control", "public, max-age=60")
			return errors.New("the handler failed")
		}),
		rule: "A new token is delivered with the response to a handler's error.", why: lost,
	}, {
		name: "HandlerPanics", check: deliveredBy(http.StatusInternalServerError, func(c Call) error {
			c.SetHeader("Cache-Control", "public, max-age=60")
			panic("the case's handler panics on purpose")
		}),
		rule: "A handler's panic reaches the server's recovery, whose response delivers the new token.", why: lost,
	}, {
		name: "HandlerSetsStatus", check: anyStatus,
		rule: "A new token is delivered whatever the status, and in answer to HEAD.", why: lost,
	}, {
		name: "HandlerFlushes", check: flushes,
		rule: "A flush reaches the client at once, with the new token in the headers.",
		why:  "A wrapped writer that holds data back breaks server-sent events.",
	}, {
		name: "HandlerSetsCacheHeaders", check: cacheHeaders,
		rule: "A response with a token is no-store, whatever the handler sets for browsers or for CDNs.",
		why:  "A cache would replay the token, perhaps to another user.",
	}, {
		name: "ConditionalGet", check: conditionalGet,
		rule: "The handler of a GET that won the refresh sees no If-None-Match and no If-Modified-Since.",
		why:  "A cache copies the headers of a 304, token and all, into the response that it holds.",
	}, {
		name: "ExposeHeadersMerged", check: exposeMerged, only: adapters.TransportHeader,
		rule: "The token's header is exposed beside the application's own.",
		why:  "Scripts on another origin can read only the headers that are listed.",
	}, {
		name: "OtherNames", check: otherNames,
		tune: func(s *site) {
			w := &s.setup.Wire
			w.RequestHeader, w.ResponseHeader, w.Cookie.Name = "x-token", "x-new-token", "sid"
		},
		rule: "The configured header and cookie names replace the default ones.",
		why:  "A gateway may use Authorization for itself.",
	}}
}

func burst(s *site) error {
	raw := s.dueToken()
	var delivered atomic.Int64
	err := suite.Together(20, func(int) error {
		r := s.do("GET /required", raw)
		if r.tokenLines() == 0 {
			return r.says(user)
		}
		delivered.Add(1)
		next := s.do("GET /required", r.token())
		return first(r.says(user), r.refreshes(), when("with the new token", first(next.says(user), next.noToken())))
	})
	return first(err, expect(delivered.Load() == 1, "%d responses carried a token", delivered.Load()))
}

func deliveredBy(status int, handler func(Call) error) func(*site) error {
	return func(s *site) error {
		s.handle(handler)
		r := s.do("GET /required", s.dueToken())
		return first(r.status(status), r.refreshes())
	}
}

func anyStatus(s *site) error {
	for _, status := range []int{http.StatusNoContent, http.StatusFound, http.StatusNotModified, http.StatusNotFound} {
		check := deliveredBy(status, func(c Call) error {
			c.SetHeader("Location", "/open")
			c.SetHeader("Cache-Control", "public, max-age=60")
			c.Respond(status, "")
			return nil
		})
		if err := check(s); err != nil {
			return when(fmt.Sprint("status ", status), err)
		}
	}
	s.handle(whoAmI)
	return when("HEAD", s.do("HEAD /required", s.dueToken()).refreshes())
}

func flushes(s *site) error {
	s.handle(func(c Call) error {
		c.SetHeader("Cache-Control", "no-cache")
		c.Stream(func(send func(string) error) {
			_ = send(greeting)
			<-s.ctx.Done()
		})
		return nil
	})
	r, err := s.openStreamWithin(s.patience, "GET /required", s.dueToken())
	if err != nil {
		return err
	}
	defer r.Body.Close()
	return r.refreshes()
}

func cacheHeaders(s *site) error {
	overrides := []string{"Surrogate-Control", "CDN-Cache-Control", "X-Accel-Expires"}
	s.handle(func(c Call) error {
		c.SetHeader("Cache-Control", "public")
		c.AddHeader("Cache-Control", "s-maxage=3600")
		c.SetHeader("ETag", `"v1"`)
		for _, name := range overrides {
			c.SetHeader(name, "max-age=3600")
		}
		return whoAmI(c)
	})
	r := s.do("GET /required", s.dueToken())
	errs := []error{
		r.says(user), r.refreshes(),
		expect(!r.lists("Cache-Control", "public") && !r.lists("Cache-Control", "s-maxage=3600"), "Cache-Control is %q", r.Header.Values("Cache-Control")),
		expect(r.Header.Get("ETag") == `"v1"`, "the ETag, which a client needs for If-Match, is gone"),
	}
	for _, name := range overrides {
		errs = append(errs, expect(r.Header.Get(name) != "max-age=3600", "%s, which overrides Cache-Control, was sent", name))
	}
	return first(errs...)
}

func conditionalGet(s *site) error {
	s.handle(func(c Call) error {
		if c.RequestHeader("If-None-Match") == "" && c.RequestHeader("If-Modified-Since") == "" {
			return whoAmI(c)
		}
		c.Respond(http.StatusNotModified, "")
		return nil
	})
	conditions := []string{"If-None-Match", `"v1"`, "If-Modified-Since", "Mon, 01 Jan 2024 00:00:00 GMT"}
	winner := s.do("GET /required", s.dueToken(), conditions...)
	return first(
		winner.says(user), winner.refreshes(),
		when("a fresh token", s.do("GET /required", winner.token(), conditions...).status(http.StatusNotModified)),
		when("a PUT, whose conditions guard a write", s.do("PUT /required", s.dueToken(), conditions...).status(http.StatusNotModified)),
	)
}

func exposeMerged(s *site) error {
	s.handle(func(c Call) error {
		c.SetHeader(exposeHeaders, "X-Total, X-Authorization-Hint")
		c.AddHeader(exposeHeaders, "X-Page")
		return whoAmI(c)
	})
	r := s.do("GET /required", s.dueToken())
	kept := r.lists(exposeHeaders, "X-Total") && r.lists(exposeHeaders, "X-Authorization-Hint") && r.lists(exposeHeaders, "X-Page")
	return first(r.refreshes(), expect(kept, "the application's names are gone from %q", r.Header.Values(exposeHeaders)))
}

func otherNames(s *site) error {
	raw := s.dueToken()
	r := s.do("GET /required", raw)
	return first(
		r.says(user), r.refreshes(), expect(r.Header.Get("Authorization") == "", "the response has Authorization"),
		when("under the default names", s.do("GET /required", "", "Authorization", raw, "Cookie", "slideauth="+raw).status(http.StatusUnauthorized)),
	)
}

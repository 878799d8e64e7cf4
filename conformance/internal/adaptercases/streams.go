package adaptercases

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/suite"
)

const greeting = "data: hello\n\n"

var (
	upgradeHeaders = []string{"Connection", "Upgrade", "Upgrade", "websocket"}
	eventHeaders   = []string{"Accept", "text/event-stream"}
)

func streamSpecs() []spec {
	specs := []spec{{
		name: "Upgrade", check: upgrade,
		rule: "A handler can hijack the connection, and an upgrade does not use up the refresh.",
		why:  "A browser shows a script nothing of an upgrade's response.",
	}, {
		name: "UpgradeOffered", check: upgradeOffered,
		rule: "A plain request that offers h2c or TLS can win the refresh.",
		why:  "Java's clients make that offer on every request.",
	}}
	for _, cause := range []error{auth.ErrRevoked, auth.ErrExpired} {
		suffix, event := "EndsOnRevocation", "its session is revoked"
		if errors.Is(cause, auth.ErrExpired) {
			suffix, event = "EndsOnExpiry", "its token expires"
		}
		add := func(name, rule string, check func(*site, error) error) {
			specs = append(specs, spec{
				name: name + suffix, pace: suite.Waiting, check: func(s *site) error { return check(s, cause) },
				rule: fmt.Sprintf(rule, event), why: "A stream would go on serving a user who has lost access.",
			})
		}
		add("EventStream", "An event stream's context ends, with the cause, when %s.", eventStreamEnds(eventHeaders...))
		add("UnannouncedEventStream", "A response of type text/event-stream ends in the same way when %s, whatever the request accepts.",
			eventStreamEnds("Accept", "*/*"))
		add("BoundResponse", "A bound response ends when %s, even if its handler ignores the context.", boundResponseEnds)
		add("Upgrade", "A hijacked connection is closed when %s.", upgradeEnds)
	}
	return specs
}

// echoing upgrades, greets, and then sends back what it gets.
func (s *site) echoing(c Call) error {
	c.SetHeader("Connection", "Upgrade")
	c.SetHeader("Upgrade", "websocket")
	return c.Upgrade(func(conn net.Conn) {
		_, _ = io.Copy(conn, io.MultiReader(strings.NewReader(greeting), conn)) // until either side closes
	})
}

// openStream returns once the greeting has arrived. The caller closes the body.
func (s *site) openStream(route, token string, headers ...string) (reply, error) {
	return s.openStreamWithin(suite.Patience, route, token, headers...)
}

func (s *site) openStreamWithin(limit time.Duration, route, token string, headers ...string) (reply, error) {
	var r reply
	err, returned := suite.Within(limit, func() error {
		resp, err := s.open(route, token, headers...)
		if err != nil {
			return err
		}
		context.AfterFunc(s.ctx, func() { _ = resp.Body.Close() })
		r = reply{Response: resp, site: s, sent: token}
		if resp.StatusCode > http.StatusOK {
			return fmt.Errorf("status %d", resp.StatusCode)
		}
		return r.reads(greeting)
	})
	if !returned {
		return reply{}, errors.New("what the handler flushed did not arrive")
	}
	return r, err
}

func (r reply) reads(want string) error {
	got := make([]byte, len(want))
	_, err := io.ReadFull(r.Body, got)
	return first(when("the stream broke", err), expect(string(got) == want, "the stream has %q, not %q", got, want))
}

// echoes checks that an upgraded connection works in both directions.
func (r reply) echoes() error {
	conn, ok := r.Body.(io.Writer)
	if !ok {
		return r.status(http.StatusSwitchingProtocols)
	}
	_, err := io.WriteString(conn, "ping")
	return first(err, r.reads("ping"))
}

func upgrade(s *site) error {
	raw := s.dueToken()
	s.handle(s.echoing)
	r, err := s.openStream("GET /required", raw, upgradeHeaders...)
	if err != nil {
		return err
	}
	s.handle(whoAmI)
	return first(r.echoes(), r.noToken(), when("the next request", s.do("GET /required", raw).refreshes()))
}

func upgradeOffered(s *site) error {
	return first(
		when("h2c", s.do("GET /required", s.dueToken(), "Connection", "Upgrade", "Upgrade", "h2c").refreshes()),
		when("TLS", s.do("GET /required", s.dueToken(), "Connection", "Upgrade", "Upgrade", "TLS/1.2").refreshes()),
	)
}

// ends ends the session as cause says, and waits for the client to see the stream end.
func (r reply) ends(issued auth.Issued, cause error) error {
	s := r.site
	if errors.Is(cause, auth.ErrExpired) {
		s.advance(issued.Claims.ExpiresAt.Sub(s.cfg.Now()))
	} else if err := s.setup.Auth.Logout(s.ctx, issued.Claims); err != nil {
		return err
	}
	_, ended := suite.Within(s.patience, func() error {
		_, err := io.Copy(io.Discard, r.Body)
		return err
	})
	return expect(ended, "the stream was still open after %v", s.patience)
}

func eventStreamEnds(headers ...string) func(*site, error) error {
	return func(s *site, cause error) error { return s.eventStreamEnds(cause, headers) }
}

func (s *site) eventStreamEnds(cause error, headers []string) error {
	seen := make(chan error, 1)
	s.handle(func(c Call) error {
		done := c.Context.Done() // before the type is known, as a reverse proxy asks
		c.SetHeader("Content-Type", "text/event-stream; charset=utf-8")
		c.Stream(func(send func(string) error) {
			_ = send(greeting)
			select {
			case <-done:
			case <-s.ctx.Done():
			}
			seen <- context.Cause(c.Context)
		})
		return nil
	})
	issued := s.login(user)
	r, err := s.openStream("GET /required", issued.Token, headers...)
	if err != nil {
		return err
	}
	if err := r.ends(issued, cause); err != nil {
		return err
	}
	got, returned := suite.Within(s.patience, func() error { return <-seen })
	return first(expect(returned, "the context did not end"), expect(errors.Is(got, cause), "the context's cause is %q", fmt.Sprint(got)))
}

func boundResponseEnds(s *site, cause error) error {
	s.handle(func(c Call) error {
		c.Stream(func(send func(string) error) {
			for send(greeting) == nil && s.ctx.Err() == nil {
				suite.Sleep(s.ctx, 20*time.Millisecond)
			}
		})
		return nil
	})
	issued := s.login(user)
	r, err := s.openStream("GET /stream", issued.Token)
	if err != nil {
		return err
	}
	if err := r.reads(greeting); err != nil {
		return err
	}
	return r.ends(issued, cause)
}

func upgradeEnds(s *site, cause error) error {
	s.handle(s.echoing)
	issued := s.login(user)
	s.advance(time.Hour)
	r, err := s.openStream("GET /required", issued.Token, upgradeHeaders...)
	if err != nil {
		return err
	}
	bystander, err := s.openStream("GET /required", s.login(user).Token, upgradeHeaders...)
	if err != nil {
		return err
	}
	return first(r.echoes(), r.ends(issued, cause), when("another session's connection", bystander.echoes()))
}

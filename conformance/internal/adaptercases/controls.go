package adaptercases

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func controlSpecs() []spec {
	return []spec{{
		name: "Passive", check: passive,
		tune: func(s *site) { s.setup.Passive = func(method, _ string) bool { return method == http.MethodPut } },
		rule: "A passive route or request authenticates, delivers no token and leaves the refresh to the next request.",
		why:  "Polling would keep an idle user logged in.",
	}, {
		name: "PassiveNested", check: passiveNested,
		rule: "Of required and passive authentication, the inner one says whether a token goes out.",
		why:  "One of them is put on a whole router, and the other on its exceptions.",
	}, {
		name: "Reissue", check: reissue,
		rule: "A reissued token goes out the way that the old one came, in place of a refreshed one, even on a passive route.",
		why:  "The client would go on with the old claims.",
	}, {
		name: "ReissueFails", check: reissueFails,
		rule: "A reissue of a token whose successor is in use is a 409, and one that fails leaves the refreshed token in the response.",
		why:  "A client takes a 401 for a logout.",
	}, {
		name: "RecentLogin", check: recentLogin,
		rule: "An old login gets 401 with the challenge of RFC 9470, which scripts can read, and still its refreshed token.",
		why:  "The client has to ask for the password and keep its session.",
	}, {
		name: "LogoutOthers", check: logoutOthers,
		rule: "Logging out the others keeps the request's own session and its refreshed token.",
		why:  "It is what a user does after changing a password.",
	}, {
		name: "EndSessionOnLogin", check: endSessionOnLogin,
		tune: func(s *site) { s.cfg.EndSessionOnLogin = true },
		rule: "Under end_session_on_login, a login with no middleware ends the session of each token that it presents.",
		why:  "The next user of a shared computer would leave the last one's session live.",
	}, {
		name: "EndWithBrowser", check: endWithBrowser, only: adapters.TransportCookie,
		rule: "A session that ends with the browser has a cookie with no expiry at login, at a refresh and at a reissue.",
		why:  "The user asked not to be remembered.",
	}, {
		name: "Displaced", check: displaced,
		tune: func(s *site) { s.cfg.MaxSessions = 1 },
		rule: "A displaced session gets 401 with a code of its own, which scripts can also read in the challenge.",
		why:  "Two devices that each log in again by themselves would displace each other for ever.",
	}, {
		name: "SessionLimit", check: sessionLimit,
		tune: func(s *site) { s.cfg.MaxSessions, s.cfg.OnSessionLimit = 1, auth.LimitRefuse },
		rule: "A login past the limit is a 409.",
		why:  "The password was right, and the server has not failed.",
	}, {
		name: "ReloadedClaims", check: reloadedClaims, tune: demoteOnLoad,
		rule: "Guards and handlers see reloaded claims, and a stream that began with the old ones ends.",
		why:  "A withdrawn role would go on working.",
	}}
}

var admin = map[string]any{"roles": []string{"admin"}}

func reissuing(re auth.Reissue) func(Call) error {
	return acting(func(c Call) error { return c.Reissue(re) })
}

// passes checks for the user's name, and no token.
func (r reply) passes() error { return first(r.says(user), r.noToken()) }

// challengesWith checks the challenge, and that a script on another origin can read it.
func (r reply) challengesWith(parts ...string) error {
	challenge := r.Header.Get("WWW-Authenticate")
	for _, part := range parts {
		if !strings.Contains(challenge, part) {
			return expect(false, "the challenge %q lacks %s", challenge, part)
		}
	}
	return expect(r.lists(exposeHeaders, "WWW-Authenticate"), "the challenge is not exposed")
}

func passive(s *site) error {
	raw := s.dueToken()
	return first(
		when("no token", s.do("GET /passive", "").refused(auth.CodeNoToken)),
		when("a passive route", s.do("GET /passive", raw).passes()),
		when("a passive request", s.do("PUT /required", raw).passes()),
		when("a passive request to a guard", s.do("PUT /guard", raw).noToken()),
		when("the next request", s.do("GET /required", raw).refreshes()),
	)
}

func passiveNested(s *site) error {
	return first(
		when("passive inside", s.do("GET /required/passive", s.dueToken()).passes()),
		when("required inside", s.do("GET /passive/required", s.dueToken()).refreshes()),
	)
}

func reissue(s *site) error {
	for _, route := range []string{"POST /required", "POST /passive"} {
		s.handle(reissuing(auth.Reissue{Claims: admin}))
		r := s.do(route, s.dueToken())
		s.handle(whoAmI)
		if err := first(r.says("done"), r.refreshes(), when("with that token", s.do("GET /guard", r.token()).says(user))); err != nil {
			return when(route, err)
		}
	}
	s.handle(reissuing(auth.Reissue{}))
	r := s.do("POST /required", "", "Authorization", s.login(user).Token)
	return first(
		r.says("done"), expect(r.tokenLines() == 1 && r.Header.Get("Authorization") != "", "a token from the header did not go back there alone"),
		when("with no claims", s.do("POST /open", "").refused(auth.CodeNoToken)),
	)
}

func reissueFails(s *site) error {
	old := s.dueToken()
	next := s.do("GET /required", old).token()
	s.advance(due)
	s.handle(reissuing(auth.Reissue{MaxTokenBytes: 1}))
	failed := s.do("POST /required", next)
	s.handle(reissuing(auth.Reissue{}))
	behind := s.do("POST /required", old)
	return first(
		when("too large", first(failed.status(http.StatusInternalServerError), failed.delivers(user, 2))),
		when("superseded", first(behind.problem(http.StatusConflict, auth.CodeSuperseded), behind.noToken())),
	)
}

func recentLogin(s *site) error {
	if err := when("a new login", s.do("GET /recent", s.login(user).Token).passes()); err != nil {
		return err
	}
	old := s.do("GET /recent", s.dueToken())
	again := s.do("GET /recent", old.token())
	s.handle(reissuing(auth.Reissue{Reauthenticated: true}))
	proved := s.do("POST /required", old.token())
	s.handle(whoAmI)
	return first(
		old.problem(http.StatusUnauthorized, auth.CodeLoginNotRecent), old.refreshes(),
		old.challengesWith(`Bearer error="insufficient_user_authentication"`, `max_age="300"`),
		when("after a refresh", again.refused(auth.CodeLoginNotRecent)),
		when("after a new proof", s.do("GET /recent", proved.token()).passes()),
		when("no token", s.do("GET /recent", "").refused(auth.CodeNoToken)),
	)
}

func logoutOthers(s *site) error {
	other, raw := s.login(user).Token, s.dueToken()
	s.handle(acting(func(c Call) error { return c.LogoutOthers() }))
	r, outside := s.do("POST /required", raw), s.do("POST /open", "")
	s.handle(whoAmI)
	return first(
		r.says("done"), r.refreshes(),
		when("its own session", s.do("GET /required", r.token()).says(user)),
		when("another session", s.do("GET /required", other).refused(auth.CodeRevoked)),
		when("with no claims", outside.refused(auth.CodeNoToken)),
	)
}

func endSessionOnLogin(s *site) error {
	tokens, bystander := []string{s.login(user).Token}, s.login(user).Token
	headers := []string{"Authorization", "Bearer " + tokens[0]}
	if s.cookies() {
		tokens = append(tokens, s.login(user).Token, s.login("carol").Token)
		headers = append(headers, "Cookie", "slideauth="+tokens[1]+"; slideauth="+tokens[2])
	}
	s.handle(acting(logIn))
	err := s.do("POST /open", "", headers...).says("done")
	s.handle(whoAmI)
	for _, raw := range tokens {
		err = first(err, when("a presented session", s.do("GET /required", raw).refused(auth.CodeRevoked)))
	}
	return first(err, when("another session", s.do("GET /required", bystander).says(user)))
}

func endWithBrowser(s *site) error {
	s.handle(acting(func(c Call) error { return c.Login(auth.Login{Subject: user, EndWithBrowser: true}) }))
	replies := []reply{s.do("POST /open", "")}
	s.advance(due)
	s.handle(whoAmI)
	replies = append(replies, s.do("GET /required", replies[0].token()))
	s.handle(reissuing(auth.Reissue{}))
	for generation, r := range append(replies, s.do("POST /required", replies[1].token())) {
		c := r.cookie()
		if err := first(r.delivers(user, int64(generation)), expect(c.MaxAge == 0 && c.RawExpires == "", "the cookie of generation %d has an expiry", generation)); err != nil {
			return err
		}
	}
	return nil
}

func displaced(s *site) error {
	old := s.login(user).Token
	s.advance(time.Minute)
	s.login(user)
	r := s.do("GET /required", old)
	return first(r.refused(auth.CodeDisplaced), r.challengesWith(`error="invalid_token"`, auth.CodeDisplaced))
}

func sessionLimit(s *site) error {
	s.login("bob")
	s.advance(time.Minute)
	s.handle(acting(logIn))
	r := s.do("POST /open", "")
	return first(r.problem(http.StatusConflict, auth.CodeSessionLimit), r.noToken())
}

func demoteOnLoad(s *site) {
	s.cfg.LoadClaims = func(context.Context, string) (token.Custom, error) {
		return token.NewCustom(map[string]any{"roles": []string{"guest"}})
	}
}

func reloadedClaims(s *site) error {
	raw, cause := s.login(user, "admin").Token, make(chan error, 1)
	s.handle(func(c Call) error {
		c.Stream(func(send func(string) error) {
			_ = send(greeting)
			select {
			case <-c.Context.Done():
			case <-s.ctx.Done():
			case <-time.After(s.patience):
			}
			cause <- context.Cause(c.Context)
		})
		return nil
	})
	if _, err := s.openStream("GET /stream", raw); err != nil {
		return err
	}
	if err := s.setup.Auth.ReloadClaims(s.ctx, user); err != nil {
		return err
	}
	ended := <-cause
	var guest atomic.Bool
	s.handle(func(c Call) error {
		claims, _ := auth.FromContext(c.Context)
		guest.Store(adapters.Role("guest")(claims))
		return whoAmI(c)
	})
	return first(
		when("a guard", s.do("GET /guard", raw).problem(http.StatusForbidden, adapters.CodeForbidden)),
		s.do("GET /required", raw).says(user), expect(guest.Load(), "the handler saw the old claims"),
		expect(errors.Is(ended, auth.ErrClaimsChanged), "the stream's cause is %v", ended),
	)
}

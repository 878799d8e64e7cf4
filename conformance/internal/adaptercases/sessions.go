package adaptercases

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func sessionSpecs() []spec {
	return []spec{{
		name: "Login", check: login,
		rule: "A login's token goes out as a refreshed one does, on a route with no middleware, whatever the handler sets afterwards.",
		why:  "Clients have one way to pick up a token, and a cache must not keep it.",
	}, {
		name: "LoginOverDueToken", check: loginOverDueToken,
		rule: "The response to a login carries no refreshed token of the earlier session.",
		why:  "The client would go on as the previous user.",
	}, {
		name: "LoginWithBadSubject", check: badSubject,
		rule: "A login whose subject is empty, is not UTF-8 or is too long for a token is a 400.",
		why:  "The subject comes from a form, so a 500 would blame the server for the client's mistake.",
	}, {
		name: "Logout", check: logout,
		rule: "A logout ends its own session, deletes the cookie and carries no refreshed token.",
		why:  "The client would keep a token after it asked to be rid of it.",
	}, {
		name: "LogoutEverywhere", check: logoutEverywhere,
		rule: "A logout everywhere ends all the subject's sessions, and nobody else's.",
		why:  "It is what a user does after losing a device.",
	}, {
		name: "LogoutFails", check: logoutFails,
		rule: "A logout that the store did not take is a 503, and the cookie stays.",
		why:  "The session is still live, and the user needs the token to try again.",
	}, {
		name: "LogoutWithoutStore", check: logoutWithoutStore,
		tune: func(s *site) { s.cfg.Store = nil },
		rule: "Without a store, a logout deletes the cookie and says that a store is needed.",
		why:  "A copy of the token still works, so success would be a lie.",
	}, {
		name: "LateResponseAfterLogout", check: lateResponse,
		rule: "A token that a slow response delivers after the logout gets 401.",
		why:  "The browser stores that cookie, and the user would be logged in again.",
	}, {
		name: "Grace", check: grace,
		rule: "A superseded token passes during the grace, and that response sets and deletes nothing. Afterwards it gets 401.",
		why:  "A second tab is a moment behind the first, and shares its cookie.",
	}}
}

func login(s *site) error {
	s.handle(acting(func(c Call) error {
		err := logIn(c)
		c.SetHeader("Cache-Control", "public, max-age=60")
		c.SetHeader(exposeHeaders, "X-Total")
		return err
	}))
	r := s.do("POST /open", "")
	s.handle(whoAmI)
	return first(r.says("done"), r.delivers("bob", 0), when("with that token", s.do("GET /required", r.token()).says("bob")))
}

func loginOverDueToken(s *site) error {
	s.handle(acting(logIn))
	return s.do("POST /optional", s.dueToken()).delivers("bob", 0)
}

func badSubject(s *site) error {
	for _, subject := range []string{"", "\xff", strings.Repeat("x", token.MaxSize)} {
		s.handle(acting(func(c Call) error { return c.Login(auth.Login{Subject: subject}) }))
		r := s.do("POST /open", "")
		if err := first(r.problem(http.StatusBadRequest, adapters.CodeInvalidSubject), r.noToken()); err != nil {
			return when(fmt.Sprintf("the subject %.8q", subject), err)
		}
	}
	return nil
}

// loggedOut checks that the response leaves the client with no token.
func (r reply) loggedOut() error {
	if !r.site.cookies() {
		return r.noToken()
	}
	return first(r.err, expect(r.tokenLines() == 1 && r.token() == "" && r.cookie().MaxAge < 0, "the response does not just delete the cookie"))
}

func logout(s *site) error {
	other, raw := s.login(user).Token, s.dueToken()
	s.handle(acting(logOut))
	r, outside := s.do("POST /required", raw), s.do("POST /open", "")
	// A request that could be a stream is bound to the session that it ends.
	bound := s.do("POST /required", s.login(user).Token, "Accept", "application/json, text/event-stream")
	s.handle(whoAmI)
	return first(
		r.says("done"), r.loggedOut(),
		when("afterwards", s.do("GET /required", raw).refused(auth.CodeRevoked)),
		when("another session", s.do("GET /required", other).says(user)),
		when("with no claims", outside.refused(auth.CodeNoToken)),
		when("accepting an event stream", first(bound.says("done"), bound.loggedOut())),
	)
}

func logoutEverywhere(s *site) error {
	other, stranger, raw := s.login(user).Token, s.login("bob").Token, s.dueToken()
	s.handle(acting(func(c Call) error { return c.LogoutEverywhere() }))
	r := s.do("POST /required", raw)
	s.handle(whoAmI)
	return first(
		r.says("done"), r.loggedOut(),
		when("another session", s.do("GET /required", other).refused(auth.CodeRevoked)),
		when("another subject", s.do("GET /required", stranger).says("bob")),
	)
}

func logoutFails(s *site) error {
	s.storeDown.Store(true)
	s.handle(acting(logOut))
	r := s.do("POST /required", s.login(user).Token)
	return first(r.problem(http.StatusServiceUnavailable, auth.CodeUnavailable), r.noToken())
}

func logoutWithoutStore(s *site) error {
	s.handle(acting(logOut))
	r := s.do("POST /required", s.dueToken())
	return first(r.problem(http.StatusNotImplemented, adapters.CodeNoStore), r.loggedOut())
}

func lateResponse(s *site) error {
	raw := s.dueToken()
	overtaken := make(chan reply, 1)
	s.handle(func(c Call) error {
		s.handle(acting(logOut))
		overtaken <- s.do("POST /required", raw)
		return whoAmI(c)
	})
	slow := s.do("GET /required", raw)
	if err := first(slow.says(user), slow.refreshes()); err != nil {
		return err
	}
	loggedOut := <-overtaken
	return first(when("the logout", loggedOut.says("done")), s.do("GET /required", slow.token()).refused(auth.CodeRevoked))
}

func grace(s *site) error {
	old := s.dueToken()
	winner := s.do("GET /required", old)
	if err := winner.refreshes(); err != nil {
		return err
	}
	// The store hears of a due token within its request, and of a fresh one later.
	s.advance(due)
	if err := s.do("GET /required", winner.token()).says(user); err != nil {
		return err
	}
	s.advance(30 * time.Second)
	behind := s.do("GET /required", old)
	s.advance(time.Hour)
	return first(
		when("in the grace", first(behind.says(user), behind.noToken())),
		when("after the grace", s.do("GET /required", old).refused(auth.CodeReused)),
	)
}

package adaptercases

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
)

func twinSpecs() []spec {
	const (
		cookie = adapters.TransportCookie
		twins  = "After a change of the cookie's domain or path, a browser sends the old cookie and the new."
	)
	return []spec{{
		name: "SeveralLogins", check: severalLogins, only: cookie,
		rule: "Of several cookies the newest live login counts, in any order, and the others cause no event.",
		why:  twins + " One user would be served as another.",
	}, {
		name: "StaleCopy", check: staleCopy, only: cookie,
		rule: "Of one session's cookies the newest generation counts.",
		why:  twins + " The old one would end the session as a theft.",
	}, {
		name: "LogoutOfSeveral", check: logoutOfSeveral, only: cookie,
		rule: "A logout ends the session of every cookie, and a logout everywhere no other of another user's.",
		why:  "The browser would go on as the previous user.",
	}, {
		name: "TwinDeleted", check: twinDeleted, only: cookie,
		tune: func(s *site) { s.setup.Wire.Cookie.Domain = "example.com" },
		rule: "With a domain set, a login or a logout that came with a cookie deletes the host's own, and a login does so first.",
		why:  twins + " Some clients keep both in one place.",
	}}
}

// presenting sends the tokens as cookies of one name, in that order.
func (s *site) presenting(route string, tokens ...string) reply {
	name := s.cookieName() + "="
	return s.do(route, "", "Cookie", name+strings.Join(tokens, "; "+name))
}

// twoLogins returns the tokens of the user and, from a moment later, of bob.
func (s *site) twoLogins() (earlier, later auth.Issued) {
	earlier = s.login(user)
	s.advance(time.Second)
	return earlier, s.login("bob")
}

func severalLogins(s *site) error {
	expired := s.login("carol").Token
	s.advance(life)
	earlier, later := s.twoLogins()
	var junk []string
	for i := range 50 {
		junk = append(junk, fmt.Sprint("junk", i))
	}
	err := first(
		when("the newer last", s.presenting("GET /required", earlier.Token, later.Token).says("bob")),
		when("the newer first", s.presenting("GET /required", later.Token, earlier.Token).says("bob")),
		when("among bad ones", s.presenting("GET /required", "junk", earlier.Token, expired).says(user)),
		when("after many bad ones", s.presenting("GET /required", append(junk, later.Token)...).says("bob")),
		expect(s.refusals.Load() == 0, "%d refusals were reported", s.refusals.Load()),
		when("with no good one", s.presenting("GET /required", "junk", expired, "more").refused(auth.CodeExpired)),
	)
	s.advance(due)
	return first(err,
		when("both due", s.presenting("GET /required", earlier.Token, later.Token).delivers("bob", 1)),
		s.setup.Auth.Logout(s.ctx, later.Claims),
		when("the newer logged out", s.presenting("GET /required", later.Token, earlier.Token).refreshes()),
	)
}

func staleCopy(s *site) error {
	old := s.dueToken()
	current := s.do("GET /required", old).token()
	s.advance(due) // so that the store hears of it within the request
	if err := s.do("GET /required", current).says(user); err != nil {
		return err
	}
	s.advance(time.Hour)
	return first(
		when("the copy first", s.presenting("GET /required", old, current).says(user)),
		when("the copy last", s.presenting("GET /required", current, old).says(user)),
		when("afterwards", s.do("GET /required", current).says(user)),
	)
}

func logoutOfSeveral(s *site) error {
	elsewhere := s.login(user).Token
	for _, helper := range []func(Call) error{logOut, func(c Call) error { return c.LogoutEverywhere() }} {
		earlier, later := s.twoLogins()
		s.handle(acting(helper))
		r := s.presenting("POST /required", earlier.Token, later.Token)
		s.handle(whoAmI)
		if err := first(
			r.says("done"),
			when("the earlier login", s.do("GET /required", earlier.Token).refused(auth.CodeRevoked)),
			when("the later login", s.do("GET /required", later.Token).refused(auth.CodeRevoked)),
			when("a session that was not presented", s.do("GET /required", elsewhere).says(user)),
		); err != nil {
			return err
		}
	}
	return nil
}

func twinDeleted(s *site) error {
	effects := func(r reply) (all []string) {
		for _, c := range r.cookiesNamed(s.cookieName()) {
			all = append(all, fmt.Sprintf("domain %q deleted: %v", c.Domain, c.MaxAge < 0))
		}
		return all
	}
	const twinGone = `domain "" deleted: true`
	s.handle(acting(logIn))
	loggedIn := s.do("POST /open", s.login(user).Token)
	s.handle(acting(logOut))
	loggedOut := s.do("POST /required", s.login(user).Token)
	in, out := effects(loggedIn), effects(loggedOut)
	return first(
		loggedIn.status(http.StatusOK), loggedOut.status(http.StatusOK),
		expect(slices.Equal(in, []string{twinGone, `domain "example.com" deleted: false`}), "the login's cookies are %q", in),
		expect(slices.Contains(out, twinGone) && slices.Contains(out, `domain "example.com" deleted: true`), "the logout's cookies are %q", out),
	)
}

package token

import (
	"errors"
	"slices"
	"time"

	"github.com/slideauth/slideauth/internal/jsonobj"
)

// NoMaxLifetime is the MaxLifetime of a session that lasts as long as it is used.
const NoMaxLifetime time.Duration = -1

// Terms are what sets one session apart from the rest. Package auth fills them
// in. Each is usually zero, and then takes no room in the token.
type Terms struct {
	// TTL and MaxLifetime are the login's own, in whole seconds.
	TTL, MaxLifetime time.Duration
	// EndWithBrowser asks for a cookie with no expiry.
	EndWithBrowser bool
	// Authenticated is when the user last proved who they are, in Unix
	// milliseconds, if that was not at SessionStart. See Claims.AuthTime.
	Authenticated int64
	// ClaimsVersion is the last mark on the subject's claims that Custom is newer than.
	ClaimsVersion int64
	// Era is the last logout of everybody that the session is newer than.
	Era int64
}

// AuthTime returns when the user last proved who they are. It is long ago for a
// session that another issuer began.
func (c Claims) AuthTime() time.Time {
	if c.Terms.Authenticated != 0 {
		return time.UnixMilli(c.Terms.Authenticated)
	}
	return c.SessionStart
}

// claimTerms is an object of whole numbers. An instance that does not know the
// claim takes it for a custom one, and copies it at a refresh.
const claimTerms = "sa_terms"

// maxTermSeconds keeps sums of durations from overflowing.
const maxTermSeconds = 100 * 365 * 24 * 3600

// termNames are the members of claimTerms, in the order of Terms.numbers.
var termNames = [...]string{"ttl", "max", "endless", "browser", "auth", "ver", "era"}

var termLimits = [len(termNames)]int64{maxTermSeconds, maxTermSeconds, 1, 1, maxMillis, maxMillis, maxMillis}

func (t Terms) numbers() (n [len(termNames)]int64) {
	n[0], n[4], n[5], n[6] = int64(t.TTL/time.Second), t.Authenticated, t.ClaimsVersion, t.Era
	if t.MaxLifetime == NoMaxLifetime {
		n[2] = 1
	} else {
		n[1] = int64(t.MaxLifetime / time.Second)
	}
	if t.EndWithBrowser {
		n[3] = 1
	}
	return n
}

func termsOf(n [len(termNames)]int64) Terms {
	t := Terms{
		TTL: time.Duration(n[0]) * time.Second, MaxLifetime: time.Duration(n[1]) * time.Second,
		EndWithBrowser: n[3] == 1, Authenticated: n[4], ClaimsVersion: n[5], Era: n[6],
	}
	if n[2] == 1 {
		t.MaxLifetime = NoMaxLifetime
	}
	return t
}

func (t Terms) check() error {
	numbers := t.numbers()
	for i, n := range numbers {
		if n < 0 || n > termLimits[i] {
			return errors.New("the session's terms are out of range")
		}
	}
	if termsOf(numbers) != t {
		return errors.New("the session's TTL and MaxLifetime must be whole seconds")
	}
	return nil
}

func (t Terms) write(w *payloadWriter) {
	if t == (Terms{}) {
		return
	}
	var object payloadWriter
	for i, n := range t.numbers() {
		if n != 0 {
			object.number(termNames[i], n)
		}
	}
	w.raw(claimTerms, "{"+string(object.buf[1:])+"}")
}

// readTerms ignores members that it does not know, which a later version may add.
func readTerms(value string) (Terms, error) {
	var numbers [len(termNames)]int64
	var seen [len(termNames)]bool
	r := jsonobj.Read(value)
	ok := r.Peek() == '{'
	for r.Enter(); ok && r.More(); {
		if i, text := slices.Index(termNames[:], r.Name()), r.Value(); i >= 0 {
			numbers[i], ok = integer(text, termLimits[i])
			ok, seen[i] = ok && !seen[i], true
		}
	}
	if !ok {
		return Terms{}, invalid("the " + claimTerms + " claim is malformed")
	}
	return termsOf(numbers), nil
}

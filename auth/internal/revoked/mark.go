package revoked

import (
	"strconv"
	"strings"
	"time"

	"github.com/slideauth/slideauth/session"
)

// A mark is a number that only rises, kept for a subject and spread by the feed.
// It travels as the revocation of a session that no token has, with the id
// "slideauth:KIND:OFFSET", and its value is Until less OFFSET milliseconds.
//
// So every Store carries marks, and an instance that does not know a kind
// ignores it. Unlike an epoch, a mark can be stored twice without rising.
const markPrefix = "slideauth:"

// A Kind says what a mark means.
type Kind string

const (
	// Epoch is a logout everywhere that the store had lost.
	Epoch Kind = markPrefix + "epoch"
	// Claims says that the subject's claims are out of date.
	Claims Kind = markPrefix + "claims"
	// Displaced says why a session was revoked.
	Displaced Kind = markPrefix + "displaced"
	// Others ends all of a subject's sessions but one. Alone, it is the
	// highest of any session.
	Others Kind = markPrefix + "others"
	// Everybody ends all sessions. It is kept for AllSubjects.
	Everybody Kind = markPrefix + "everybody"
)

// AllSubjects stands in for the subject of a mark that has none.
const AllSubjects = "slideauth"

// Of returns the kind for one session.
func (k Kind) Of(sessionID string) Kind { return k + "." + Kind(sessionID) }

// Family returns the kind less its session.
func (k Kind) Family() Kind {
	family, _, _ := strings.Cut(string(k), ".")
	return Kind(family)
}

// IsMark reports whether a session id is kept for marks.
func IsMark(id string) bool { return strings.HasPrefix(id, markPrefix) }

// Mark returns the revocation that carries a value until a time, both in Unix milliseconds.
func Mark(kind Kind, subject string, value, until int64) session.Revocation {
	id := string(kind) + ":" + strconv.FormatInt(until-value, 10)
	return session.Revocation{Subject: subject, SessionID: id, Until: time.UnixMilli(until)}
}

// decode returns the id that a Set keeps r under, and what it keeps.
func decode(r session.Revocation) (id string, e entry) {
	id, e = r.SessionID, entry{until: r.Until.UnixMilli()}
	if id == "" {
		e.value = r.Epoch
	}
	if !IsMark(id) {
		return id, e
	}
	colon := strings.LastIndexByte(id, ':')
	offset, err := strconv.ParseInt(id[colon+1:], 10, 64)
	if err != nil || colon < len(markPrefix) || offset >= e.until {
		return id, e
	}
	e.value = e.until - offset
	if Kind(id[:colon]) == Epoch {
		return "", e
	}
	return id[:colon], e
}

// encode returns a revocation that decode turns into the same entry, however
// often a store is given it.
func encode(subject, id string, e entry) session.Revocation {
	switch {
	case id == "":
		return Mark(Epoch, subject, e.value, e.until)
	case e.value != 0:
		return Mark(Kind(id), subject, e.value, e.until)
	}
	return session.Revocation{Subject: subject, SessionID: id, Until: time.UnixMilli(e.until)}
}

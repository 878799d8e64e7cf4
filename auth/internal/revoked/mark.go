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

// Epoch is a logout everywhere that the store had lost.
const Epoch Kind = "epoch"

// IsMark reports whether a session id is kept for marks.
func IsMark(id string) bool { return strings.HasPrefix(id, markPrefix) }

// Mark returns the revocation that carries a value until a time, both in Unix milliseconds.
func Mark(kind Kind, subject string, value, until int64) session.Revocation {
	id := markPrefix + string(kind) + ":" + strconv.FormatInt(until-value, 10)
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
	kind, digits, _ := strings.Cut(id[len(markPrefix):], ":")
	offset, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || offset >= e.until {
		return id, e
	}
	e.value = e.until - offset
	if Kind(kind) == Epoch {
		return "", e
	}
	return markPrefix + kind, e
}

// encode returns a revocation that decode turns into the same entry, however
// often a store is given it.
func encode(subject, id string, e entry) session.Revocation {
	switch {
	case id == "":
		return Mark(Epoch, subject, e.value, e.until)
	case e.value != 0:
		return Mark(Kind(id[len(markPrefix):]), subject, e.value, e.until)
	}
	return session.Revocation{Subject: subject, SessionID: id, Until: time.UnixMilli(e.until)}
}

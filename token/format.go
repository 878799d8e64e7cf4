package token

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/slideauth/slideauth/internal/jsonobj"
)

// The session claims have a prefix because other issuers use "sid" for
// sessions of their own.
const (
	claimSession    = "sa_sid"
	claimGeneration = "sa_gen"
	claimEpoch      = "sa_epoch"
	claimStart      = "sa_start" // Unix milliseconds
	claimMillis     = "sa_ms"    // the milliseconds that iat leaves out
)

var reservedNames = [...]string{
	"sub", "iss", "aud", "exp", "nbf", "iat",
	claimSession, claimGeneration, claimEpoch, claimStart, claimMillis, claimTerms,
}

const (
	// maxSeconds is the end of the year 9999. An expiry written in
	// milliseconds by mistake lies beyond it.
	maxSeconds = 253402300799
	maxMillis  = maxSeconds*1000 + 999
	// maxCounter keeps counters exact in languages whose numbers are floats.
	maxCounter = 1<<53 - 1
)

// reservedName returns the reserved claim that encoding/json would take name
// for, or "".
func reservedName(name string) string {
	if name == "" {
		return ""
	}
	for _, r := range reservedByInitial[min(name[0], utf8.RuneSelf)] {
		if strings.EqualFold(name, r) {
			return r
		}
	}
	return ""
}

// reservedByInitial holds the reserved names that can match a name with that first
// byte. The last element is for all beyond ASCII, where "ſ" is a form of "s".
var reservedByInitial = func() (table [utf8.RuneSelf + 1][]string) {
	for _, r := range reservedNames {
		for _, initial := range []byte{r[0], r[0] &^ 0x20, utf8.RuneSelf} {
			table[initial] = append(table[initial], r)
		}
	}
	return table
}()

// A Format writes Claims as a JWT payload and reads them back. The zero value
// is ready to use.
type Format struct {
	// Issuer, if set, is written as iss and required.
	Issuer string
	// Audience, if set, is written as aud and required among a token's audiences.
	Audience string
	// IssuerOptional and AudienceOptional let a token with no such claim pass, while
	// those from before the setting live. A wrong value is still refused.
	IssuerOptional, AudienceOptional bool
	// SubjectClaim names the claim that holds the subject. The default is "sub". A JSON
	// Pointer, such as "/user/id", names a nested one, which is also read as a custom claim.
	SubjectClaim string
	// SubjectType is SubjectString by default.
	SubjectType SubjectType
}

func (f Format) validate() error {
	if !utf8.ValidString(f.Issuer) || !utf8.ValidString(f.Audience) || !utf8.ValidString(f.SubjectClaim) {
		return errors.New("the issuer, the audience and the subject claim must be valid UTF-8")
	}
	return f.validateSubject()
}

// Marshal returns the payload for c. The claims need a subject and an expiry,
// and a session id if they have a session start.
func (f Format) Marshal(c Claims) ([]byte, error) {
	if err := errors.Join(f.validate(), f.checkClaims(c), c.Terms.check()); err != nil {
		return nil, err
	}
	w := payloadWriter{buf: make([]byte, 0, 256+len(c.Custom.members))}
	if err := f.writeIdentity(&w, &c); err != nil {
		return nil, err
	}
	w.seconds("iat", c.IssuedAt)
	w.seconds("nbf", c.NotBefore)
	w.seconds("exp", c.ExpiresAt)
	if ms := c.IssuedAt.Nanosecond() / 1e6; ms > 0 {
		w.number(claimMillis, int64(ms))
	}
	if !c.Foreign() {
		w.raw(claimSession, jsonobj.Quote(c.SessionID))
		w.number(claimGeneration, c.Generation)
		w.number(claimStart, c.SessionStart.UnixMilli())
		w.number(claimEpoch, c.Epoch)
	}
	c.Terms.write(&w)
	if c.Custom.members != "" {
		w.buf = append(append(w.buf, ','), c.Custom.members...)
	}
	w.buf[0] = '{' // in place of the first member's comma
	return append(w.buf, '}'), nil
}

// writeIdentity writes the subject, issuer and audience, each in another
// issuer's spelling where that still means the same. It puts a nested subject in c.Custom.
func (f Format) writeIdentity(w *payloadWriter, c *Claims) error {
	inherited := map[string]string{}
	members, _ := jsonobj.Split(nil, []byte(c.inherited)) // valid by construction, or empty
	for _, m := range members {
		inherited[m.Name] = m.Value
	}
	name := f.subjectClaim()
	subject, err := f.subjectValue(c, inherited[name])
	if err != nil {
		return err
	}
	if name != "sub" {
		w.raw("sub", cmp.Or(inherited["sub"], jsonobj.Quote(c.Subject)))
	}
	if path := f.subjectPath(); path == nil {
		w.raw(name, subject)
	} else if object, ok := withSubject("{"+c.Custom.members+"}", path, c.Subject, subject); ok {
		c.Custom = Custom{members: object[1 : len(object)-1]}
	} else {
		return fmt.Errorf("custom claims: they clash with the subject claim %s; leave the subject out of them, or make it the same", name)
	}

	if f.Issuer != "" {
		w.raw("iss", jsonobj.Quote(f.Issuer))
	} else if iss := inherited["iss"]; iss != "" {
		w.raw("iss", iss)
	}
	if aud := inherited["aud"]; aud != "" && f.checkAudience(aud) == nil {
		w.raw("aud", aud)
	} else if f.Audience != "" {
		w.raw("aud", jsonobj.Quote(f.Audience))
	}
	return nil
}

func (f Format) checkClaims(c Claims) error {
	switch {
	case c.Subject == "":
		return errors.New("the subject is empty")
	case !utf8.ValidString(c.Subject) || !utf8.ValidString(c.SessionID):
		return errors.New("the subject and the session id must be valid UTF-8")
	case c.ExpiresAt.IsZero():
		return errors.New("the claims have no expiry")
	case !c.Foreign() && c.SessionID == "":
		return errors.New("the claims have a session start but no session id")
	case c.Foreign() && (c.Generation != 0 || c.Epoch != 0):
		return errors.New("the claims have a generation or an epoch but no session start")
	case c.Generation < 0 || c.Generation > maxCounter || c.Epoch < 0 || c.Epoch > maxCounter:
		return errors.New("the generation or the epoch is out of range")
	}
	for _, t := range []time.Time{c.SessionStart, c.IssuedAt, c.NotBefore, c.ExpiresAt} {
		if !t.IsZero() && (t.Unix() < 0 || t.Unix() > maxSeconds) {
			return errors.New("a time in the claims lies outside the years 1970 to 9999")
		}
	}
	if name := f.subjectClaim(); name != "sub" {
		for _, m := range c.Custom.split() {
			if strings.EqualFold(m.Name, name) {
				return fmt.Errorf("custom claims: %q clashes with the subject claim; rename it", m.Name)
			}
		}
	}
	return nil
}

// A payloadWriter writes each member with a comma before it.
type payloadWriter struct{ buf []byte }

func (w *payloadWriter) raw(name, value string) {
	w.buf = append(w.buf, ',')
	w.buf = append(w.buf, jsonobj.Quote(name)...)
	w.buf = append(append(w.buf, ':'), value...)
}

func (w *payloadWriter) number(name string, n int64) { w.raw(name, strconv.FormatInt(n, 10)) }

func (w *payloadWriter) seconds(name string, t time.Time) {
	if !t.IsZero() {
		w.number(name, t.Unix())
	}
}

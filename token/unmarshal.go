package token

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slideauth/slideauth/internal/compact"
	"github.com/slideauth/slideauth/internal/jsonobj"
)

// registered holds the members of a payload that Unmarshal interprets. An
// absent or null one is the zero Member.
type registered struct {
	subject, sub, iss, aud         jsonobj.Member
	exp, nbf, iat, millis          jsonobj.Member
	session, generation, epoch, at jsonobj.Member
	terms                          jsonobj.Member
}

func (r *registered) slot(name string) *jsonobj.Member {
	switch name {
	case "sub":
		return &r.sub
	case "iss":
		return &r.iss
	case "aud":
		return &r.aud
	case "exp":
		return &r.exp
	case "nbf":
		return &r.nbf
	case "iat":
		return &r.iat
	case claimMillis:
		return &r.millis
	case claimSession:
		return &r.session
	case claimGeneration:
		return &r.generation
	case claimEpoch:
		return &r.epoch
	case claimStart:
		return &r.at
	case claimTerms:
		return &r.terms
	}
	return nil
}

// Unmarshal reads a payload whose signature the caller has checked. Every
// error is an ErrInvalid. It requires an expiry but does not compare it with
// the clock. The claims do not alias payload.
func (f Format) Unmarshal(payload []byte) (c Claims, err error) {
	if err = f.unmarshal(string(payload), &c); err != nil {
		return Claims{}, err
	}
	return c, nil
}

func (f *Format) unmarshal(payload string, c *Claims) error {
	var room [16]jsonobj.Member
	members, err := jsonobj.SplitString(room[:0], payload)
	if err != nil {
		return fmt.Errorf("%w: claims: %w", ErrInvalid, err)
	}
	var r registered
	subjectClaim, custom := f.subjectClaim(), members[:0]
	for i := range members {
		m := &members[i]
		slot := r.slot(m.Name)
		if m.Name == subjectClaim {
			slot = &r.subject
		}
		switch {
		case slot != nil:
			if m.Value != "null" {
				*slot = *m
			}
		case reservedName(m.Name) != "" || strings.EqualFold(m.Name, subjectClaim):
			return invalid("a claim differs from a reserved one only in letter case")
		default:
			custom = append(custom, *m)
		}
	}

	c.Custom = customOf(custom, payload)
	if err := r.readTimes(c); err != nil {
		return err
	}
	if err := r.readSession(c, payload); err != nil {
		return err
	}
	if r.terms.Value != "" {
		if c.Terms, err = readTerms(r.terms.Value); err != nil {
			return err
		}
	}
	return f.readIdentity(c, &r)
}

func (r *registered) readTimes(c *Claims) error {
	var expOK, nbfOK, iatOK bool
	c.ExpiresAt, expOK = numericDate(r.exp.Value)
	c.NotBefore, nbfOK = numericDate(r.nbf.Value)
	c.IssuedAt, iatOK = numericDate(r.iat.Value)
	if !expOK || !nbfOK || !iatOK {
		return invalid("exp, nbf and iat must be seconds between the years 1970 and 9999")
	}
	if c.ExpiresAt.IsZero() {
		return invalid("it has no expiry")
	}
	if r.millis.Value != "" {
		ms, ok := integer(r.millis.Value, 999)
		if !ok || c.IssuedAt.IsZero() {
			return invalid("the " + claimMillis + " claim is malformed")
		}
		c.IssuedAt = time.Unix(c.IssuedAt.Unix(), ms*1e6)
	}
	return nil
}

func (r *registered) readSession(c *Claims, payload string) error {
	if r.session.Value == "" && r.generation.Value == "" && r.epoch.Value == "" && r.at.Value == "" {
		// The signature has several valid spellings; the payload has one.
		sum := sha256.Sum256([]byte(payload))
		c.SessionID = compact.Encode(sum[:16])
		return nil
	}
	id, _ := jsonobj.String(r.session.Value)
	generation, generationOK := integer(r.generation.Value, maxCounter)
	epoch, epochOK := integer(r.epoch.Value, maxCounter)
	start, startOK := integer(r.at.Value, maxMillis)
	if id == "" || !generationOK || !epochOK || !startOK {
		return invalid("the session claims are incomplete or malformed")
	}
	c.SessionID, c.Generation, c.Epoch, c.SessionStart = id, generation, epoch, time.UnixMilli(start)
	return nil
}

func (f *Format) readIdentity(c *Claims, r *registered) error {
	var room [4]jsonobj.Member
	inherited := room[:0]

	if path := f.subjectPath(); path != nil && r.subject.Value == "" {
		r.subject = f.nestedSubject(c.Custom, path)
	}
	if r.subject.Value == "" && !c.Foreign() {
		r.subject = r.sub // issued before the subject claim was configured
	}
	var isString bool
	if c.Subject, isString = jsonobj.String(r.subject.Value); !isString && isWholeNumber(r.subject.Value) {
		if c.Subject = r.subject.Value; f.SubjectType != SubjectNumber {
			inherited = append(inherited, r.subject)
		}
	}
	if c.Subject == "" {
		return invalid("the " + f.subjectClaim() + " claim is missing, or is not a string or a whole number")
	}
	if sub, _ := jsonobj.String(r.sub.Value); r.sub.Value != "" && sub != c.Subject && r.sub != r.subject {
		inherited = append(inherited, r.sub)
	}

	iss, isString := jsonobj.String(r.iss.Value)
	switch {
	case f.IssuerOptional && iss == "" && (isString || r.iss.Value == ""):
	case f.Issuer != "" && iss != f.Issuer:
		return invalid("it is not from the configured issuer")
	case r.iss.Value != "" && !isString:
		return invalid("the iss claim is not a string")
	case iss != f.Issuer:
		inherited = append(inherited, r.iss)
	}

	excused := f.AudienceOptional && (r.aud.Value == "" || r.aud.Value == `""` || r.aud.Value == "[]")
	if aud, _ := jsonobj.String(r.aud.Value); !excused && (aud != f.Audience || aud == "" && r.aud.Value != "") {
		if err := f.checkAudience(r.aud.Value); err != nil {
			return err
		}
		inherited = append(inherited, r.aud)
	}

	if len(inherited) > 0 {
		c.inherited = "{" + joinMembers(inherited) + "}"
	}
	return nil
}

func (f Format) checkAudience(value string) error {
	var list []string
	if one, ok := jsonobj.String(value); ok {
		list = []string{one}
	} else if value != "" {
		var items []*string // pointers, because null would pass for a string
		if json.Unmarshal([]byte(value), &items) != nil || slices.Contains(items, nil) {
			return invalid("the aud claim is not a string or a list of strings")
		}
		for _, item := range items {
			list = append(list, *item)
		}
	}
	if f.Audience != "" && !slices.Contains(list, f.Audience) {
		return invalid("it is not meant for the configured audience")
	}
	return nil
}

// numericDate reads seconds since 1970, dropping any fraction. An absent value
// is the zero time.
func numericDate(value string) (time.Time, bool) {
	if value == "" {
		return time.Time{}, true
	}
	if n, ok := integer(value, maxSeconds); ok {
		return time.Unix(n, 0), true
	}
	f, err := strconv.ParseFloat(value, 64)
	if err != nil || f < 0 || f > maxSeconds {
		return time.Time{}, false
	}
	return time.Unix(int64(f), 0), true
}

func integer(value string, limit int64) (int64, bool) {
	n, err := strconv.Atoi(value)
	if err != nil { // Atoi is quicker, but too narrow on 32-bit machines
		wide, err := strconv.ParseInt(value, 10, 64)
		return wide, err == nil && wide >= 0 && wide <= limit
	}
	return int64(n), n >= 0 && int64(n) <= limit
}

func isWholeNumber(value string) bool {
	digits := strings.TrimPrefix(value, "-")
	return digits != "" && strings.Trim(digits, "0123456789") == ""
}

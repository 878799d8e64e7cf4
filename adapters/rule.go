package adapters

import (
	"slices"
	"strings"

	"github.com/slideauth/slideauth/internal/jsonobj"
	"github.com/slideauth/slideauth/token"
)

// A Rule says whether verified claims may go on. An adapter's Guard answers 403
// if not. It is called concurrently.
type Rule func(token.Claims) bool

// Role allows a token whose "roles" claim holds at least one of the roles.
func Role(role string, or ...string) Rule { return ClaimHasAny("roles", role, or...) }

// Scope allows a token whose "scope" claim holds every one of the scopes.
func Scope(scope string, and ...string) Rule { return ClaimHasAll("scope", scope, and...) }

// ClaimIs allows a token whose custom claim is exactly one of the values, or is an
// array of strings that has one. Prefer it to ClaimHasAny for all but scopes.
func ClaimIs(claim, value string, or ...string) Rule {
	wanted := append([]string{value}, or...)
	return func(c token.Claims) bool { return holdsAny(c.Custom.Lookup(claim), whole, wanted...) }
}

// ClaimHasAny allows a token whose custom claim holds at least one of the values.
// The claim is an array of strings, or one string of values separated by
// spaces, so "Not Acme" holds "Acme"; see ClaimIs. A claim of any other type
// holds nothing. Letter case counts.
func ClaimHasAny(claim, value string, or ...string) Rule {
	wanted := append([]string{value}, or...)
	return func(c token.Claims) bool { return holdsAny(c.Custom.Lookup(claim), words, wanted...) }
}

// ClaimHasAll is ClaimHasAny for a claim that must hold every one of the values.
func ClaimHasAll(claim, value string, and ...string) Rule {
	wanted := append([]string{value}, and...)
	return func(c token.Claims) bool {
		held := c.Custom.Lookup(claim)
		return !slices.ContainsFunc(wanted, func(v string) bool { return !holdsAny(held, words, v) })
	}
}

// A reading says how many values a claim that is one string holds.
type reading int

const (
	whole reading = iota
	words
)

// holdsAny matches a claim's JSON text where it lies, with no allocation.
func holdsAny(claim string, as reading, wanted ...string) (found bool) {
	// An empty name, as from an unset variable, must match nothing.
	isWanted := func(v string) bool { return v != "" && slices.Contains(wanted, v) }
	if strings.HasPrefix(claim, "[") {
		r := jsonobj.Read(claim)
		for r.Enter(); r.More(); {
			text, ok := r.Text()
			if !ok {
				return false
			}
			found = found || isWanted(text)
		}
		return found
	}
	text, _ := jsonobj.String(claim)
	if as == whole {
		return isWanted(text)
	}
	for word := range strings.SplitSeq(text, " ") {
		if isWanted(word) {
			return true
		}
	}
	return false
}

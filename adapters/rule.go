package adapters

import (
	"encoding/json"
	"slices"
	"strings"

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
	return func(c token.Claims) bool { return holdsAny(valuesOf(c, claim, whole), wanted) }
}

// ClaimHasAny allows a token whose custom claim holds at least one of the values.
// The claim is an array of strings, or one string of values separated by
// spaces, so "Not Acme" holds "Acme"; see ClaimIs. A claim of any other type
// holds nothing. Letter case counts.
func ClaimHasAny(claim, value string, or ...string) Rule {
	wanted := append([]string{value}, or...)
	return func(c token.Claims) bool { return holdsAny(valuesOf(c, claim, words), wanted) }
}

// ClaimHasAll is ClaimHasAny for a claim that must hold every one of the values.
func ClaimHasAll(claim, value string, and ...string) Rule {
	wanted := append([]string{value}, and...)
	return func(c token.Claims) bool {
		held := valuesOf(c, claim, words)
		return !slices.ContainsFunc(wanted, func(v string) bool { return !slices.Contains(held, v) })
	}
}

func holdsAny(held, wanted []string) bool {
	return slices.ContainsFunc(wanted, func(v string) bool { return slices.Contains(held, v) })
}

func whole(text string) []string { return []string{text} }
func words(text string) []string { return strings.Split(text, " ") }

func valuesOf(c token.Claims, claim string, split func(string) []string) (values []string) {
	raw, _ := c.Custom.Get(claim)
	var text string
	if json.Unmarshal(raw, &text) == nil {
		values = split(text)
	} else if json.Unmarshal(raw, &values) != nil {
		return nil
	}
	// An empty name, as from an unset variable, must match nothing.
	return slices.DeleteFunc(values, func(v string) bool { return v == "" })
}

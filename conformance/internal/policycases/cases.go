// Package policycases holds the cases of conformance.RefreshPolicy.
package policycases

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/token"
)

type checks struct{ newPolicy func() policy.RefreshPolicy }

// Cases returns the cases for the policies that newPolicy makes.
func Cases(newPolicy func() policy.RefreshPolicy) []suite.Case {
	c := checks{newPolicy}
	return []suite.Case{{
		Name: "NotDueWhenIssued", Check: c.notDueWhenIssued,
		Rule: "A token is not due at or before its issue time, as judged by the time that Due is given.",
		Why:  "Every request would go to the lock, and each new token would be replaced at once.",
	}, {
		Name: "StaysDue", Check: c.staysDue,
		Rule: "Once a token is due, it stays due until it expires.",
		Why:  "A user who came back late would get no new token, and a retired one would pass unchecked.",
	}, {
		Name: "NoIssueTime", Check: c.noIssueTime,
		Rule: "Another issuer's token may have no issue time, and no session or custom claims; it too stays due.",
		Why:  "Such a token would crash its request, or never be replaced.",
	}, {
		Name: "Pure", Check: c.pure,
		Rule: "The answer depends on the arguments alone: not on chance, on earlier calls or on the instance.",
		Why:  "Requests with one token would disagree on whether to ask the store about it.",
	}, {
		Name: "Concurrent", Check: c.concurrent,
		Rule: "Due is safe for concurrent use.",
		Why:  "Every request calls it.",
	}}
}

// samples returns tokens of many lives, issued long before and long after today.
func samples() []token.Claims {
	const day = 24 * time.Hour
	var all []token.Claims
	for _, year := range []int{2001, 2100} {
		for i, life := range []time.Duration{time.Second, time.Minute, 15 * time.Minute, 3 * time.Hour, day, 30 * day, 3650 * day} {
			issued := time.Date(year, 3, 4, 5, 6, 7, 0, time.UTC)
			all = append(all, token.Claims{
				Subject: "user-" + strconv.Itoa(i), SessionID: "session-" + strconv.Itoa(len(all)), Generation: int64(i), Epoch: 1,
				SessionStart: issued.Add(-time.Duration(i) * day), IssuedAt: issued, ExpiresAt: issued.Add(life),
			})
		}
	}
	return all
}

// ages returns rising ages within a life: evenly spread, and closer near both ends.
func ages(life time.Duration) []time.Duration {
	var all []time.Duration
	for i := range 100 {
		all = append(all, life/100*time.Duration(i))
	}
	for d := time.Millisecond; d < life; d *= 2 {
		all = append(all, d, life-d)
	}
	slices.Sort(all)
	return all
}

func lifeOf(c token.Claims) time.Duration { return c.ExpiresAt.Sub(c.IssuedAt) }

func (c checks) notDueWhenIssued(context.Context) error {
	p := c.newPolicy()
	for _, claims := range samples() {
		for _, early := range []time.Duration{0, time.Millisecond, 30 * time.Second, 3 * time.Hour, 2 * lifeOf(claims)} {
			if p.Due(claims, claims.IssuedAt.Add(-early)) {
				return fmt.Errorf("a token issued in %d for %v was due %v before its issue time", claims.IssuedAt.Year(), lifeOf(claims), early)
			}
		}
	}
	return nil
}

func (c checks) staysDue(context.Context) error {
	return c.neverFallsBack(func(claims token.Claims) token.Claims { return claims })
}

func (c checks) noIssueTime(context.Context) error {
	return c.neverFallsBack(func(claims token.Claims) token.Claims {
		return token.Claims{Subject: claims.Subject, SessionID: claims.SessionID, ExpiresAt: claims.ExpiresAt}
	})
}

// neverFallsBack walks each sample's life, and shows the policy what present makes of it.
func (c checks) neverFallsBack(present func(token.Claims) token.Claims) error {
	p := c.newPolicy()
	for _, claims := range samples() {
		dueAt := time.Duration(-1)
		for _, age := range ages(lifeOf(claims)) {
			if p.Due(present(claims), claims.IssuedAt.Add(age)) {
				dueAt = age
			} else if dueAt >= 0 {
				return fmt.Errorf("a token was due %v into a life of %v, and not due at %v", dueAt, lifeOf(claims), age)
			}
		}
	}
	return nil
}

// An answer is what a policy said about a token at an age.
type answer struct {
	claims *token.Claims
	age    time.Duration
	due    bool
}

func survey(p policy.RefreshPolicy) []answer {
	var answers []answer
	for _, claims := range samples() {
		for _, age := range ages(lifeOf(claims)) {
			answers = append(answers, answer{&claims, age, p.Due(claims, claims.IssuedAt.Add(age))})
		}
	}
	return answers
}

// repeats asks the questions again, last first.
func repeats(p policy.RefreshPolicy, answers []answer, when string) error {
	for _, a := range slices.Backward(answers) {
		if p.Due(*a.claims, a.claims.IssuedAt.Add(a.age)) != a.due {
			return fmt.Errorf("%v into a life of %v, Due was %t, and then %t %s", a.age, lifeOf(*a.claims), a.due, !a.due, when)
		}
	}
	return nil
}

func (c checks) pure(context.Context) error {
	p := c.newPolicy()
	answers := survey(p)
	if err := repeats(p, answers, "when asked again"); err != nil {
		return err
	}
	return repeats(c.newPolicy(), answers, "on another instance")
}

func (c checks) concurrent(context.Context) error {
	answers, p := survey(c.newPolicy()), c.newPolicy()
	return suite.Together(8, func(int) error { return repeats(p, answers, "among concurrent calls") })
}

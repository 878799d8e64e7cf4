package auth_test

import (
	"time"

	"github.com/slideauth/slideauth/auth"
)

// A dropPattern says how many responses a client throws away before it keeps one.
type dropPattern func(s *simulation) int

var dropPatterns = []dropPattern{
	func(*simulation) int { return 1 },                    // a redirect
	func(*simulation) int { return 2 * simInstances },     // a renderer that calls the API for each part of a page
	func(s *simulation) int { return 1 + s.rand.IntN(4) }, // prefetches
}

// addDropper adds a user whose visits are as far apart as the promise allows,
// or nearly, and who keeps only the last response of each.
func (s *simulation) addDropper(name string, pattern dropPattern) {
	const quarter = 6 * time.Hour
	var holds *auth.Issued
	var visit func()
	visit = func() {
		if s.inOutage { // nobody is refreshed, so the user tries again shortly
			s.after(time.Minute, visit)
			return
		}
		if holds == nil {
			issued := s.anyInstance().login(name)
			holds = &issued
		}
		for left := pattern(s); left >= 0; left-- {
			s.count.requests++
			res, err := s.anyInstance().request(*holds)
			switch {
			case err != nil:
				s.Fatalf("%s is logged out after %v: %v", name, s.now().Sub(s.start), err)
			case res.Refreshed != nil && left > 0:
				s.count.droppedTokens++
			case res.Refreshed != nil:
				holds = res.Refreshed
			}
		}
		s.after(quarter-s.upTo(quarter/4), visit)
	}
	s.after(s.upTo(time.Hour), visit)
}

package auth

import "time"

// Wake makes it seem that the process has just stood still for d.
func (a *Authenticator) Wake(d time.Duration) {
	a.feed.pauses.lastAwake.Add(-d.Milliseconds())
	a.feed.current.Add(-int64(d))
	a.feed.currentMillis.Add(-d.Milliseconds())
}

// Package challenge tells the clients which refusals are no plain logout.
package challenge

import "strings"

// These are auth.CodeDisplaced and auth.CodeLoginNotRecent. The clients do not link package auth.
const (
	displaced = "session_displaced"
	notRecent = "insufficient_user_authentication"
)

// Displaced reports whether WWW-Authenticate lines say that a newer login ended the session.
func Displaced(lines []string) bool { return names(lines, displaced) }

// NotRecent reports whether they ask for a more recent login.
func NotRecent(lines []string) bool { return names(lines, notRecent) }

func names(lines []string, code string) bool { return strings.Contains(strings.Join(lines, ","), code) }

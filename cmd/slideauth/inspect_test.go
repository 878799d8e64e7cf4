package main

import (
	"strings"
	"testing"
	"time"

	jwtlib "github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func TestIssue(t *testing.T) {
	sh := newShell(t, "ISSUER=shop")
	r := sh.run(0, "issue", "--claims", `{"id": 9007199254740993}`, "--ttl", "15m", "--", "-42")
	res, err := sh.service().Auth.Authenticate(t.Context(), strings.TrimSuffix(r.stdout, "\n"))
	must(t, err)
	custom, err := token.CustomAs[struct{ ID int64 }](res.Claims)
	if c := res.Claims; err != nil || custom.ID != 9007199254740993 || c.Subject != "-42" || !c.ExpiresAt.Equal(sh.now.Add(15*time.Minute)) || r.stderr != "" {
		t.Errorf("got %+v, %v and %q", c, err, r.stderr)
	}
	sh.piping(r.stdout).run(0, "inspect", "--json").says(`"id": 9007199254740993`)

	sh.run(0, "issue", "alice", "--json").json().keys("token subject session_id expires_at recorded").is("recorded", false)
	sh.with("STORE=memory://").run(0, "issue", "alice", "--json").says("cannot be reached from outside").json().is("recorded", false)
	sh.with("VERIFY_ONLY=true").fails(3, "only verifies", "issue", "alice")
}

func TestAShortTokenIsShortAndCannotBeProlonged(t *testing.T) {
	for _, limit := range []string{"MAX_LIFETIME=30d", "MAX_LIFETIME=off"} {
		sh := newShell(t, limit)
		raw, _ := sh.issue("alice", "--ttl", "15m")
		res, err := sh.after(14*time.Minute).service().Auth.Authenticate(t.Context(), raw)
		if life := res.Claims.ExpiresAt.Sub(sh.now); err != nil || life != 15*time.Minute || res.Refreshed != nil {
			t.Errorf("%s: it lives %v, and has a successor: %t; %v", limit, life, res.Refreshed != nil, err)
		}
		raw, _ = sh.issue("alice", "--ttl", "3h")
		later := sh.after(150 * time.Minute)
		if life := later.refresh(raw).Claims.ExpiresAt.Sub(later.now); life != 24*time.Hour {
			t.Errorf("%s: the successor of a token that came due lives %v", limit, life)
		}
	}
	newShell(t, "LEGACY_SECRET="+secret, "LEGACY_ISSUE=true").issue("alice", "--ttl", "15m")
}

func TestInspectSaysWhy(t *testing.T) {
	sh := newShell(t)
	raw, _ := sh.issue("alice")
	short, _ := sh.issue("alice", "--ttl", "1h")
	earlier, _ := sh.with("TTL=1h").issue("alice")
	own, err := sh.service().Auth.Login(t.Context(), auth.Login{Subject: "alice", TTL: 50 * time.Minute})
	must(t, err)
	foreign, err := jwtlib.NewWithClaims(jwtlib.SigningMethodHS256, jwtlib.MapClaims{"sub": "bob", "exp": sh.now.Unix() + 60}).SignedString([]byte(secret))
	must(t, err)
	due, other := sh.after(3*time.Hour), strings.Split(short, ".")

	for _, tc := range []struct {
		sh                shell
		raw               string
		status, code, why string
		hasClaims         bool
	}{
		{sh.after(time.Hour), raw, "valid", "", "expires in 23h. It is due for a refresh in 1h.", true},
		{sh, short, "valid", "", "last of its session", true},
		{sh, earlier, "valid", "", "due for a refresh in 30m", true},
		{sh.after(40 * time.Minute), earlier, "due", "", "older than half of its life (30m)", true},
		{sh, own.Token, "valid", "", "due for a refresh in 20m", true},
		{due, raw, "due", "", "older than refresh_after (2h). The next request with it gets a new token.", true},
		{due.with("MAX_LIFETIME=24h"), raw, "due", "", "last of its session", true},
		{due.with("TTL=4h"), raw, "due", "", "more than ttl (4h) left", true},
		{due.with("VERIFY_ONLY=true"), raw, "due", "", "only verifies", true},
		{sh, foreign, "due", "", "does not say when it was issued", true},
		{sh.after(25 * time.Hour), raw, "expired", "token_expired", "expired 1h ago. The user", true},
		{sh.after(25 * time.Hour).with("MAX_LIFETIME=24h"), raw, "expired", "token_expired", "had reached max_lifetime", true},
		{sh.after(-time.Hour), raw, "invalid", "invalid_token", "Not valid yet", true},
		{sh.with("SECRET=another" + secret), raw, "invalid", "invalid_token", "unknown key", false},
		{sh.with("AUDIENCE=shop"), raw, "invalid", "invalid_token", "audience", false},
		{sh, raw[:strings.LastIndex(raw, ".")+1] + other[2], "invalid", "invalid_token", "signature is wrong", false},
		{sh, "hello", "invalid", "invalid_token", "Not a signed JWT", false},
		{sh, strings.Repeat("a", 9000), "invalid", "invalid_token", "8 KiB", false},
	} {
		exit, headline, keys := 0, tc.status+": accepted", "status accepted reason notes store_checked"
		if tc.code != "" {
			exit, headline, keys = 1, tc.status+": refused with "+tc.code, keys+" code"
		}
		if tc.hasClaims {
			keys += " claims"
		}
		tc.sh.run(exit, "inspect", tc.raw).says(headline, tc.why).lacks(tc.raw[strings.LastIndex(tc.raw, ".")+1:])
		tc.sh.run(exit, "inspect", tc.raw, "--json").says(tc.why).json().keys(keys).is("status", tc.status).is("accepted", exit == 0)
	}
	sh.run(0, "inspect", raw, "--json").json().object("claims").
		keys("subject session_id generation foreign session_start issued_at expires_at custom").is("subject", "alice").is("issued_at", sh.now.UTC())
	sh.run(0, "inspect", foreign).says("Another issuer made it")
	sh.with("STORE=memory://").run(0, "inspect", raw, "--json").says("cannot be reached from outside").json().is("store_checked", false)
}

func TestInspectTakesATokenAsPeopleCopyIt(t *testing.T) {
	sh := newShell(t)
	raw, id := sh.issue("alice")
	utf16 := "\xff\xfe" + strings.Join(strings.Split(raw+"\r\n", ""), "\x00") + "\x00"
	for _, text := range []string{
		raw, " " + raw + "\r\n", "Bearer " + raw, "bearer\t" + raw, "Authorization: Bearer " + raw, "authorization:" + raw,
		`"` + raw + `"`, `'Authorization: Bearer ` + raw + `'`,
	} {
		sh.run(0, "inspect", text).says(id)
		sh.piping(text).run(0, "inspect").says(id)
	}
	sh.run(0, "inspect", "Bearer", raw).says(id)
	sh.piping("\ufeff"+raw).run(0, "inspect", "-").says(id)
	sh.piping(utf16).run(0, "inspect").says(id)
	sh.piping(strings.Repeat("a", 1<<20+1)).fails(2, "1 MiB", "inspect")
	sh.piping(raw+"\x01").fails(2, "control character", "inspect")
}

func TestInspectKeepsControlCharactersFromTheTerminal(t *testing.T) {
	sh := newShell(t)
	raw, _ := sh.issue("a\x1b[2Jb", "--claims", "{\"name\":\"\u009b2J\"}")
	sh.run(0, "inspect", raw).says(`"a\x1b[2Jb"`).lacks("\x1b", "\u009b")
}

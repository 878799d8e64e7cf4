package config_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
)

const (
	waiver  = "insecure_allow_guessable_secret"
	comment = "# Secrets that still verify, one on each line"
	readme  = "Old signing secrets\n\nPut each secret in a file of its own, and delete it after a day."
)

// guessable gives, for each text that is no secret, the cause that a message names.
var guessable = map[string]string{
	"${JWT_SIGNING_SECRET_FOR_PRODUCTION}":                    "placeholder",
	`"${JWT_SIGNING_SECRET_FOR_PRODUCTION}"`:                  "placeholder",
	"$JWT_SIGNING_SECRET_FOR_PRODUCTION_USE":                  "placeholder",
	"$(openssl rand -base64 32 | tr -d =)":                    "placeholder",
	"{{ .Values.auth.signingSecret | quote }}":                "placeholder",
	"# Filled in by the deployment script\n${SECRET}":         "placeholder",
	"/run/secrets/jwt_signing_secret_production":              "path",
	`C:\ProgramData\Orders\signing-secret.txt`:                "path",
	"beside the configuration, with a long name":              "path",
	"# Put the output of openssl rand -base64 32 here":        "comment",
	"changeme # replace this before going to production, ok?": "comment",
	readme: "document",
}

func quoted(text string) string { return string(must(json.Marshal(text))) }

func TestGuessableSecretsAreRefusedHoweverGiven(t *testing.T) {
	for text, cause := range guessable {
		dir := t.TempDir()
		t.Chdir(dir)
		write(t, dir, "beside the configuration, with a long name", secret)
		write(t, dir, "f", text+"\n")
		errs := map[string]error{"code": config.Config{Secret: config.NewSecret(text)}.Validate()}
		_, errs["environment"] = load(t, dir, "", "SLIDEAUTH_SECRET="+text)
		forms := []string{
			"secret: " + quoted(text), "secret_file: f", "secret_file: f\ninsecure_allow_short_secret: true", "verify_only: true\nsecret_file: f",
			withSecret + "verify_secrets: [" + quoted(text) + "]",
			withSecret + "legacy_secret: " + quoted(text), withSecret + "legacy_secret_file: f",
		}
		if cause == "placeholder" || cause == "path" { // in these, comments and documents are passed over
			forms = append(forms, withSecret+"verify_secrets_file: f", withSecret+"verify_secret_files: f")
		}
		for _, form := range forms {
			_, errs[form] = load(t, dir, form)
		}
		for form, err := range errs {
			if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), text) {
				t.Errorf("%q as %q: got %v, want a refusal that says %s", text, form, err, cause)
			}
		}
	}
}

func TestAReloadRefusesAGuessableSecret(t *testing.T) {
	for text, cause := range guessable {
		dir := t.TempDir()
		write(t, dir, "beside the configuration, with a long name", secret)
		write(t, dir, "f", secret)
		rt := start(t, dir, "secret_file: f")
		raw := login(t, rt)
		write(t, dir, "f", text)
		if err := rt.ReloadKeys(t.Context()); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v", text, err)
		}
		expect(t, rt, raw, nil)
		expect(t, rt, signedWith(text), auth.ErrInvalid)
	}
}

func signedWith(key string) string { return foreign(key, jwt.MapClaims{"sub": "alice"}) }

func TestCommentsAndDocumentsAreNotKeys(t *testing.T) {
	const generated = "#k9$Lq2!vX7@pR4^mZ8&wT1*bN6(hY3)"
	dir := t.TempDir()
	lines := []string{comment, "  // retired in March, remove after April", "; retired in March, remove after April",
		strings.Repeat("#", 40), strings.Repeat("-", 40), "#rotated-by-the-platform-team-on-2026-03-01", "# old", "# " + secret + "-gone"}
	documents := map[string]string{
		"README": "One secret in each file, and nothing else.", "readme.md": readme, "LICENSE.txt": readme,
		"how": readme, "about": comment, "secret.example": "replace-this-with-a-generated-secret",
	}
	write(t, dir, "list", secret+"\n")
	write(t, dir, "d/old", otherSecret)
	write(t, dir, "keys/a.pem", newKeyPEM())
	const text = "key_file: keys/a.pem\nverify_secrets_file: list\nverify_secret_files: [d]\nverify_key_files: [keys]\n"
	reloaded := start(t, dir, text)

	write(t, dir, "list", strings.Join(lines, "\n")+"\n"+secret+" # until May\n"+generated)
	write(t, dir, "d/old", comment+"\n"+otherSecret)
	example := newKeyPEM()
	write(t, dir, "keys/README.md", "A key looks like this:\n\n"+example)
	for name, content := range documents {
		write(t, dir, "d/"+name, content)
		lines = append(lines, content)
	}
	reload(t, reloaded)
	byExample := login(t, start(t, dir, "key: "+quoted(example)))
	for _, rt := range []*config.Runtime{
		reloaded, start(t, dir, text), start(t, dir, text+"insecure_allow_short_secret: true"), start(t, dir, text+waiver+": true"),
		start(t, dir, strings.Replace(text, "[d]", "[d/old, d/readme.md, d/how]", 1)),
	} {
		for _, line := range lines {
			expect(t, rt, signedWith(strings.TrimSpace(line)), auth.ErrInvalid)
		}
		for _, key := range []string{secret, otherSecret, generated} {
			expect(t, rt, signedWith(key), nil)
		}
		expect(t, rt, byExample, auth.ErrInvalid)
	}
	expect(t, start(t, dir, "", "SLIDEAUTH_SECRET="+generated), signedWith(generated), nil)
}

// Tokens that exist were signed with the file's whole text.
func TestACommentBesideTheSigningSecretKeepsItsTokens(t *testing.T) {
	dir, whole := t.TempDir(), comment+"\n"+secret
	write(t, dir, "f", whole)
	rt, log := open(t, must(load(t, dir, "secret_file: f")), config.Options{})
	expect(t, rt, signedWith(whole), nil)
	expect(t, start(t, dir, "secret: "+quoted(whole)), login(t, rt), nil)
	if log.count("comment") != 1 {
		t.Errorf("want one warning, got: %s", &log.text)
	}
}

// Each step runs beside the one before it, as in a rolling deployment.
func TestTheAdviceMovesOffAGuessableSecret(t *testing.T) {
	for text := range guessable {
		dir := t.TempDir()
		write(t, dir, "beside the configuration, with a long name", secret)
		write(t, dir, "old", text)
		write(t, dir, "new", secret)
		for _, way := range []struct{ signs, verifies, old, next string }{
			{"secret_file", "verify_secret_files", "old", "new"},
			{"secret", "verify_secrets", quoted(text), secret},
		} {
			if way.signs == "secret" && strings.HasPrefix(text, "${") {
				continue // this has never been a key
			}
			_, err := load(t, dir, way.signs+": "+way.old)
			advice := fmt.Sprintf("set %s, add a new secret to %s on every instance, then swap the two, and after ttl remove", waiver, way.verifies)
			if err == nil || !strings.Contains(err.Error(), advice) {
				t.Fatalf("%q: got %v", text, err)
			}
			keys := func(signing, verifying string) *config.Runtime {
				return start(t, dir, fmt.Sprintf("%s: true\n%s: %s\n%s: [%s]", waiver, way.signs, signing, way.verifies, verifying))
			}
			added, swapped, done := keys(way.old, way.next), keys(way.next, way.old), start(t, dir, way.signs+": "+way.next)
			before := signedWith(text)
			if _, err := jwt.Parse(login(t, added), func(*jwt.Token) (any, error) { return []byte(text), nil }); err != nil {
				t.Errorf("%q: an instance from before the first step: %v", text, err)
			}
			expect(t, added, before, nil)
			expect(t, swapped, login(t, added), nil)
			expect(t, added, login(t, swapped), nil)
			if next := expect(t, swapped, before, nil).Refreshed; next != nil {
				expect(t, done, next.Token, nil)
			} else {
				t.Errorf("%q: the old token got no successor", text)
			}
			expect(t, done, before, auth.ErrInvalid)
		}
	}
}

func TestTheAdviceMovesOffOtherGuessableSecrets(t *testing.T) {
	const text = "/run/secrets/jwt_signing_secret_production"
	dir := t.TempDir()
	write(t, dir, "f", text)
	for form, before := range map[string]string{
		"verify_secrets_file: f": signedWith(text),
		"legacy_secret_file: f":  foreign("alice"+text, jwt.MapClaims{"account": "alice", "currentTimeMillis": "1000"}),
	} {
		if _, err := load(t, dir, withSecret+form); err == nil || !strings.Contains(err.Error(), "set "+waiver+" until") {
			t.Fatalf("%s: got %v", form, err)
		}
		rt, log := open(t, must(load(t, dir, withSecret+form+"\n"+waiver+": true")), config.Options{})
		expect(t, start(t, dir, withSecret), expect(t, rt, before, nil).Refreshed.Token, nil)
		if log.count(waiver) != 1 {
			t.Errorf("want one warning, got: %s", &log.text)
		}
	}
}

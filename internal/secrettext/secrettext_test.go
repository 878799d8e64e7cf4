package secrettext

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestCheck(t *testing.T) {
	for want, texts := range map[error][]string{
		ErrPlaceholder: {
			"${X}", "${jwt.secret}\n", "'${X}'", "prefix-${JWT_SECRET}-suffix", "${JWT_SECRET:-changeme}", "$JWT_SECRET", "$env:Jwt", "%JWT_SECRET%",
			"$(JWT_SECRET)", "$(cat /run/secrets/jwt)", "`cat secret`", "{{secret}}", "${{ secrets.JWT }}", "<%= ENV['JWT'] %>", "%env(JWT)%",
			"#{Jwt.Secret}", "__JWT_SECRET__", "<your secret of 32 bytes here>", "\ufeff${X}", "JWT_SECRET=${JWT_SECRET}",
		},
		ErrPath: {
			"/run/secrets/jwt", "/var/lib/myApp/secrets/JWT", "/tmp/tmp.x8Fk2LqZ9a/s3cr3t", "./k9", "../k9", "~/.config/k9", `C:\keys\k9`, `\\host\share\jwt`,
			"secrets/production/jwt", "jwt-signing-secret.txt", "file:///run/secrets/jwt", "$HOME/secrets/jwt", `"/run/secrets/jwt"`,
		},
		ErrComment:  {"# a note", "#TODO", "// a note\n; another", "# a note\nchangeme", "changeme # for now", strings.Repeat("=", 40)},
		ErrDocument: {"Secrets\nEach file here has one.", "# Secrets\n\nEach file here has one secret in it."},
		nil: {
			"correct horse battery staple, twice", "story", "#" + strings.Repeat("x", 40), "#0123456789abcdef0123456789abcdef", "$2a$10$N9qo8uLOickgx2ZMRZoMye",
			"/8Jq0sT3vXo1/k2Lr9wYz5bN7cM4dF6gH0jK2lP8qRs", "# a note\n" + strings.Repeat("k9", 16), strings.Repeat("k9", 32) + "\nk9k9==",
			"# a note\x00\xff", strings.Repeat("\x00", 32), "my secret #1 is a phrase of some length", "prod/9f8e7d6c5b4a39281706f5e4d3c2b1a0",
		},
	} {
		for _, text := range texts {
			if got := Check(text); !errors.Is(got, want) {
				t.Errorf("%q: got %v, want %v", text, got, want)
			}
		}
	}
}

// Each sample also starts with each mark that a rule looks for.
func TestGeneratedSecretsPass(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	for range 2000 {
		raw, password := make([]byte, 32), make([]byte, 32)
		_, _ = source.Read(raw)
		for i := range password {
			password[i] = byte('!' + source.Uint64()%94)
		}
		for _, text := range []string{
			string(raw), string(password), hex.EncodeToString(raw), base64.RawStdEncoding.EncodeToString(raw), base64.RawURLEncoding.EncodeToString(raw),
		} {
			for _, mark := range []string{"", "#", ";", "$", "%", "<"} {
				if err := Check(mark + text); err != nil {
					t.Errorf("%q: %v", mark+text, err)
				}
			}
		}
		for _, mark := range []string{"/", "//"} {
			if text := mark + base64.RawStdEncoding.EncodeToString(raw); Check(text) != nil {
				t.Errorf("%q: %v", text, Check(text))
			}
		}
	}
}

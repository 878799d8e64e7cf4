package keyfile_test

import (
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/text/encoding/unicode"

	"github.com/slideauth/slideauth/internal/testskip"
	"github.com/slideauth/slideauth/internal/textfile"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/keyfile"
)

var algorithmOf = map[string]string{
	"rsa": "RS256", "p256": "ES256", "p384": "ES384", "p521": "ES512", "ed25519": "EdDSA", "ssh-ed25519": "EdDSA",
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func fixture(name string) string { return string(must(os.ReadFile(filepath.Join("testdata", name)))) }

// privateKey reads a fixture without the package's help.
func privateKey(kind string) crypto.Signer {
	block, _ := pem.Decode([]byte(fixture(kind + ".pkcs8.pem")))
	return must(x509.ParsePKCS8PrivateKey(block.Bytes)).(crypto.Signer)
}

func thumbprint(kind string) string {
	if kind == "ssh-ed25519" {
		return must(keyfile.LoadSet("testdata/ssh-ed25519.public.pub", keyfile.SetOptions{}))[0].ID()
	}
	jwk := jose.JSONWebKey{Key: privateKey(kind).Public()}
	return base64.RawURLEncoding.EncodeToString(must(jwk.Thumbprint(crypto.SHA256)))
}

// goodKeys returns every usable fixture by name, and each key as JWKs too.
func goodKeys() map[string]string {
	all := map[string]string{}
	for kind := range algorithmOf {
		for _, path := range must(filepath.Glob("testdata/" + kind + ".*")) {
			all[filepath.Base(path)] = fixture(filepath.Base(path))
		}
		if kind != "ssh-ed25519" {
			private := jose.JSONWebKey{Key: privateKey(kind)}
			all[kind+".jwk"] = string(must(json.MarshalIndent(private, "", "  ")))
			all[kind+".public.jwks"] = string(must(json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{private.Public()}})))
		}
	}
	return all
}

func newlinesAs(with string) func(string) string {
	return func(s string) string { return strings.ReplaceAll(s, "\n", with) }
}

var savedAs = map[string]func(string) string{
	"CRLF":            newlinesAs("\r\n"),
	"byte-order mark": func(s string) string { return "\ufeff" + s },
	"UTF-16": func(s string) string {
		return must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s))
	},
	"escaped":          newlinesAs(`\n`),
	"escaped CRLF":     newlinesAs(`\r\n`),
	"escaped twice":    newlinesAs(`\\n`),
	"quoted":           func(s string) string { return string(must(json.Marshal(s))) },
	"on one line":      newlinesAs(" "),
	"indented":         newlinesAs("  \n\t"),
	"no final newline": strings.TrimSpace,
	"base64":           func(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) },
}

func TestEveryFormatGivesTheSameKey(t *testing.T) {
	for name, clean := range goodKeys() {
		t.Run(name, func(t *testing.T) {
			kind, _, _ := strings.Cut(name, ".")
			want := algorithmOf[kind] + " key " + thumbprint(kind)
			forms := map[string]string{"clean": clean}
			for how, save := range savedAs {
				if !strings.HasSuffix(name, ".der") || how == "base64" {
					forms[how] = save(clean)
				}
			}
			for how, data := range forms {
				keys, err := keyfile.ParseSet([]byte(data), keyfile.SetOptions{})
				if err != nil || len(keys) == 0 {
					t.Errorf("%s: %d keys, %v", how, len(keys), err)
				}
				for _, k := range keys {
					if k.String() != want || k.CanSign() {
						t.Errorf("%s: got %v (signs: %v), want the public %s", how, k, k.CanSign(), want)
					}
				}
			}
			key, err := keyfile.Parse([]byte(clean), keyfile.Options{})
			if strings.Contains(name, ".public") {
				wantError(t, err, "give the private key")
			} else if err != nil || key.String() != want || !key.CanSign() {
				t.Errorf("got %v, %v; want the private %s", key, err, want)
			}
		})
	}
}

func TestThumbprintOfRFC8037(t *testing.T) {
	keys := must(keyfile.ParseSet([]byte(`{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}`), keyfile.SetOptions{}))
	if want := "kPrK_qmxVWaYVA9wwBF6Iuo3vVzz7TxHCTwXBygrS4k"; keys[0].ID() != want {
		t.Errorf("kid = %s, want %s", keys[0].ID(), want)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got error %v, want one with %q", err, part)
	}
}

var badFixtures = map[string]string{
	"bad-encrypted.pem":      "encrypted",
	"bad-encrypted.der":      "encrypted",
	"bad-encrypted-sec1.pem": "encrypted",
	"bad-encrypted.openssh":  "encrypted",
	"bad-bundle.p12":         "PKCS #12",
	"bad-bundle.p7b":         "PKCS #7",
	"bad-request.pem":        "certificate request",
	"bad-explicit-curve.pem": "spells out its curve",
	"bad-parameters.pem":     "only parameters",
	"bad-rsa1024.pem":        "1024 bits",
	"bad-rsa512.pem":         "512 bits",
	"bad-rsa-pss.pem":        "RSA-PSS",
	"bad-p224.pem":           "P-224",
	"bad-secp256k1.pem":      "cannot sign tokens",
	"bad-x25519.pem":         "cannot sign tokens",
	"bad-ed448.pem":          "cannot sign tokens",
	"bad-ssh2.pub":           "SSH2",
}

// TestTheCommandInAnErrorMendsTheKey runs the last command that each error gives.
func TestTheCommandInAnErrorMendsTheKey(t *testing.T) {
	for name, cause := range badFixtures {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, err := keyfile.LoadSet("testdata/"+name, keyfile.SetOptions{})
			wantError(t, err, cause)
			wantError(t, err, name)
			commands := regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(err.Error(), -1)
			if commands == nil {
				t.Fatalf("no command in: %v", err)
			}
			command := commands[len(commands)-1][1]
			switch { // what a user would be prompted for, or do with the output
			case strings.Contains(command, "ssh-keygen -p"):
				command += " -P password"
			case cause == "encrypted":
				command += " -passin pass:password"
			case cause == "PKCS #12":
				command += " -passin pass:"
			case !strings.Contains(command, "new.pem"):
				command += " > new.pem"
			}
			for _, tool := range []string{"sh", "openssl", "ssh-keygen"} {
				if _, err := exec.LookPath(tool); err != nil {
					testskip.Test(t, err.Error())
				}
			}
			cmd := exec.CommandContext(t.Context(), "sh", "-c", command)
			cmd.Dir = t.TempDir()
			if err := os.WriteFile(filepath.Join(cmd.Dir, "FILE"), []byte(fixture(name)), 0o600); err != nil {
				t.Fatal(err)
			}
			if out, err := cmd.CombinedOutput(); err != nil {
				t.Fatalf("%s: %v\n%s", command, err, out)
			}
			if _, err := keyfile.LoadSet(filepath.Join(cmd.Dir, "new.pem"), keyfile.SetOptions{}); err != nil {
				t.Errorf("after %s: %v", command, err)
			}
		})
	}
}

func TestBadInput(t *testing.T) {
	ed := fixture("ed25519.pkcs8.pem")
	for name, tc := range map[string]struct{ data, want string }{
		"empty":           {" \n", "empty"},
		"a secret":        {"correct horse battery staple, and more", "give an HMAC secret as a secret"},
		"two keys":        {ed + fixture("p256.pkcs8.pem"), "2 private keys"},
		"second is wrong": {ed + fixture("bad-x25519.pem"), "key 2 of 2"},
		"too large":       {ed + strings.Repeat("\n", textfile.MaxSize), "1 MiB"},
		"PuTTY":           {"PuTTY-User-Key-File-3: ssh-ed25519\n", "puttygen"},
		"Java keystore":   {"\xfe\xed\xfe\xed\x00\x00\x00\x02", "keytool"},
		"other JSON":      {`{"type":"service_account"}`, "not a JWK"},
		"empty set":       {`{"keys":[]}`, "empty"},
		"for encryption":  {`{"kty":"oct","use":"enc","k":"c2hvcnQ"}`, "not for signatures"},
		"alg none":        {`{"kty":"oct","alg":"none","k":"` + strings.Repeat("A", 43) + `"}`, `"none"`},
		"short JWK":       {`{"kty":"oct","k":"c2hvcnQ"}`, "32 bytes"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := keyfile.Parse([]byte(tc.data), keyfile.Options{})
			wantError(t, err, tc.want)
		})
	}
	if _, err := keyfile.Load("testdata/bad-rsa1024.pem", keyfile.Options{}); !errors.Is(err, token.ErrWeakKey) {
		t.Errorf("got %v, want ErrWeakKey", err)
	}
}

func TestAHalfWrittenFileIsNotAShorterOne(t *testing.T) {
	first, second := fixture("p256.public.pem"), strings.TrimSpace(fixture("ed25519.public.pem"))
	for n := 1; n < len(second); n++ {
		if keys, err := keyfile.ParseSet([]byte(first+second[:n]), keyfile.SetOptions{}); err == nil {
			t.Errorf("cut after %q: got %v", second[:n], keys)
		}
	}
}

func TestAlgorithmAndID(t *testing.T) {
	key := must(keyfile.Load("testdata/rsa.pkcs1.pem", keyfile.Options{Algorithm: "PS256", ID: "mine"}))
	if key.String() != "PS256 key mine" {
		t.Errorf("got %v", key)
	}
	_, err := keyfile.Load("testdata/p256.sec1.pem", keyfile.Options{Algorithm: "RS256"})
	wantError(t, err, "only with ES256")

	jwk := must(json.Marshal(jose.JSONWebKey{Key: privateKey("rsa"), KeyID: "theirs", Algorithm: "PS384"}))
	if key := must(keyfile.Parse(jwk, keyfile.Options{})); key.String() != "PS384 key theirs" {
		t.Errorf("got %v", key)
	}
	_, err = keyfile.Parse(jwk, keyfile.Options{Algorithm: "RS256"})
	wantError(t, err, "for PS384, not RS256")

	var got []string
	both := fixture("rsa.public.pem") + fixture("p256.public.pem")
	for _, k := range must(keyfile.ParseSet([]byte(both), keyfile.SetOptions{Algorithms: []string{"HS256", "PS256", "RS512"}})) {
		got = append(got, k.Algorithm())
	}
	if strings.Join(got, " ") != "PS256 RS512 ES256" {
		t.Errorf("got %v", got)
	}
}

func FuzzParse(f *testing.F) {
	for name, data := range goodKeys() {
		if !strings.HasPrefix(name, "rsa") || strings.Contains(name, "public") { // checking a private RSA key is slow
			f.Add([]byte(data))
		}
	}
	for name := range badFixtures {
		f.Add([]byte(fixture(name)))
	}
	for _, save := range savedAs {
		f.Add([]byte(save(fixture("ed25519.pkcs8.pem"))))
	}
	f.Add([]byte(`{"keys":[{"kty":"oct","alg":"HS512","kid":"a","k":"` + strings.Repeat("B", 44) + `"}]}`))
	keyLike := regexp.MustCompile(`[A-Za-z0-9+/_-]{32}`)

	f.Fuzz(func(t *testing.T, data []byte) {
		key, err := keyfile.Parse(data, keyfile.Options{})
		keys, setErr := keyfile.ParseSet(data, keyfile.SetOptions{})
		if all := errors.Join(err, setErr); all != nil && keyLike.MatchString(all.Error()) {
			t.Errorf("the error may quote the key: %v", all)
		}
		for _, k := range keys {
			if k.Public() != nil && k.CanSign() {
				t.Errorf("%v of a verifying set can sign", k)
			}
		}
		if err != nil || setErr != nil {
			return
		}
		for _, k := range keys {
			if k.String() == key.String() && key.CanSign() {
				return
			}
		}
		t.Errorf("the signing %v is not among %v", key, keys)
	})
}

package main

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestKeysSignAndVerify(t *testing.T) {
	t.Parallel()
	for kind, algorithm := range map[string]string{
		"secret": "HS256", "ed25519": "EdDSA", "ES256": "ES256", "p384": "ES384", "p521": "ES512", "rsa": "RS256", "rsa3072": "RS256", "rsa4096": "RS256",
	} {
		t.Run(kind, func(t *testing.T) {
			sh, file := newShell(t, "SECRET="), filepath.Join(t.TempDir(), "key")
			r := sh.run(0, "keygen", kind, "--out", file, "--json")
			key, err := os.ReadFile(file)
			must(t, err)
			lines := strings.Fields(string(key))
			r.lacks(lines[len(lines)/2])
			o := r.json().is("algorithm", algorithm).is("file", file)

			signer := sh.with(strings.ToUpper(o.text("setting")) + "=" + file)
			signer.run(0, "check").says(o.text("key_id")).lacks(lines[len(lines)/2])
			raw, _ := signer.issue("alice")
			files := []string{file}
			if kind == "secret" {
				o.keys("type algorithm key_id setting file")
				signer.with("ALGORITHM=HS512").issue("alice")
			} else {
				o.keys("type algorithm key_id setting file public_file public_key")
				files = append(files, o.text("public_file"))
				sh.with("VERIFY_ONLY=true", "VERIFY_KEY_FILES="+files[1]).run(0, "inspect", raw)
				sh.with("KEY_FILE="+files[1]).fails(3, "public key", "issue", "alice")
			}
			for _, name := range files {
				info, err := os.Stat(name)
				if must(t, err); info.Mode().Perm() != 0o600 && runtime.GOOS != "windows" {
					t.Errorf("%s has mode %v", name, info.Mode())
				}
			}
		})
	}
}

func TestKeygenNeverOverwrites(t *testing.T) {
	sh := newShell(t)
	for _, existing := range []string{"key", "key.pub"} {
		path := writeFile(t, existing, "precious")
		dir := filepath.Dir(path)
		sh.fails(5, existing+" exists", "keygen", "ed25519", "--out", filepath.Join(dir, "key"))
		text, _ := os.ReadFile(path)
		if entries, _ := os.ReadDir(dir); string(text) != "precious" || len(entries) != 1 {
			t.Errorf("%s holds %q, among %v", existing, text, entries)
		}
	}
	sh.fails(5, "missing", "keygen", "--out", filepath.Join(t.TempDir(), "missing", "key"))
}

func TestKeygenPrintsAKeyOnlyWhenAsked(t *testing.T) {
	sh, file := newShell(t, "SECRET="), filepath.Join(t.TempDir(), "key")
	r := sh.run(0, "keygen", "--out", file).says("secret_file: " + file)
	key, err := os.ReadFile(file)
	must(t, err)
	r.lacks(strings.TrimSpace(string(key)))

	printed := sh.run(0, "keygen", "--out", "-").stdout
	if printed == string(key) {
		t.Error("two secrets are the same")
	}
	sh.with("SECRET=" + printed).issue("alice")
	sh.with("KEY=" + sh.run(0, "keygen", "p256", "--out", "-", "--json").json().text("key")).issue("alice")
}

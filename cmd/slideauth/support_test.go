package main

import (
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9/logging"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
)

const (
	secret   = "Zq8-the-signing-secret-of-these-tests-4Xw"
	password = "Hunter2-of-the-backend"
	// patience is a --timeout that a loaded machine does not use up.
	patience = "--timeout=1m"
	// asProgram makes the test binary run main.
	asProgram = "RUN_AS_SLIDEAUTH"
)

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
	}
	logging.Disable()
	os.Exit(m.Run())
}

// A shell runs commands. Every run fails the test if it shows a secret.
type shell struct {
	t       *testing.T
	environ []string
	stdin   string
	now     time.Time
	secrets []string
}

// newShell takes settings such as "TTL=1h", beside the secret.
func newShell(t *testing.T, settings ...string) shell {
	sh := shell{t: t, now: time.Now().Truncate(time.Second), secrets: []string{secret, password}}
	return sh.with("SECRET="+secret, "BACKEND_TIMEOUT=1m").with(settings...)
}

// with replaces settings; an empty value removes one.
func (sh shell) with(settings ...string) shell {
	sh.environ = slices.Clone(sh.environ)
	for _, s := range settings {
		name, _, _ := strings.Cut(s, "=")
		sh.environ = slices.DeleteFunc(sh.environ, func(e string) bool { return strings.HasPrefix(e, "SLIDEAUTH_"+name+"=") })
		sh.environ = append(sh.environ, "SLIDEAUTH_"+s)
	}
	return sh
}

func (sh shell) piping(stdin string) shell   { sh.stdin = stdin; return sh }
func (sh shell) after(d time.Duration) shell { sh.now = sh.now.Add(d); return sh }

type result struct {
	t              *testing.T
	args           []string
	stdout, stderr string
}

// run expects an exit code, which is a number so that the tests pin the numbers.
func (sh shell) run(want int, args ...string) result {
	sh.t.Helper()
	var stdout, stderr strings.Builder
	sys := system{strings.NewReader(sh.stdin), &stdout, &stderr, sh.environ, func() time.Time { return sh.now }}
	code := run(sh.t.Context(), sys, args)
	r := result{sh.t, args, stdout.String(), stderr.String()}
	if int(code) != want {
		sh.t.Fatalf("%q exited with %d, want %d:\n%s%s", args, code, want, r.stdout, r.stderr)
	}
	r.lacks(sh.secrets...)
	if jwt.MatchString(r.stderr) || !slices.Contains(args, "issue") && jwt.MatchString(r.stdout) {
		sh.t.Errorf("%q shows a token:\n%s%s", args, r.stdout, r.stderr)
	}
	return r
}

// fails expects an error, in words on standard error and as JSON on standard output.
func (sh shell) fails(want int, message string, args ...string) {
	sh.t.Helper()
	if r := sh.run(want, args...).says(message); r.stdout != "" {
		sh.t.Errorf("%q failed, and printed %q", args, r.stdout)
	}
	e := sh.run(want, append([]string{"--json"}, args...)...).json().keys("error").object("error")
	e.is("code", map[int]string{2: "usage", 3: "config", 4: "backend", 5: "failed"}[want])
	if !strings.Contains(e.text("message"), message) {
		sh.t.Errorf("%q: the JSON message %q lacks %q", args, e.text("message"), message)
	}
}

func (sh shell) issue(args ...string) (raw, sessionID string) {
	sh.t.Helper()
	o := sh.run(0, append([]string{"issue", "--json", patience}, args...)...).json()
	return o.text("token"), o.text("session_id")
}

// service starts what the commands work on, with the shell's settings and time.
func (sh shell) service() *config.Runtime {
	sh.t.Helper()
	rt, err := config.Open(deadline(sh.t), config.Config{}.WithEnv(sh.environ), config.Options{Now: func() time.Time { return sh.now }, Logger: quiet})
	must(sh.t, err)
	sh.t.Cleanup(func() { rt.Close() })
	return rt
}

// refresh returns the successor of a due token.
func (sh shell) refresh(raw string) auth.Issued {
	sh.t.Helper()
	res, err := sh.service().Auth.Authenticate(sh.t.Context(), raw)
	if err != nil || res.Refreshed == nil {
		sh.t.Fatalf("no new token: %v", err)
	}
	return *res.Refreshed
}

// says looks for phrases in either output, however the lines are wrapped.
func (r result) says(phrases ...string) result {
	r.t.Helper()
	all := strings.Join(strings.Fields(r.stdout+" "+r.stderr), " ")
	for _, phrase := range phrases {
		if !strings.Contains(all, phrase) {
			r.t.Errorf("%q does not say %q:\n%s%s", r.args, phrase, r.stdout, r.stderr)
		}
	}
	return r
}

func (r result) lacks(texts ...string) {
	r.t.Helper()
	for _, text := range texts {
		if strings.Contains(r.stdout+r.stderr, text) {
			r.t.Errorf("%q shows %q:\n%s%s", r.args, text, r.stdout, r.stderr)
		}
	}
}

// An object is JSON as a script sees it, with none of the program's types.
type object struct {
	t       *testing.T
	members map[string]any
}

func (r result) json() object {
	r.t.Helper()
	o := object{t: r.t}
	if err := json.Unmarshal([]byte(r.stdout), &o.members); err != nil {
		r.t.Fatalf("%q did not print one JSON object: %v\n%s", r.args, err, r.stdout)
	}
	return o
}

func (o object) keys(want string) object {
	o.t.Helper()
	if got := slices.Sorted(maps.Keys(o.members)); !slices.Equal(got, slices.Sorted(strings.FieldsSeq(want))) {
		o.t.Errorf("the keys are %v, want %s", got, want)
	}
	return o
}

func (o object) is(key string, want any) object {
	o.t.Helper()
	got, _ := json.Marshal(o.members[key])
	if wanted, _ := json.Marshal(want); string(got) != string(wanted) {
		o.t.Errorf("%s is %s, want %s, in %v", key, got, wanted, o.members)
	}
	return o
}

func (o object) text(key string) string   { return o.members[key].(string) }
func (o object) object(key string) object { return object{o.t, o.members[key].(map[string]any)} }

func (o object) list(key string) []object {
	var all []object
	for _, item := range o.members[key].([]any) {
		all = append(all, object{o.t, item.(map[string]any)})
	}
	return all
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

var quiet = slog.New(slog.DiscardHandler)

var jwt = regexp.MustCompile(`eyJ[\w-]+\.eyJ`)

func deadline(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

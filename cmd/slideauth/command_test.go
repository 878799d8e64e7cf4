package main

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/cmd/slideauth/internal/check"
	"github.com/slideauth/slideauth/conformance/testservers"
)

func TestHelp(t *testing.T) {
	sh := newShell(t)
	if r := sh.run(2).says("Usage:"); r.stdout != "" {
		t.Errorf("with no command, standard output has %q", r.stdout)
	}
	sh.run(0, "version").says("slideauth", "go1.")
	sh.run(0, "--version", "--json").json().keys("version go")

	overview := sh.run(0, "--help").says("Exit codes:")
	for _, c := range commands {
		overview.says(c.name + " " + c.summary)
		help := sh.run(0, c.name, "--help").says("Usage: slideauth "+c.name, "--json", "Examples: slideauth "+c.name, "Exit codes: 0")
		for _, args := range [][]string{{"help", c.name}, {c.name, "-h"}, {c.name, "argument", "--help"}} {
			if sh.run(0, args...).stdout != help.stdout {
				t.Errorf("%q differs from --help", args)
			}
		}
		for line := range strings.SplitSeq(overview.stdout+help.stdout, "\n") {
			if len(line) > 80 {
				t.Errorf("a line of help is over 80 columns: %s", line)
			}
		}
	}
}

func TestTheManualHasEveryFlagAndCode(t *testing.T) {
	manual, err := os.ReadFile("../../docs/cli.md")
	must(t, err)
	var wanted []string
	for _, c := range commands {
		wanted = append(wanted, "## "+c.name)
		fs := flag.NewFlagSet(c.name, flag.ContinueOnError)
		c.flags(fs)
		fs.VisitAll(func(f *flag.Flag) { wanted = append(wanted, "`--"+f.Name) })
	}
	for _, code := range check.WarningCodes() {
		wanted = append(wanted, "`"+string(code)+"`")
	}
	for _, text := range wanted {
		if !strings.Contains(string(manual), text) {
			t.Errorf("docs/cli.md lacks %s", text)
		}
	}
}

// Several of these put a secret where it does not belong; the shell sees that none is echoed.
func TestWrongArguments(t *testing.T) {
	sh := newShell(t)
	raw, _ := sh.issue("alice")
	url := "redis://:" + password + "@"
	for _, tc := range []struct{ args, message string }{
		{"inspct", "unknown command inspct; did you mean inspect?"},
		{raw, "unknown command"},
		{"check --confg x", "unknown flag --confg; did you mean --config?"},
		{"check --lock=" + url, "unknown flag --lock"},
		{"check --" + secret, "unknown flag"},
		{"check auth.yaml", "name the file with --config"},
		{"check --config", "--config needs a value"},
		{"check --config=", "--config needs a value"},
		{"check --config --strict", "--config needs a value"},
		{"check --config a --config b", "--config is given twice"},
		{"check --strict=" + secret, "--strict takes no value"},
		{"check --timeout 10", "with its unit"},
		{"check --timeout 0s", "with its unit"},
		{"check --timeout off", "with its unit"},
		{"check --timeout " + secret, "with its unit"},
		{"check --ignore failed", "memory_backend"},
		{"check --section auth", "--section needs --config"},
		{"demo " + url, "takes no arguments"},
		{"demo --lock " + password, "redsync://"},
		{"demo --store redsync://", "--store takes a URL"},
		{"demo --lock " + url + ":0", "host 1 is not of the form"},
		{"keygen", "needs --out"},
		{"keygen rsa1024 --out -", "the types are secret, ed25519, p256"},
		{"keygen rsa key.pem", "name the file with --out"},
		{"issue", "takes one argument"},
		{"issue alice bob", "takes one argument"},
		{"issue \xff", "not UTF-8"},
		{"issue " + raw, "looks like a token"},
		{"issue alice --claims {role:admin}", "takes a JSON object"},
		{"issue alice --claims [1]", "takes a JSON object"},
		{`issue alice --claims {"exp":1}`, "reserved"},
		{`issue alice --claims {"a":"` + strings.Repeat("x", 8192) + `"}`, "too large"},
		{"issue alice --ttl 2d", "at most the configured ttl (24h)"},
		{"issue alice --ttl 10ms", "at least 1s"},
		{"inspect", "there is no token"},
		{"inspect Bearer", "there is no token"},
		{"inspect " + raw + " " + raw, "expected one token"},
		{"sessions", "takes one argument"},
		{"sessions " + raw, "looks like a token"},
		{"revoke alice", "either --session ID or --all"},
		{"revoke alice --all --session s", "either --session ID or --all"},
		{"revoke alice --session --all", "--session needs a value"},
		{"revoke alice --session " + raw, "looks like a token"},
	} {
		sh.fails(2, tc.message, strings.Split(tc.args, " ")...)
	}
	sh.fails(2, "the subject is empty", "revoke", "", "--all")
	sh.run(2, "--json").json().keys("error")
}

func TestWhereTheConfigurationComesFrom(t *testing.T) {
	bare := newShell(t, "SECRET=")
	file := writeFile(t, "auth.yaml", "secret: "+secret+"\nttl: 3h\n")
	nested := writeFile(t, "app.json", `{"server": {"port": 80, "auth": {"secret": "`+secret+`", "ttl": "4h"}}}`)
	lives := func(sh shell, want time.Duration, args ...string) {
		t.Helper()
		sh.run(0, append([]string{"issue", "alice", "--json"}, args...)...).json().is("expires_at", sh.now.Add(want).UTC())
	}
	lives(bare, 3*time.Hour, "--config", file)
	lives(bare.with("CONFIG="+file), 3*time.Hour)
	lives(bare.with("CONFIG="+file), 4*time.Hour, "-config="+nested, "--section", "server.auth")
	lives(bare.with("TTL=5h"), 5*time.Hour, "--config", file)

	wrong := writeFile(t, "auth.yaml", "secret: "+secret+"\nttl: 1440\nlock: redis://:"+password+"@\n")
	for _, args := range [][]string{{"check"}, {"issue", "a"}, {"inspect", "a"}, {"sessions", "a"}, {"revoke", "a", "--all"}} {
		bare.fails(3, "name the service's file with --config", args...)
		bare.fails(3, "auth.yaml:2: ttl: needs a unit", append(args, "--config", wrong)...)
		bare.fails(3, "cannot read the configuration", append(args, "--config", file+".gone.yaml")...)
	}
	mistakes := bare.run(3, "check", "--json", "--config", wrong).json().object("error").keys("code message mistakes").list("mistakes")
	if len(mistakes) != 2 {
		t.Fatalf("the mistakes are %v, want two", mistakes)
	}
	mistakes[1].is("setting", "lock").is("file", wrong).is("line", 3)
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.New("no space left") }

func TestOutputThatCannotBeWrittenIsAFailure(t *testing.T) {
	var stderr strings.Builder
	code := run(t.Context(), system{stdout: fullDisk{}, stderr: &stderr}, []string{"keygen", "--out", "-"})
	if code != 5 || !strings.Contains(stderr.String(), "no space left") {
		t.Errorf("exit code %d, and %q", code, &stderr)
	}
}

func TestAsAProcess(t *testing.T) {
	t.Parallel()
	slideauth := func(t *testing.T, want int, stdin string, args ...string) (stdout, stderr string) {
		t.Helper()
		var out, errOut strings.Builder
		cmd := exec.CommandContext(t.Context(), os.Args[0], args...)
		cmd.Env = []string{asProgram + "=1", "SLIDEAUTH_SECRET=" + secret, "GORACE=atexit_sleep_ms=0", "GOCOVERDIR=" + t.TempDir()}
		cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &out, &errOut
		if err := cmd.Run(); cmd.ProcessState.ExitCode() != want {
			t.Fatalf("%q: %v, want exit code %d:\n%s%s", args, err, want, &out, &errOut)
		}
		return out.String(), errOut.String()
	}
	t.Run("a pipe from issue to inspect", func(t *testing.T) {
		raw, _ := slideauth(t, 0, "", "issue", "alice")
		if out, errOut := slideauth(t, 0, raw, "inspect"); !strings.HasPrefix(out, "valid: accepted\n") || errOut != "" {
			t.Errorf("got %q and %q", out, errOut)
		}
	})
	t.Run("one line for a backend that is down", func(t *testing.T) {
		d := testservers.Redis(t)
		d.Nodes[0].Kill(t)
		if out, errOut := slideauth(t, 4, "", "demo", "--lock", d.URL()); out != "" || strings.Count(errOut, "\n") != 1 {
			t.Errorf("got %q and %q", out, errOut)
		}
	})
}

func TestRelative(t *testing.T) {
	now := time.Unix(1_700_000_000, 0)
	for seconds, want := range map[int64]string{
		0: "just now", 59: "in 59s", -60: "1m ago", 3661: "in 1h 1m", 3601: "in 1h", -90000: "1d 1h ago", 86400 * 365_000: "in 365000d",
	} {
		if got := relative(time.Unix(now.Unix()+seconds, 0), now); got != want {
			t.Errorf("%d seconds is %q, want %q", seconds, got, want)
		}
	}
}

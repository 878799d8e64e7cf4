package sessions

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"testing"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
)

const childStoreVariable = "SESSIONTEST_CHILD_STORE"

func TestMain(m *testing.M) {
	if url := os.Getenv(childStoreVariable); url != "" {
		if err := serve(url); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	m.Run()
}

// serve is an instance in a process of its own. It answers each line of its
// input, a token, with a line that holds the refusal's code or nothing.
func serve(url string) error {
	ctx, cancel := context.WithTimeout(context.Background(), testkit.Patience)
	defer cancel()
	cfg, err := baseConfig()
	if err != nil {
		return err
	}
	if cfg.Store, err = session.Open(ctx, url); err != nil {
		return err
	}
	a, err := auth.New(ctx, cfg)
	if err != nil {
		return err
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		_, err := a.Authenticate(context.Background(), lines.Text())
		fmt.Println(auth.Code(err))
	}
	return a.Close()
}

// spawn starts serve, and returns a function that checks a token's code there.
func (w *world) spawn() func(want string, issued auth.Issued) error {
	self, err := os.Executable()
	testkit.Check(w, err)
	child := exec.CommandContext(w.Context(), self)
	child.Env, child.Stderr = append(os.Environ(), childStoreVariable+"="+w.url()), os.Stderr
	input, err := child.StdinPipe()
	testkit.Check(w, err)
	output, err := child.StdoutPipe()
	testkit.Check(w, err)
	testkit.Check(w, child.Start())
	w.Cleanup(func() { _ = child.Wait() })
	answers := bufio.NewScanner(output)
	return func(want string, issued auth.Issued) error {
		if _, err := fmt.Fprintln(input, issued.Token); err != nil || !answers.Scan() {
			w.Fatalf("the other process has ended: %v", err)
		}
		if got := answers.Text(); got != want {
			return fmt.Errorf("in the other process the %v gets %q, want %q", issued, got, want)
		}
		return nil
	}
}

func logoutAcrossProcesses(w *world) {
	here, running := w.start(setup{}), w.spawn()
	phone, laptop := here.login("alice"), here.login("alice")
	testkit.Check(w, running("", phone))

	testkit.Check(w, here.Logout(w.Context(), phone.Claims))
	testkit.Eventually(w, func() error { return running(auth.CodeRevoked, phone) })
	testkit.Check(w, running("", laptop))

	testkit.Check(w, here.LogoutEverywhere(w.Context(), laptop.Claims))
	again := here.login("alice")
	later := w.spawn()
	testkit.Check(w, later(auth.CodeRevoked, laptop))
	testkit.Check(w, later("", again))
	testkit.Eventually(w, func() error { return running(auth.CodeRevoked, laptop) })
	testkit.Check(w, running("", again))
}

package sessions

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"testing"
	"time"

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
	cfg.MaxStaleness = 4 * time.Second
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
	c := w.startChild()
	return func(want string, issued auth.Issued) error {
		c.ask(issued)
		return c.answers(want)
	}
}

// A child is serve in a process of its own.
type child struct {
	w       *world
	process *os.Process
	input   io.Writer
	output  *bufio.Scanner
}

func (w *world) startChild() *child {
	self, err := os.Executable()
	testkit.Check(w, err)
	cmd := exec.CommandContext(w.Context(), self)
	cmd.Env, cmd.Stderr = append(os.Environ(), childStoreVariable+"="+w.url()), os.Stderr
	input, output := testkit.Must(cmd.StdinPipe()), testkit.Must(cmd.StdoutPipe())
	testkit.Check(w, cmd.Start())
	w.Cleanup(func() { _ = cmd.Wait() })
	return &child{w, cmd.Process, input, bufio.NewScanner(output)}
}

func (c *child) ask(issued auth.Issued) {
	_, err := fmt.Fprintln(c.input, issued.Token)
	testkit.Check(c.w, err)
}

// answers returns an error unless the next answer is want.
func (c *child) answers(want string) error {
	if !c.output.Scan() {
		c.w.Fatalf("the other process has ended: %v", c.output.Err())
	}
	if got := c.output.Text(); got != want {
		return fmt.Errorf("the other process answers %q, want %q", got, want)
	}
	return nil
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

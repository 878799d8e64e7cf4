package testservers

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"time"
)

// An echoServer returns each line that it gets, and remembers it.
type echoServer struct {
	addr  string
	mu    sync.Mutex
	lines []string
}

func startEcho(t *testing.T) *echoServer {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, "listening", err)
	t.Cleanup(func() { listener.Close() })
	s := &echoServer{addr: listener.Addr().String()}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				for lines := bufio.NewScanner(conn); lines.Scan(); {
					s.mu.Lock()
					s.lines = append(s.lines, lines.Text())
					s.mu.Unlock()
					fmt.Fprintln(conn, lines.Text())
				}
			}()
		}
	}()
	return s
}

func (s *echoServer) saw(t *testing.T, want ...string) {
	t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Equal(s.lines, want) {
		t.Errorf("the server got %q, want %q", s.lines, want)
	}
}

type fate string

const (
	answered fate = "answered"
	closed   fate = "closed"
	silent   fate = "silent"
)

func dial(t *testing.T, p *Proxy) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", p.Addr)
	check(t, "dialing", err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func say(t *testing.T, conn net.Conn, line string, want fate) {
	t.Helper()
	wait := patience
	if want == silent {
		wait = 100 * time.Millisecond
	}
	check(t, "setting a deadline", conn.SetDeadline(time.Now().Add(wait)))
	fmt.Fprintln(conn, line)
	reply, err := bufio.NewReader(conn).ReadString('\n')
	got := closed
	if reply == line+"\n" {
		got = answered
	} else if errors.Is(err, os.ErrDeadlineExceeded) {
		got = silent
	}
	if got != want {
		t.Fatalf("%q was %s (%q, %v), want %s", line, got, reply, err, want)
	}
}

func TestProxyCut(t *testing.T) {
	s := startEcho(t)
	p := NewProxy(t, s.addr)
	old := dial(t, p)
	say(t, old, "before", answered)
	p.Cut()
	say(t, old, "old", closed)
	say(t, dial(t, p), "new", closed)
	p.Restore()
	say(t, dial(t, p), "after", answered)
	s.saw(t, "before", "after")
}

func TestProxyBlackHole(t *testing.T) {
	s := startEcho(t)
	p := NewProxy(t, s.addr)
	idle, busy := dial(t, p), dial(t, p)
	say(t, idle, "before", answered)
	p.BlackHole()
	say(t, busy, "lost", silent)
	for swallowed := false; !swallowed; time.Sleep(time.Millisecond) {
		p.mu.Lock()
		for l := range p.links {
			swallowed = swallowed || l.damaged
		}
		p.mu.Unlock()
	}
	p.Restore()
	say(t, busy, "after a gap", closed)
	say(t, idle, "after", answered)
	s.saw(t, "before", "after")
}

func TestProxyDropReply(t *testing.T) {
	s := startEcho(t)
	p := NewProxy(t, s.addr)
	conn, other := dial(t, p), dial(t, p)
	dropped := p.DropReply("Eval")
	say(t, conn, "hello", answered)
	say(t, conn, "EVAL 1", closed)
	<-dropped
	say(t, other, "EVAL 2", answered)
	s.saw(t, "hello", "EVAL 1", "EVAL 2")
}

func TestProxyCutAtWrite(t *testing.T) {
	s := startEcho(t)
	p := NewProxy(t, s.addr)
	conn := dial(t, p)
	say(t, conn, "0", answered)
	cut := p.CutAtWrite(2)
	say(t, conn, "1", answered)
	say(t, conn, "2", closed)
	<-cut
	say(t, dial(t, p), "3", closed)
	s.saw(t, "0", "1")
	if p.Writes() != 2 {
		t.Errorf("Writes = %d, want 2", p.Writes())
	}
}

func TestControlFramesAreNoReply(t *testing.T) {
	const (
		ping    = "\x00\x00\x08\x06\x00\x00\x00\x00\x00" + "12345678"
		headers = "\x00\x00\x01\x01\x04\x00\x00\x00\x01" + "\x88"
	)
	for data, want := range map[string]bool{ping: true, ping + ping: true, ping + headers: false, headers: false, ping[:12]: false} {
		if got := onlyControlFrames([]byte(data)); got != want {
			t.Errorf("onlyControlFrames(%q) = %v, want %v", data, got, want)
		}
	}
}

func TestRouteCutsOneClientOnly(t *testing.T) {
	a, b := startEcho(t), startEcho(t)
	d, err := adopt("redsync://u:p%40@" + a.addr + "," + b.addr + "?tls=true")
	check(t, "describing the servers", err)
	d.runner = processRunner{}
	mine, theirs := d.Proxied(t), d.Proxied(t)
	if want := "redsync://u:p%40@" + mine.Proxies[0].Addr + "," + mine.Proxies[1].Addr + "?tls=true"; mine.URL() != want {
		t.Errorf("URL = %s, want %s", mine.URL(), want)
	}
	mine.Cut()
	say(t, dial(t, mine.Proxies[1]), "mine", closed)
	say(t, dial(t, theirs.Proxies[1]), "theirs", answered)
	a.saw(t)
	b.saw(t, "theirs")
}

func TestProxyDropsTheReplyToAClientThatLeft(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, "listening", err)
	defer listener.Close()
	p := NewProxy(t, listener.Addr().String())
	dropped, client := p.DropReply("slow"), dial(t, p)
	server, err := listener.Accept()
	check(t, "accepting", err)
	defer server.Close()

	say(t, client, "slow", silent)
	client.Close()
	time.Sleep(50 * time.Millisecond) // for the proxy to notice
	fmt.Fprintln(server, "late")
	select {
	case <-dropped:
	case <-time.After(patience):
		t.Fatal("DropReply never reported")
	}
}

package testservers

import (
	"bytes"
	"net"
	"sync"
	"testing"
)

// A Proxy forwards TCP connections to one server and injects network faults.
// Its methods are safe for concurrent use.
//
// A "write" is what the proxy receives from a client in one read: on loopback,
// one command or pipeline. The handshake of a new connection counts too.
type Proxy struct {
	// Addr is the loopback host and port that clients connect to.
	Addr string

	target   string
	listener net.Listener
	sender   func(write []byte) string // if not nil, says who wrote, or ""
	wg       sync.WaitGroup

	mu     sync.Mutex
	state  proxyState
	links  map[*link]struct{}
	banned map[string]bool
	writes int

	cutAt     int
	cutDone   chan struct{} // not nil while CutAtWrite is armed
	dropMatch []byte
	dropDone  chan struct{} // not nil while DropReply is armed
}

type proxyState int

const (
	passing proxyState = iota
	cut
	blackHole
)

// A link is a client's connection and the one made for it to the server. The
// proxy's mutex guards the other fields.
type link struct {
	client, server net.Conn
	sender         string
	http2          bool
	damaged        bool          // a black hole swallowed part of the stream
	dropDone       chan struct{} // not nil while a reply is to be dropped
}

// NewProxy starts a proxy to target, a host and port. It stops when the test ends.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	p, err := listen(target, nil)
	check(t, "starting a proxy", err)
	t.Cleanup(func() { check(t, "stopping a proxy", p.close()) })
	return p
}

// Cut closes every connection, and each new one as it arrives, until Restore.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cutLocked()
}

// BlackHole discards all traffic until Restore. Connections stay open and new
// ones are accepted, so a client learns of the fault only by its own deadline.
func (p *Proxy) BlackHole() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.state = blackHole
}

// Restore ends every fault and disarms those that have yet to happen. It closes
// the connections that lost data in a black hole.
func (p *Proxy) Restore() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.state, p.cutDone, p.dropDone = passing, nil, nil
	for l := range p.links {
		if l.damaged {
			p.severLocked(l)
		}
	}
}

// DropReply loses one reply. The next write that contains match, in any letter
// case, reaches the server; when the server answers, the proxy closes that
// connection instead, and then the returned channel. Other connections are
// untouched. The empty string matches every write, and is the only match that
// works under TLS.
//
// To be sure that the command ran, warm the client up first: the first answer
// to a Redis script may be NOSCRIPT.
func (p *Proxy) DropReply(match string) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.dropMatch, p.dropDone = bytes.ToLower([]byte(match)), make(chan struct{})
	return p.dropDone
}

// CutAtWrite lets n-1 more writes through. In place of the next, it does what
// Cut does and closes the returned channel.
func (p *Proxy) CutAtWrite(n int) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cutAt, p.cutDone = p.writes+n, make(chan struct{})
	return p.cutDone
}

// Writes returns how many writes the proxy has passed to the server.
func (p *Proxy) Writes() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.writes
}

// ban refuses, or admits again, the connections of one sender.
func (p *Proxy) ban(sender string, banned bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.banned[sender] = banned
	for l := range p.links {
		if p.banned[l.sender] {
			p.severLocked(l)
		}
	}
}

func listen(target string, sender func([]byte) string) (*Proxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &Proxy{
		Addr:     listener.Addr().String(),
		target:   target,
		listener: listener,
		sender:   sender,
		links:    map[*link]struct{}{},
		banned:   map[string]bool{},
	}
	p.wg.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			p.wg.Go(func() { p.serve(client) })
		}
	})
	return p, nil
}

func (p *Proxy) close() error {
	err := p.listener.Close()
	p.Cut()
	p.wg.Wait()
	return err
}

func (p *Proxy) serve(client net.Conn) {
	l := &link{client: client}
	if p.currentState() != cut {
		l.server, _ = net.DialTimeout("tcp", p.target, probeTimeout) // A failure leaves it nil.
	}
	if !p.admit(l) {
		return
	}
	if l.server != nil {
		p.wg.Go(func() {
			relay(l.server, l.client, func(data []byte) bool { return p.passReply(l, data) })
			p.serverClosed(l)
		})
	}
	relay(l.client, l.server, func(data []byte) bool { return p.passWrite(l, data) })
	p.mu.Lock()
	defer p.mu.Unlock()
	// A reply that is to be dropped is still awaited, or DropReply would never report.
	if l.dropDone == nil || l.damaged {
		p.severLocked(l)
	}
}

// relay copies what pass allows, until src ends. After a failed write it keeps
// reading, since the other direction sees the same failure and ends the link.
func relay(src, dst net.Conn, pass func([]byte) bool) {
	buf := make([]byte, 32<<10)
	for {
		n, err := src.Read(buf)
		if n > 0 && pass(buf[:n]) {
			_, _ = dst.Write(buf[:n])
		}
		if err != nil {
			return
		}
	}
}

func (p *Proxy) currentState() proxyState {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.state
}

func (p *Proxy) admit(l *link) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.state == cut || (l.server == nil && p.state != blackHole) {
		p.severLocked(l)
		return false
	}
	l.damaged = l.server == nil
	p.links[l] = struct{}{}
	return true
}

func (p *Proxy) passWrite(l *link, data []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.swallowsLocked(l) {
		return false
	}
	if p.sender != nil && l.sender == "" {
		if l.sender = p.sender(data); p.banned[l.sender] {
			p.severLocked(l)
			return false
		}
	}
	if p.cutDone != nil && p.writes+1 >= p.cutAt {
		p.cutLocked()
		close(p.cutDone)
		p.cutDone = nil
		return false
	}
	if p.dropDone != nil && bytes.Contains(bytes.ToLower(data), p.dropMatch) {
		l.dropDone, p.dropDone = p.dropDone, nil
	}
	l.http2 = l.http2 || bytes.HasPrefix(data, []byte("PRI * HTTP/2.0"))
	p.writes++
	return true
}

func (p *Proxy) passReply(l *link, data []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.swallowsLocked(l) {
		return false
	}
	if l.dropDone == nil || (l.http2 && onlyControlFrames(data)) {
		return true
	}
	p.severLocked(l)
	close(l.dropDone)
	return false
}

// onlyControlFrames reports whether data is whole HTTP/2 frames with no headers
// or body among them. A gRPC server sends such frames before it runs a request.
func onlyControlFrames(data []byte) bool {
	const headerSize, lastMessageType = 9, 1 // DATA is 0 and HEADERS is 1.
	for len(data) >= headerSize && data[3] > lastMessageType {
		size := headerSize + (int(data[0])<<16 | int(data[1])<<8 | int(data[2]))
		if size > len(data) {
			return false
		}
		data = data[size:]
	}
	return len(data) == 0
}

// swallowsLocked reports whether what l carries now is lost.
func (p *Proxy) swallowsLocked(l *link) bool {
	_, open := p.links[l]
	l.damaged = l.damaged || p.state == blackHole
	return !open || l.damaged
}

func (p *Proxy) serverClosed(l *link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.swallowsLocked(l) {
		p.severLocked(l)
	}
}

func (p *Proxy) cutLocked() {
	p.state = cut
	for l := range p.links {
		p.severLocked(l)
	}
}

func (p *Proxy) severLocked(l *link) {
	delete(p.links, l)
	_ = l.client.Close()
	if l.server != nil {
		_ = l.server.Close()
	}
}

package redisconn

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// askEvery bounds how late a failover is noticed if its announcement is lost.
	askEvery = time.Second
	// surveyEvery is how many questions pass between looks for other sentinels,
	// and how many a discovered one may leave unanswered before it is forgotten.
	surveyEvery = 60
)

// sentinels follows a master by asking every sentinel all the time. go-redis
// listens to one, and takes up to half a minute to give up on it if it freezes,
// as it does when it shares the master's host.
type sentinels struct {
	name    string
	options redis.Options // for a sentinel, less its address
	master  masterLink
	ctx     context.Context //nolint:containedctx // the client's life
	stop    context.CancelFunc
	running sync.WaitGroup

	mu    sync.Mutex
	views map[string]*view // by the sentinel's address
	// heard is closed and replaced after each answer or failure.
	heard chan struct{}
}

// A view is what one sentinel last said: a master's address or an error, or
// neither at first.
type view struct {
	master string
	err    error
	// switched is when it last named another master than before.
	switched time.Time
}

// A sentinelClient is a client of whichever server is the master.
type sentinelClient struct {
	*redis.Client
	sentinels *sentinels
}

func (c sentinelClient) Close() error {
	c.sentinels.stop()
	c.sentinels.running.Wait()
	return c.Client.Close()
}

// followMaster returns a client with the options of data, whose connections go
// to the master that the sentinels at seeds call name.
func followMaster(name string, seeds []string, data, sentinel *redis.Options) redis.UniversalClient {
	s := &sentinels{name: name, options: *sentinel, views: map[string]*view{}, heard: make(chan struct{})}
	s.options.PoolSize, s.options.MaxRetries = 1, -1
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.add(seeds, true)

	dial := data.Dialer
	if dial == nil {
		dial = redis.NewDialer(data)
	}
	data.Addr = "master"
	data.Dialer = func(ctx context.Context, _, _ string) (net.Conn, error) {
		if err := s.awaitMaster(ctx); err != nil {
			return nil, err
		}
		return s.master.dial(ctx, dial)
	}
	return sentinelClient{redis.NewClient(data), s}
}

// add starts to follow the sentinels that are new.
func (s *sentinels) add(addrs []string, seed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, addr := range addrs {
		if s.views[addr] == nil {
			s.views[addr] = &view{}
			s.running.Go(func() { s.follow(addr, seed) })
		}
	}
}

func (s *sentinels) follow(addr string, seed bool) {
	options := s.options
	options.Addr = addr
	client := redis.NewSentinelClient(&options)
	defer client.Close()
	defer context.AfterFunc(s.ctx, func() { _ = client.Close() })() // nothing else interrupts a read
	for failures := 1; s.ctx.Err() == nil; failures++ {
		if s.converse(client, addr) {
			failures = 0
		} else if !seed && failures >= surveyEvery && s.forget(addr) {
			return
		}
		s.sleep(askEvery / 2)
	}
}

// converse asks one sentinel until it fails, and reports whether it ever answered.
func (s *sentinels) converse(client *redis.SentinelClient, addr string) (answered bool) {
	if !s.ask(client, addr) {
		return false
	}
	news := client.Subscribe(s.ctx, "+switch-master")
	defer news.Close()
	for n := 0; ; n++ {
		if n%surveyEvery == 0 {
			s.survey(client)
		}
		began := time.Now()
		if _, err := news.ReceiveTimeout(s.ctx, askEvery); err != nil {
			s.sleep(askEvery - time.Since(began)) // an ACL may refuse the subscription
		}
		if !s.ask(client, addr) {
			return true
		}
	}
}

func (s *sentinels) sleep(d time.Duration) {
	select {
	case <-time.After(d):
	case <-s.ctx.Done():
	}
}

// survey follows the sentinels that this one knows, if it will say.
func (s *sentinels) survey(client *redis.SentinelClient) {
	var addrs []string
	for _, other := range client.Sentinels(s.ctx, s.name).Val() {
		if other["flags"] == "sentinel" { // not one that is down
			addrs = append(addrs, net.JoinHostPort(other["ip"], other["port"]))
		}
	}
	s.add(addrs, false)
}

// forget drops a sentinel, unless no other is left to tell of it again.
func (s *sentinels) forget(addr string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if elect(s.views, "") == "" {
		return false
	}
	delete(s.views, addr)
	return true
}

// ask notes whom a sentinel calls the master, and reports whether it answered.
func (s *sentinels) ask(client *redis.SentinelClient, addr string) bool {
	answer, err := client.GetMasterAddrByName(s.ctx, s.name).Result()
	if errors.Is(err, redis.Nil) || err == nil && len(answer) != 2 {
		err = fmt.Errorf("it knows no master named %q", s.name)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.views[addr]
	if v.err = err; err == nil {
		master := net.JoinHostPort(answer[0], answer[1])
		if v.master != "" && v.master != master {
			v.switched = time.Now()
		}
		v.master = master
	}
	s.master.moveTo(elect(s.views, s.master.address()))
	close(s.heard)
	s.heard = make(chan struct{})
	return err == nil
}

// elect returns the master that most of the answering sentinels name. A tie goes
// to the one that a sentinel turned to last, and then to the present one, which
// also stays if none answers.
func elect(views map[string]*view, present string) string {
	votes, switched := map[string]int{}, map[string]time.Time{}
	for _, v := range views {
		if v.err == nil && v.master != "" {
			if votes[v.master]++; v.switched.After(switched[v.master]) {
				switched[v.master] = v.switched
			}
		}
	}
	best := present
	for master, n := range votes {
		if n > votes[best] || n == votes[best] && switched[master].After(switched[best]) {
			best = master
		}
	}
	return best
}

// awaitMaster returns once a sentinel has named a master, or all have failed.
func (s *sentinels) awaitMaster(ctx context.Context) error {
	for s.master.address() == "" {
		s.mu.Lock()
		var errs []error
		for _, addr := range slices.Sorted(maps.Keys(s.views)) {
			if err := s.views[addr].err; err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", addr, err))
			}
		}
		heard, all, known := s.heard, len(errs) == len(s.views), s.master.address() != ""
		s.mu.Unlock()
		switch {
		case known:
			return nil
		case all:
			return fmt.Errorf("no sentinel names the master: %w", errors.Join(errs...))
		}
		select {
		case <-heard:
		case <-ctx.Done():
			return fmt.Errorf("no sentinel names the master: %w", errors.Join(append(errs, ctx.Err())...))
		}
	}
	return nil
}

package storecases

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/selftest"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

// The sound fake is as awkward as the contract allows: it uses all of its slack,
// reports only once a second, loads in tiny pages and trims its log early.
const (
	slack     = 300 * time.Millisecond
	roundTrip = time.Millisecond
	pageSize  = 2
	logLength = 100
)

var errDown = errors.New("connection refused")

type database struct {
	mu          sync.Mutex
	records     map[target]expiring[session.Record]
	revocations map[target]expiring[session.Revocation]
	log         []logEntry
	grown       chan struct{} // closed and replaced when the log grows
}

type expiring[T any] struct {
	item    T
	expires time.Time
}

func (e expiring[T]) live() bool { return time.Now().Before(e.expires) }

type logEntry struct {
	session.Revocation
	by *fake
	// uncommitted hides the entry, which has its number already, from readers.
	uncommitted bool
}

func newDatabase() *database {
	return &database{
		records: map[target]expiring[session.Record]{}, revocations: map[target]expiring[session.Revocation]{},
		grown: make(chan struct{}),
	}
}

// A fake is a handle of a store that has at most one fault.
type fake struct {
	*selftest.Server
	*database
	exposed bool
}

func (f *fake) Close() error { return nil }

// reach is the trip to the server.
func (f *fake) reach(ctx context.Context) error {
	if suite.Sleep(ctx, roundTrip); f.exposed && f.Down() {
		return errDown
	}
	return ctx.Err()
}

func (f *fake) reachToWrite(ctx context.Context, name string, ttl time.Duration) error {
	switch {
	case ttl < 0 || ttl == 0 && f.Fault != zeroIsForever:
		return errors.New("bad TTL")
	case f.Fault == indexesNames && !selftest.FitsIndex(name):
		return errors.New("index row size exceeds the maximum")
	case f.Fault == onePage || f.Fault == shortSnapshot:
		suite.Sleep(ctx, 20*time.Millisecond)
	}
	return f.reach(ctx)
}

// pauseIf lets other calls in, between a read and its write.
func (f *fake) pauseIf(fault string) {
	if f.Fault == fault {
		f.mu.Unlock()
		time.Sleep(roundTrip * 3 / 2)
		f.mu.Lock()
	}
}

func (f *fake) key(subject, id string) target {
	if f.Fault == joinsKeys {
		return target{subject: subject + ":" + id}
	}
	return target{subject, id}
}

func (f *fake) revocationKey(subject, id string) target {
	if f.Fault == foldsRevocations {
		subject = strings.ToLower(subject)
	}
	return f.key(subject, id)
}

// expiry returns when an item ends that was to end at old, and is given ttl.
func (f *fake) expiry(old time.Time, ttl time.Duration) time.Time {
	now := time.Now()
	switch {
	case f.Fault == roundsDown:
		return now.Add(ttl.Truncate(time.Second))
	case f.Fault == neverExpires:
		return now.Add(time.Hour)
	case f.Fault == firstTTLWins && old.After(now), f.Fault != lastTTLWins && old.After(now.Add(ttl+slack)):
		return old
	}
	return now.Add(ttl + slack)
}

func (f *fake) Raise(ctx context.Context, r session.Record, ttl time.Duration) (session.State, error) {
	if err := f.reachToWrite(ctx, r.Subject+r.ID, ttl); err != nil {
		return session.State{}, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	key, merged := f.key(r.Subject, r.ID), r
	old := f.records[key]
	f.pauseIf(twoStepRaise)
	if old.live() && f.Fault != lastWriteWins {
		merged = old.item.Merge(r)
	}
	switch f.Fault {
	case seenAtMoves:
		merged.SeenAt = r.SeenAt
	case wholeSeconds:
		merged.SeenAt = merged.SeenAt.Truncate(time.Second)
	}
	f.records[key] = expiring[session.Record]{merged, f.expiry(old.expires, ttl)}
	return f.state(merged), nil
}

func (f *fake) state(r session.Record) session.State {
	state := session.State{Record: r}
	if all := f.revocations[f.revocationKey(r.Subject, "")]; all.live() && f.Fault != noSubjectInState {
		state.Revocations = append(state.Revocations, all.item)
	}
	if one := f.revocations[f.revocationKey(r.Subject, r.ID)]; one.live() {
		state.Revocations = append(state.Revocations, one.item)
	}
	return state
}

func (f *fake) List(ctx context.Context, subject string) (states []session.State, err error) {
	if err := f.reach(ctx); err != nil && f.Fault == outageIsEmpty {
		return nil, nil //nolint:nilerr // the fault
	} else if err != nil {
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for key, r := range f.records {
		if r.item.Subject != subject || !r.live() || f.Fault == onePage && len(states) == 1000 {
			continue
		}
		if states = append(states, f.state(r.item)); f.Fault == listRenews {
			f.records[key] = expiring[session.Record]{r.item, f.expiry(r.expires, 5*time.Second)}
		}
	}
	return states, nil
}

func (f *fake) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	if ctx.Err() != nil && f.Fault == swallowsContext {
		return r, nil
	}
	if err := f.reachToWrite(ctx, r.Subject+r.SessionID, ttl); err != nil {
		return session.Revocation{}, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	key, stored := f.revocationKey(r.Subject, r.SessionID), r
	if f.Fault == needsRecord && !f.records[key].live() {
		return r, nil
	}
	old := f.revocations[key]
	f.pauseIf(twoStepRevoke)
	if old.live() && f.Fault != revokeOverwrites {
		stored = r.After(old.item)
	}
	f.revocations[key] = expiring[session.Revocation]{stored, f.expiry(old.expires, ttl)}
	if f.Fault != publishesRequest {
		r = stored
	}
	n := len(f.log)
	if f.log = append(f.log, logEntry{r, f, n%300 == 299}); f.log[n].uncommitted {
		f.pauseIf(skipsLateCommits)
		f.log[n].uncommitted = false
	}
	close(f.grown)
	f.grown = make(chan struct{})
	return stored, nil
}

func (f *fake) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	send := deliver
	var reused []session.Revocation
	switch f.Fault {
	case deliversAsync:
		send = func(b session.Batch) { go deliver(b) }
	case reusesBatch:
		send = func(b session.Batch) {
			reused = append(reused[:0], b.Revocations...)
			b.Revocations = reused
			deliver(b)
		}
	case slowToEnd:
		defer time.Sleep(5 * time.Second)
	}
	err := f.reach(ctx)
	if err == nil {
		position, cursorErr := strconv.Atoi(cursor)
		if cursorErr != nil {
			position = f.load(send)
		} else if f.Fault == cursorMeansNow {
			position = f.head()
		}
		err = f.follow(ctx, position, send)
	}
	if f.Fault == returnsNil {
		return nil
	}
	return err
}

func (f *fake) head() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.log)
}

// load sends the live revocations, and returns where the log goes on from them.
func (f *fake) load(send func(session.Batch)) int {
	f.mu.Lock()
	var live []session.Revocation
	for _, r := range f.revocations {
		if r.live() && f.Fault != noSnapshot && (f.Fault != shortSnapshot || len(live) < 1000) {
			live = append(live, r.item)
		}
	}
	position := len(f.log)
	if f.pauseIf(subscribesLate); f.Fault == subscribesLate {
		position = len(f.log)
	}
	f.mu.Unlock()
	for page := range slices.Chunk(live, pageSize) {
		b := session.Batch{Revocations: page, Current: f.Fault == currentTooSoon}
		if f.Fault == cursorTooSoon {
			b.Cursor = strconv.Itoa(position)
		}
		send(b)
	}
	if f.Fault == subscribesLast {
		return f.head()
	}
	return position
}

func (f *fake) follow(ctx context.Context, position int, send func(session.Batch)) error {
	for first := true; ; first = false {
		switch err := f.reach(ctx); {
		case errors.Is(err, errDown) && ctx.Err() == nil && f.Fault == currentInOutage:
			send(session.Batch{Current: true})
			suite.Sleep(ctx, time.Second)
			continue
		case errors.Is(err, errDown) && ctx.Err() == nil && f.Fault == resubscribes:
			suite.Sleep(ctx, 20*roundTrip)
			position = f.head()
			continue
		case err != nil:
			return err
		}
		f.mu.Lock()
		unread, grown := slices.Clone(f.log[position:]), f.grown
		f.mu.Unlock()
		for len(unread) > 0 && unread[len(unread)-1].uncommitted {
			unread = unread[:len(unread)-1]
		}
		if len(unread) > logLength && f.Fault != ignoresTrimming {
			position = f.load(send)
			continue
		}
		position += len(unread)
		b := session.Batch{Cursor: strconv.Itoa(position), Current: f.Fault != currentOnlyIdle || first || len(unread) == 0}
		for _, e := range unread[max(0, len(unread)-logLength):] {
			if !e.uncommitted && (f.Fault != localFeed || e.by == f) {
				b.Revocations = append(b.Revocations, e.Revocation)
			}
		}
		send(b)

		heartbeat := time.Second - roundTrip
		switch f.Fault {
		case rareHeartbeat:
			heartbeat = 2 * time.Second
		case pollsByReturning:
			return errors.New("ask again")
		}
		select {
		case <-grown:
		case <-time.After(heartbeat):
		case <-ctx.Done():
		}
	}
}

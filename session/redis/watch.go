package redis

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/internal/redisconn"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
	"github.com/slideauth/slideauth/session/internal/stored"
)

const (
	feedPage = 2000
	// feedTimeout bounds each command of a Watch, so that a dead link shows.
	feedTimeout = 3 * time.Second
)

// A cursor is a position in the feed, which starts with a stream id.
var cursorPattern = regexp.MustCompile(`^\d{1,19}-\d{1,19}/`)

// errGap means that the stream no longer continues from the cursor: it was
// trimmed, flushed or rolled back by a failover.
var errGap = errors.New("redis store: the feed's stream and its head disagree")

// Watch implements session.Store. A cursor spares the load unless the stream
// has been trimmed past it: by about 10,000 revocations, or one that has lapsed.
func (s *Store) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	err := errGap
	if cursorPattern.MatchString(cursor) {
		err = s.follow(ctx, cursor, deliver)
	}
	var loadedFrom string
	var loadedAt time.Time
	for reload := cursor != ""; errors.Is(err, errGap); reload = true {
		// The position comes first, so that what arrives during the load is sent at least once.
		if cursor, err = s.position(ctx); err != nil {
			return err
		}
		if cursor == loadedFrom && time.Since(loadedAt) < storebase.Heartbeat {
			return errGap // loading does not help, and the caller's pause keeps this from spinning
		}
		if err := s.load(ctx, reload, deliver); err != nil {
			return err
		}
		loadedFrom, loadedAt = cursor, time.Now()
		err = s.follow(ctx, cursor, deliver)
	}
	return err
}

// load sends every live revocation.
func (s *Store) load(ctx context.Context, reload bool, deliver func(session.Batch)) error {
	for score := ""; ; reload = false {
		page, err := s.readFeed(ctx, pageScript, score, feedPage)
		if err != nil {
			return err
		}
		page, score = page[:len(page)-1], page[len(page)-1]
		batch := session.Batch{Revocations: make([]session.Revocation, 0, len(page)), Reload: reload}
		for _, entry := range page {
			stored.AddTo(&batch, []byte(entry))
		}
		deliver(batch)
		if score == "" {
			return nil
		}
	}
}

// follow sends the stream from cursor on, until an error.
func (s *Store) follow(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	after, _, _ := strings.Cut(cursor, "/")
	for current := false; ; {
		head, err := s.position(ctx)
		if err != nil {
			return err
		}
		entries, err := s.readLog(ctx, after, current && head == cursor)
		if err != nil {
			return err
		}
		batch := session.Batch{Current: head == cursor}
		for _, entry := range entries {
			after = entry.ID
			prev, chained := entry.Values["prev"].(string)
			if !chained { // something else wrote it
				batch.Unreadable++
				continue
			}
			if prev != cursor {
				return errGap
			}
			write, _ := entry.Values["write"].(string)
			data, _ := entry.Values["r"].(string)
			stored.AddTo(&batch, []byte(data))
			cursor = entry.ID + "/" + write
			batch.Current = batch.Current || cursor == head
		}
		if !batch.Current && len(entries) < feedPage {
			return errGap // the stream ends, and the head was not in it
		}
		batch.Cursor, current = cursor, batch.Current
		deliver(batch)
	}
}

// position returns that of the last revocation published.
func (s *Store) position(ctx context.Context) (string, error) {
	fields, err := s.readFeed(ctx, positionScript)
	if err != nil {
		return "", err
	}
	return fields[0], nil
}

// readFeed runs a script on the feed's keys that returns at least one string.
func (s *Store) readFeed(ctx context.Context, script *redis.Script, args ...any) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, feedTimeout)
	defer cancel()
	return s.run(ctx, script, 1, s.feed, args...)
}

// readLog returns a page of the entries after an id. If told to, it waits a
// heartbeat for one.
func (s *Store) readLog(ctx context.Context, after string, wait bool) ([]redis.XMessage, error) {
	ctx, cancel := context.WithTimeout(ctx, feedTimeout)
	defer cancel()
	args := &redis.XReadArgs{Streams: []string{s.feed[1], after}, Count: feedPage, Block: -1}
	if wait {
		args.Block = storebase.Heartbeat
	}
	streams, err := redisconn.Call(ctx, s.client, func() ([]redis.XStream, error) {
		streams, err := s.client.XRead(ctx, args).Result()
		if errors.Is(err, redis.Nil) {
			return nil, nil
		}
		return streams, err
	})
	if err != nil {
		return nil, fmt.Errorf("redis store: %w", err)
	}
	if len(streams) == 0 {
		return nil, nil
	}
	return streams[0].Messages, nil
}

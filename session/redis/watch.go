package redis

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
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

// A cursor is the id of a stream entry.
var cursorPattern = regexp.MustCompile(`^\d{1,19}-\d{1,19}$`)

// errGap means that the stream no longer continues from the cursor: it was
// trimmed, flushed or rolled back by a failover.
var errGap = errors.New("gap in the feed")

// Watch implements session.Store.
func (s *Store) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	err := errGap
	if cursorPattern.MatchString(cursor) {
		err = s.follow(ctx, cursor, deliver)
	}
	for lastLoad := ""; errors.Is(err, errGap); {
		if cursor, err = s.load(ctx, deliver); err != nil {
			break
		}
		if cursor == lastLoad {
			// Loading does not help. The caller's pause keeps this from spinning.
			return fmt.Errorf("redis store: %w", errGap)
		}
		lastLoad = cursor
		err = s.follow(ctx, cursor, func(b session.Batch) {
			lastLoad = ""
			deliver(b)
		})
	}
	return err
}

// load sends every live revocation, and returns the cursor to follow from. It
// notes that first, so that what arrives meanwhile is sent at least once.
func (s *Store) load(ctx context.Context, deliver func(session.Batch)) (cursor string, err error) {
	cursor, now, err := s.readHead(ctx)
	if err != nil {
		return "", err
	}
	for position := uint64(0); ; {
		scan, err := command(ctx, s, func(ctx context.Context) *redis.ScanCmd {
			return s.client.ZScan(ctx, s.live, position, "", feedPage)
		})
		if err != nil {
			return "", err
		}
		pairs, next := scan.Val()
		batch := session.Batch{Revocations: make([]session.Revocation, 0, len(pairs)/2)}
		for i := 0; i+1 < len(pairs); i += 2 {
			if keepUntil, _ := strconv.ParseFloat(pairs[i+1], 64); keepUntil >= now {
				stored.AddTo(&batch, []byte(pairs[i]))
			}
		}
		deliver(batch)
		if position = next; position == 0 {
			return cursor, nil
		}
	}
}

// follow sends the stream from cursor on, until an error.
func (s *Store) follow(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	for current := false; ; {
		head, _, err := s.readHead(ctx)
		if err != nil {
			return err
		}
		args := &redis.XReadArgs{Streams: []string{s.log, cursor}, Count: feedPage, Block: -1}
		if current && head == cursor {
			args.Block = storebase.Heartbeat
		}
		read, err := command(ctx, s, func(ctx context.Context) *redis.XStreamSliceCmd { return s.client.XRead(ctx, args) })
		if err != nil {
			return err
		}

		batch, entries := session.Batch{Current: head == cursor}, 0
		for _, stream := range read.Val() {
			for _, entry := range stream.Messages {
				if entry.Values["prev"] != cursor {
					return errGap
				}
				data, _ := entry.Values["r"].(string)
				stored.AddTo(&batch, []byte(data))
				cursor, entries = entry.ID, entries+1
				batch.Current = batch.Current || cursor == head
			}
		}
		if !batch.Current && entries < feedPage {
			return errGap // the stream ends, and the head was not in it
		}
		batch.Cursor, current = cursor, batch.Current
		deliver(batch)
	}
}

// readHead returns the id of the last entry published, and the server's time.
func (s *Store) readHead(ctx context.Context) (id string, nowMillis float64, err error) {
	ctx, cancel := context.WithTimeout(ctx, feedTimeout)
	defer cancel()
	fields, err := s.run(ctx, headScript, 2, []string{s.head})
	if err != nil {
		return "", 0, err
	}
	nowMillis, err = strconv.ParseFloat(fields[1], 64)
	return fields[0], nowMillis, err
}

// command runs one command of the feed. An empty reply is no error.
func command[C redis.Cmder](ctx context.Context, s *Store, send func(context.Context) C) (C, error) {
	ctx, cancel := context.WithTimeout(ctx, feedTimeout)
	defer cancel()
	return redisconn.Call(ctx, s.client, func() (C, error) {
		cmd := send(ctx)
		if err := cmd.Err(); err != nil && !errors.Is(err, redis.Nil) {
			return cmd, fmt.Errorf("redis store: %w", err)
		}
		return cmd, nil
	})
}

package redisconn

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

func TestTagFor(t *testing.T) {
	// The check value of CRC-16/XMODEM, as the Redis Cluster specification gives it.
	if got := slotOf("123456789"); got != 0x31C3 {
		t.Fatalf("slotOf = %#x, want 0x31c3", got)
	}
	for slot, tag := range tagBySlot() {
		if got := slotOf(strconv.Itoa(int(tag))); int(got) != slot {
			t.Fatalf("the tag for slot %d is in slot %d", slot, got)
		}
	}
	for key, hashed := range map[string]string{"a": "a", "x{a}{b}": "a", "{}{a}": "{}{a}", "{{a}}": "{a", "}a{": "}a{"} {
		if tag, _ := hashTag(TagFor(key)); slotOf(tag) != slotOf(hashed) {
			t.Errorf("TagFor(%q) is not in the slot of %q", key, hashed)
		}
	}
}

func TestMillis(t *testing.T) {
	for ttl, want := range map[time.Duration]int64{1: 1, time.Millisecond: 1, time.Millisecond + 1: 2, 1<<63 - 1: 9223372036855} {
		if got := Millis(ttl); got != want {
			t.Errorf("Millis(%v) = %d, want %d", ttl, got, want)
		}
	}
}

// An idle feed ends every read with redis.Nil, which must not reload the slot map.
func TestUnanswered(t *testing.T) {
	for err, want := range map[error]bool{
		nil: false, redis.Nil: false, fmt.Errorf("read: %w", context.Canceled): false,
		context.DeadlineExceeded: true, io.EOF: true,
	} {
		if got := unanswered(err); got != want {
			t.Errorf("unanswered(%v) = %v", err, got)
		}
	}
}

func TestElect(t *testing.T) {
	now := time.Now()
	for name, c := range map[string]struct {
		views []view
		want  string
	}{
		"none answers":                    {[]view{{master: "new", err: io.EOF}, {}}, "old"},
		"one is ahead of two":             {[]view{{master: "new", switched: now}, {master: "old"}, {master: "old"}}, "old"},
		"two are ahead of one":            {[]view{{master: "new"}, {master: "new"}, {master: "old", switched: now}}, "new"},
		"a frozen one has no vote":        {[]view{{master: "new", switched: now}, {master: "old"}, {master: "old", err: io.EOF}}, "new"},
		"one starts with an older master": {[]view{{master: "older"}, {master: "old"}}, "old"},
	} {
		views := map[string]*view{}
		for i := range c.views {
			views[strconv.Itoa(i)] = &c.views[i]
		}
		if got := elect(views, "old"); got != c.want {
			t.Errorf("%s: the master is %q, want %q", name, got, c.want)
		}
	}
}

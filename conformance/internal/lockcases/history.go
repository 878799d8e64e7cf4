package lockcases

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/locker"
)

const seedVariable = "CONFORMANCE_SEED"

// A hold is a time for which a caller certainly had a key: from the take's
// return until its Unlock began or its TTL could have run out.
type hold struct {
	caller, key int
	from, to    time.Time
}

func (c checks) history(ctx context.Context) error {
	seed := rand.Uint64()
	if text := os.Getenv(seedVariable); text != "" {
		var err error
		if seed, err = strconv.ParseUint(text, 10, 64); err != nil {
			return fmt.Errorf("%s: %w", seedVariable, err)
		}
	}
	const callers = 6
	keys := []string{backend.Name(), backend.Name(), backend.Name()}
	start, holds := time.Now(), make([][]hold, callers)
	err := suite.Together(callers, func(i int) (err error) {
		holds[i], err = c.actAtRandom(ctx, i, keys, rand.New(rand.NewPCG(seed, uint64(i))))
		return err
	})
	all := slices.Concat(holds...)
	if found := overlap(start, all); found != nil {
		err = found
	} else if err == nil && len(all) < 2*len(keys) {
		err = suite.Doubt("only %d takes won", len(all))
	}
	if err != nil {
		return fmt.Errorf("%w (%s=%d repeats the callers' choices)", err, seedVariable, seed)
	}
	return nil
}

func (c checks) actAtRandom(ctx context.Context, caller int, keys []string, random *rand.Rand) (holds []hold, err error) {
	short := c.Short(ctx)
	var past []locker.Lock
	for end := time.Now().Add(short + time.Second); time.Now().Before(end) && ctx.Err() == nil; {
		key, pause := random.IntN(len(keys)), time.Duration(1+random.IntN(30))*time.Millisecond
		// Only the first key is ever left to expire, so that the others stay busy.
		abandon, stale := key == 0 && random.IntN(3) == 0, random.IntN(64)
		ttl := backend.Long
		if abandon {
			ttl = short
		}
		began := time.Now()
		lock, err := try(ctx, c.Handle(caller), keys[key], ttl)
		if err != nil {
			return holds, err
		}
		h := hold{caller, key, time.Now(), began.Add(ttl - backend.Tick)}
		suite.Sleep(ctx, pause)
		switch {
		case lock != nil && abandon:
			holds = append(holds, h)
		case lock != nil:
			h.to = time.Now()
			holds, past = append(holds, h), append(past, lock)
			err = unlock(ctx, lock)
		case stale < len(past):
			err = unlock(ctx, past[stale])
		}
		if err != nil {
			return holds, err
		}
	}
	return holds, nil
}

func overlap(start time.Time, holds []hold) error {
	slices.SortFunc(holds, func(a, b hold) int { return a.from.Compare(b.from) })
	latest := map[int]hold{}
	for _, h := range holds {
		// A take that returned after its own TTL may have come before the other.
		if !h.from.Before(h.to) {
			continue
		}
		if earlier := latest[h.key]; h.from.Before(earlier.to) {
			return fmt.Errorf("caller %d won a key at %v, which caller %d held from %v to %v",
				h.caller, h.from.Sub(start), earlier.caller, earlier.from.Sub(start), earlier.to.Sub(start))
		}
		latest[h.key] = h
	}
	return nil
}

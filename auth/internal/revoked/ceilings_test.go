package revoked

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"
)

// A low ceiling would serve stale claims, and a high one costs only time.
func TestCeilingsBoundTheMarksThroughGrowthAndSweeps(t *testing.T) {
	const subjects, life = 30_000, 1500
	s, random := NewSet(), rand.New(rand.NewPCG(1, 2))
	for round := range int64(4) {
		now := 1 + 1000*round
		for range subjects / 2 {
			value := now + random.Int64N(1000)
			s.Add(Mark(Claims, strconv.Itoa(random.IntN(subjects)), value, value+life))
		}
		for range Shards / 2 {
			s.SweepStep(time.UnixMilli(now))
		}
		marked, loose := 0, 0
		for i := range subjects {
			mark, ceiling := s.Mark(Claims, strconv.Itoa(i), 0), s.ClaimsCeiling(strconv.Itoa(i))
			if ceiling < mark {
				t.Fatalf("round %d: subject %d has the mark %d under a ceiling of %d", round, i, mark, ceiling)
			} else if ceiling > mark {
				loose++
			}
			if mark != 0 {
				marked++
			}
		}
		if marked < subjects/4 || loose > subjects/1000 {
			t.Errorf("round %d: %d subjects are marked, and %d have too high a ceiling", round, marked, loose)
		}
	}
}

package revoked

import "sync/atomic"

// ceilings bound each subject's Claims mark from above, in 2 MiB. A marked user
// goes on sending requests, and one word without a lock clears most of those.
// Subjects share the words, which only rise: a high one merely costs a look at the mark.
type ceilings [1 << 18]atomic.Int64

func (c *ceilings) of(subjectHash uint64) *atomic.Int64 { return &c[subjectHash%uint64(len(c))] }

func (s *Set) raiseCeiling(subject string, mark int64) {
	if s.ceilings.Load() == nil {
		s.ceilings.CompareAndSwap(nil, new(ceilings))
	}
	word := s.ceilings.Load().of(s.hash(subject))
	for held := word.Load(); held < mark && !word.CompareAndSwap(held, mark); {
		held = word.Load()
	}
}

// ClaimsCeiling returns a value that the subject's Claims mark does not exceed.
func (s *Set) ClaimsCeiling(subject string) int64 {
	if c := s.ceilings.Load(); c != nil {
		return c.of(s.hash(subject)).Load()
	}
	return 0
}

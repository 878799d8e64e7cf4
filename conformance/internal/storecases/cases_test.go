package storecases

import (
	"context"
	"testing"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/selftest"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

const (
	privateState     = "state is private to each handle"
	wholeSeconds     = "times lose their milliseconds"
	lastWriteWins    = "Raise overwrites"
	seenAtMoves      = "SeenAt moves on every Raise"
	twoStepRaise     = "Raise is two round trips"
	onePage          = "List stops at 1,000, and a write takes 20 ms"
	needsRecord      = "Revoke needs a record"
	noSubjectInState = "State lacks the subject's revocation"
	revokeOverwrites = "Revoke overwrites"
	twoStepRevoke    = "Revoke is two round trips"
	joinsKeys        = "subject and id are joined with a colon"
	foldsRevocations = "revocations are found by a subject in lower case"
	indexesNames     = "a name must fit an index entry, once compressed"
	zeroIsForever    = "a TTL of zero means for ever"
	swallowsContext  = "an ended context is taken for success"
	roundsDown       = "the TTL is rounded down to seconds"
	neverExpires     = "items never expire"
	listRenews       = "List renews the TTL"
	lastTTLWins      = "the last TTL wins"
	firstTTLWins     = "the first TTL wins"
	leaks            = "a goroutine outlives Close"

	noSnapshot       = "Watch sends only new revocations"
	currentTooSoon   = "each page of the load is Current"
	shortSnapshot    = "the load stops at 1,000, and a write takes 20 ms"
	localFeed        = "only the writer's handle hears of a revocation"
	publishesRequest = "the feed carries the revocation as it was asked for"
	subscribesLast   = "Watch subscribes after it has delivered the load"
	subscribesLate   = "Watch subscribes a round trip after it has read the load"
	cursorMeansNow   = "a cursor resumes from now"
	cursorTooSoon    = "each page of the load has a cursor"
	ignoresTrimming  = "a trimmed log goes unnoticed"
	skipsLateCommits = "the feed reads on from the highest number, and one write in 300 commits late"
	deliversAsync    = "each batch is delivered on a new goroutine"
	reusesBatch      = "a batch's memory is reused"
	returnsNil       = "Watch returns nil"
	slowToEnd        = "Watch ends long after its context"
	rareHeartbeat    = "an idle Watch reports every 2 seconds"
	currentOnlyIdle  = "only an idle Watch is Current"
	pollsByReturning = "Watch returns after each load"
	currentInOutage  = "a Watch that is cut off stays Current"
	resubscribes     = "Watch reconnects and skips what it missed"
	outageIsEmpty    = "List is empty in an outage"
)

func TestCasesCatchBrokenStores(t *testing.T) {
	selftest.Run(t, []selftest.Fault{
		{Name: privateState, CaughtBy: "RecordRoundTrip", Seen: "List left out"},
		{Name: wholeSeconds, CaughtBy: "RecordRoundTrip", Seen: "SeenAt:2100-01-01T00:01:00.000Z"},
		{Name: lastWriteWins, CaughtBy: "RaiseMerges", Seen: "Raise("},
		{Name: seenAtMoves, CaughtBy: "RaiseMerges", Seen: "is wrong in SeenAt:"},
		{Name: seenAtMoves, CaughtBy: "FlowReuse", Seen: "after the grace"},
		{Name: twoStepRaise, CaughtBy: "AtomicRaise", Seen: "a write was lost"},
		{Name: onePage, CaughtBy: "ListAll", Seen: "1000 sessions of 1100"},
		{Name: needsRecord, CaughtBy: "RevokeSession", Seen: "with the revocations []"},
		{Name: noSubjectInState, CaughtBy: "RevokeSubject", Seen: "with the revocations []"},
		{Name: revokeOverwrites, CaughtBy: "RevokeAgain", Seen: "is wrong in Until:"},
		{Name: twoStepRevoke, CaughtBy: "AtomicRevoke", Seen: "both stored with epoch"},
		{Name: joinsKeys, CaughtBy: "OddNames", Seen: `-x", id "y:z"`},
		{Name: joinsKeys, CaughtBy: "OddNames", Seen: `-x:y", id "z"`},
		{Name: foldsRevocations, CaughtBy: "OddNames", Seen: "two names collide"},
		{Name: indexesNames, CaughtBy: "OddNames", Seen: "(9216 bytes)"},
		{Name: zeroIsForever, CaughtBy: "BadTTL", Seen: "a TTL of 0s"},
		{Name: swallowsContext, CaughtBy: "EndedContext", Seen: "returned no error"},
		{Name: roundsDown, CaughtBy: "KeptUntilTTL", Seen: "into a TTL of"},
		{Name: neverExpires, CaughtBy: "DroppedAfterTTL", Seen: "after writes with a TTL"},
		{Name: listRenews, CaughtBy: "DroppedAfterTTL", Seen: "after writes with a TTL"},
		{Name: lastTTLWins, CaughtBy: "LongestTTLWins", Seen: "written for 3m0s and then"},
		{Name: firstTTLWins, CaughtBy: "LongestTTLWins", Seen: "and then for 3m0s"},
		{Name: leaks, CaughtBy: "NoGoroutinesAfterClose", Seen: "still running"},

		{Name: noSnapshot, CaughtBy: "WatchSnapshot", Seen: "had sent 0 of 3"},
		{Name: noSnapshot, CaughtBy: "FlowLogout", Seen: "a new instance's first request"},
		{Name: currentTooSoon, CaughtBy: "WatchSnapshot", Seen: "had sent 2 of 3"},
		{Name: shortSnapshot, CaughtBy: "WatchBacklog", Seen: "in a new Watch"},
		{Name: localFeed, CaughtBy: "WatchLive", Seen: "had sent 0 of 3"},
		{Name: localFeed, CaughtBy: "FlowLogoutEverywhere", Seen: "a token passed"},
		{Name: publishesRequest, CaughtBy: "WatchLive", Seen: "Epoch:9"},
		{Name: subscribesLast, CaughtBy: "WatchHandover", Seen: "first batches were being received"},
		{Name: subscribesLate, CaughtBy: "WatchHandover", Seen: "a Watch was starting"},
		{Name: cursorMeansNow, CaughtBy: "WatchResume", Seen: "resumed after batch"},
		{Name: cursorTooSoon, CaughtBy: "WatchResume", Seen: "resumed after batch 1 "},
		{Name: ignoresTrimming, CaughtBy: "WatchBacklog", Seen: "with a slow receiver"},
		{Name: skipsLateCommits, CaughtBy: "WatchOverlap", Seen: "the feed had sent"},
		{Name: deliversAsync, CaughtBy: "WatchDelivery", Seen: "deliver was called"},
		{Name: reusesBatch, CaughtBy: "WatchDelivery", Seen: "changed after it was delivered"},
		{Name: returnsNil, CaughtBy: "WatchEnds", Seen: "returned nil"},
		{Name: slowToEnd, CaughtBy: "WatchEnds", Seen: "had not returned"},
		{Name: rareHeartbeat, CaughtBy: "CurrentWhileIdle", Seen: "from 1 Watch calls"},
		{Name: pollsByReturning, CaughtBy: "CurrentWhileIdle", Seen: "never at that rate"},
		{Name: currentOnlyIdle, CaughtBy: "CurrentWhileBusy", Seen: "never at that rate"},
		{Name: currentInOutage, CaughtBy: "Outage/cut", Seen: "into the outage"},
		{Name: resubscribes, CaughtBy: "Outage/cut", Seen: "first Current batch after the outage"},
		{Name: outageIsEmpty, CaughtBy: "Outage/cut", Seen: "List gave an answer"},
	}, func(t *testing.T, fault string) []suite.Case {
		server, shared := selftest.NewServer(t, fault), newDatabase()
		open := func(exposed bool) func(context.Context) (session.Handle, error) {
			return func(context.Context) (session.Handle, error) {
				f := &fake{Server: server, database: shared, exposed: exposed}
				switch fault {
				case privateState:
					f.database = newDatabase()
				case leaks:
					go func() { <-server.Stopped }()
				}
				return f, nil
			}
		}
		return Cases(selftest.Start(t, server, &backend.Backend[session.Handle]{Open: open(false), OpenExposed: open(true), Slack: slack}))
	})
}

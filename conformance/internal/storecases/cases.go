// Package storecases holds the cases of conformance.Store.
package storecases

import (
	"context"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

type checks struct {
	*backend.Backend[session.Handle]
}

// Cases returns the cases for a backend that has been started.
func Cases(b *backend.Backend[session.Handle]) []suite.Case {
	c := checks{b}
	cases := []suite.Case{{
		Name: "RecordRoundTrip", Check: c.recordRoundTrip,
		Rule: "A missing record becomes the one raised, for every handle: times to the millisecond, a zero time as zero, whatever the store's clock says.",
		Why:  "The grace would end at the wrong time, or a device would be listed wrongly.",
	}, {
		Name: "RaiseMerges", Check: c.raiseMerges,
		Rule: "Raise merges as Record.Merge does, so a late or a repeated write lowers nothing.",
		Why:  "A retired token would come back to life, or its grace would start again.",
	}, {
		Name: "AtomicRaise", Check: c.atomicRaise,
		Rule: "Raise reads, merges and writes in one atomic step.",
		Why:  "One instance would undo another's report, and a retired token would earn a successor.",
	}, {
		Name: "ListAll", Check: c.listAll,
		Rule: "List returns each of the subject's sessions once, however many, and nobody else's.",
		Why:  "A user could not see, and so not end, a session on a stolen device.",
	}, {
		Name: "RevokeSession", Check: c.revokeSession,
		Rule: "A session's revocation is stored with or without a record, and is in the State of that session only.",
		Why:  "A session that was logged out would be refreshed, or another would end with it.",
	}, {
		Name: "RevokeSubject", Check: c.revokeSubject,
		Rule: "A subject's revocation is in the State of each of its sessions, beside the session's own.",
		Why:  "A login just after a logout everywhere would miss the new epoch, and be refused.",
	}, {
		Name: "RevokeAgain", Check: c.revokeAgain,
		Rule: "Revoke stores and returns r.After the earlier revocation: Until never falls, and a subject's Epoch always rises.",
		Why:  "A logout on an instance with a slow clock would end no session, or cut an earlier one short.",
	}, {
		Name: "AtomicRevoke", Check: c.atomicRevoke,
		Rule: "Revoke finds the earlier revocation and replaces it in one atomic step.",
		Why:  "The epoch could fall or repeat, and a session would survive a logout everywhere.",
	}, {
		Name: "OddNames", Check: c.oddNames,
		Rule: "Subjects and ids are any non-empty UTF-8 of up to 9 KiB each, and a session is identified by both together.",
		Why:  "One user could list or end another's sessions.",
	}, {
		Name: "BadTTL", Check: c.badTTL,
		Rule: "A TTL of zero or less is an error.",
		Why:  "Many servers take it to mean that the item never expires, or expires at once.",
	}, {
		Name: "EndedContext", Check: c.endedContext,
		Rule: "A call whose context has ended returns soon, with an error or a true answer.",
		Why:  "A logout would be reported that never happened, or requests would pile up.",
	}, {
		Name: "KeptUntilTTL", Check: c.keptUntilTTL,
		Rule: "Records and revocations last at least their TTL; round up, never down.",
		Why:  "A token would work again after its logout.",
		Pace: suite.Waiting,
	}, {
		Name: "DroppedAfterTTL", Check: c.droppedAfterTTL,
		Rule: "Records and revocations are gone once their TTL and the declared Slack have passed. Reading renews nothing.",
		Why:  "The store, and each instance's load at start, would grow for ever.",
		Pace: suite.Waiting,
	}, {
		Name: "LongestTTLWins", Check: c.longestTTLWins,
		Rule: "An item lasts the longest TTL that it was given, whatever is written before, after or beside it.",
		Why:  "The store would forget a logout or a retirement while the tokens are still valid.",
		Pace: suite.Waiting,
	}, {
		Name: "WatchSnapshot", Check: c.watchSnapshot,
		Rule: "By its first Current batch, a Watch has sent every revocation made before it began.",
		Why:  "A new instance starts to serve at that batch, and would accept a token that was logged out.",
	}, {
		Name: "WatchLive", Check: c.watchLive,
		Rule: "Each revocation, as it was stored, reaches every running Watch on every handle.",
		Why:  "A logout on one instance would not hold on the others.",
	}, {
		Name: "WatchHandover", Check: c.watchHandover,
		Rule: "A Watch loses nothing between the stored revocations and the new ones.",
		Why:  "A logout made while an instance starts would never reach it.",
	}, {
		Name: "WatchResume", Check: c.watchResume,
		Rule: "A Watch from a batch's cursor sends all that had not been sent with that batch.",
		Why:  "An instance would miss the logouts made while it reconnected.",
	}, {
		Name: "WatchDelivery", Check: c.watchDelivery,
		Rule: "Watch calls deliver from one goroutine at a time, never after it returns, and leaves a batch alone once sent.",
		Why:  "The receiver takes no lock, and may keep a batch.",
		Pace: suite.Waiting,
	}, {
		Name: "WatchEnds", Check: c.watchEnds,
		Rule: "Watch returns an error soon after its context ends.",
		Why:  "Closing an authenticator, or replacing a silent feed, would hang.",
	}, {
		Name: "CurrentWhileBusy", Check: c.currentWhileBusy,
		Rule: "A Watch that keeps up with steady revocations sends a Current batch at least once a second.",
		Why:  "With max_staleness set, a busy service would answer 503.",
		Pace: suite.Waiting,
	}, {
		Name: "FlowLogout", Check: c.flowLogout,
		Rule: "A logout ends that session, and no other, on every instance and on one that starts later.",
		Why:  "This is what the store is for.",
	}, {
		Name: "FlowLogoutEverywhere", Check: c.flowLogoutEverywhere,
		Rule: "A logout everywhere ends the sessions that began before it, and none that begins after.",
		Why:  "A password change would leave a thief logged in, or lock the user out.",
	}, {
		Name: "FlowReuse", Check: c.flowReuse,
		Rule: "A token whose successor was used passes for the grace; after that it ends its session everywhere.",
		Why:  "Either a second tab would log its user out, or a stolen token would live for ever.",
	}, {
		Name: "CurrentWhileIdle", Check: c.currentWhileIdle,
		Rule: "An idle Watch keeps running, and sends a Current batch at least once a second.",
		Why:  "An instance cannot tell a quiet feed from a dead one, and would keep reloading.",
		Pace: suite.Alone,
	}, b.Goroutines(useHandle)}
	for _, o := range b.Outages {
		cases = append(cases, suite.Case{
			Name: "Outage/" + o.Name, Pace: suite.Alone,
			Rule:  "In an outage calls fail by their deadline and no batch is Current. Afterwards the handle works again, and the feed has skipped nothing.",
			Why:   "Requests would stall, max_staleness would never apply, or an instance would miss a logout for good.",
			Check: func(ctx context.Context) error { return c.outage(ctx, o) },
		})
	}
	// These are last because every later Watch would have to load what they write.
	return append(cases, suite.Case{
		Name: "WatchBacklog", Check: c.watchBacklog,
		Rule: "A Watch sends a large backlog in full, whether it is new, resumed or held up by its receiver.",
		Why:  "A page limit or a full buffer would drop logouts just when there are many.",
		Pace: suite.Alone,
	}, suite.Case{
		Name: "WatchOverlap", Check: c.watchOverlap,
		Rule: "A running Watch skips nothing when writes overlap, and so finish in another order than they began.",
		Why:  "A feed that reads on from the highest sequence number it has seen would lose the logout that commits late.",
		Pace: suite.Alone,
	})
}

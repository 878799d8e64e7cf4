package storecases

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

// at returns a time that is still to come, and is not a whole second.
func at(minutes int) time.Time {
	return time.Date(2100, 1, 1, 0, minutes, 0, 123e6, time.UTC)
}

func newRecord(subject, id string) session.Record {
	return session.Record{Subject: subject, ID: id, Label: "phone", Start: at(0), Generation: 1, SeenAt: at(1), Epoch: 7, ExpiresAt: at(60)}
}

// newRevocation ends a session or, with no id, all the subject's.
func newRevocation(subject, id string) session.Revocation {
	r := session.Revocation{Subject: subject, SessionID: id, Until: at(60)}
	if id == "" {
		r.Epoch = 8
	}
	return r
}

func stateOf(r session.Record, revocations ...session.Revocation) session.State {
	return session.State{Record: r, Revocations: revocations}
}

// patiently makes one call to a healthy store.
func patiently[T any](ctx context.Context, method string, call func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, suite.Patience)
	defer cancel()
	v, err := call(ctx)
	if err != nil {
		err = fmt.Errorf("%s failed: %w", method, err)
	}
	return v, err
}

func raise(ctx context.Context, s session.Store, r session.Record, ttl time.Duration) (session.State, error) {
	return patiently(ctx, "Raise", func(ctx context.Context) (session.State, error) { return s.Raise(ctx, r, ttl) })
}

func revoke(ctx context.Context, s session.Store, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	return patiently(ctx, "Revoke", func(ctx context.Context) (session.Revocation, error) { return s.Revoke(ctx, r, ttl) })
}

func list(ctx context.Context, s session.Store, subject string) ([]session.State, error) {
	return patiently(ctx, "List", func(ctx context.Context) ([]session.State, error) { return s.List(ctx, subject) })
}

// raiseTo raises r, which must give the state want.
func raiseTo(ctx context.Context, s session.Store, r session.Record, want session.State) error {
	got, err := raise(ctx, s, r, backend.Long)
	if err != nil {
		return err
	}
	return sameState("Raise("+showRecord(r)+")", got, want)
}

// revokeTo revokes r, which must be stored as want.
func revokeTo(ctx context.Context, s session.Store, r, want session.Revocation) error {
	got, err := revoke(ctx, s, r, backend.Long)
	if err != nil {
		return err
	}
	return sameRevocation("Revoke("+showRevocation(r)+")", got, want)
}

// raiseNew writes the records of sessions that nothing has revoked.
func raiseNew(ctx context.Context, s session.Store, records ...session.Record) error {
	for _, r := range records {
		if err := raiseTo(ctx, s, r, stateOf(r)); err != nil {
			return err
		}
	}
	return nil
}

// revokeNew makes revocations that replace none, or only lesser ones.
func revokeNew(ctx context.Context, s session.Store, revocations ...session.Revocation) error {
	for _, r := range revocations {
		if err := revokeTo(ctx, s, r, r); err != nil {
			return err
		}
	}
	return nil
}

// listed checks that the subject has these sessions and no others.
func listed(ctx context.Context, s session.Store, subject string, want ...session.State) error {
	got, err := list(ctx, s, subject)
	if err != nil {
		return err
	}
	return sameStates(subject, got, want)
}

func sameStates(subject string, got, want []session.State) error {
	byID := map[string]session.State{}
	for _, s := range got {
		byID[s.Record.ID] = s
	}
	for _, w := range want {
		if g, ok := byID[w.Record.ID]; !ok {
			return fmt.Errorf("List left out %s, and returned %d sessions of %d", showState(w), len(got), len(want))
		} else if err := sameState("List", g, w); err != nil {
			return err
		}
	}
	if len(got) != len(want) {
		return fmt.Errorf("List(%s) returned %d sessions, and not %d", backend.Quote(subject), len(got), len(want))
	}
	return nil
}

// plainTime drops what a store need not keep, so that == compares the rest.
func plainTime(t time.Time) time.Time { return time.UnixMilli(t.UnixMilli()).UTC() }

func plainRecord(r session.Record) session.Record {
	r.Start, r.SeenAt, r.ExpiresAt = plainTime(r.Start), plainTime(r.SeenAt), plainTime(r.ExpiresAt)
	return r
}

func plainRevocation(r session.Revocation) session.Revocation {
	r.Until = plainTime(r.Until)
	return r
}

func plainRevocations(revocations []session.Revocation) []session.Revocation {
	plain := make([]session.Revocation, len(revocations))
	for i, r := range revocations {
		plain[i] = plainRevocation(r)
	}
	slices.SortFunc(plain, func(a, b session.Revocation) int { return cmp.Compare(a.SessionID, b.SessionID) })
	return plain
}

// sameState returns nil, or an error that names the fields in which call's answer is wrong.
func sameState(call string, got, want session.State) error {
	fields := differing(plainRecord(got.Record), plainRecord(want.Record))
	if !slices.Equal(plainRevocations(got.Revocations), plainRevocations(want.Revocations)) {
		fields = append(fields, "Revocations")
	}
	if len(fields) == 0 {
		return nil
	}
	return mismatch(call, fields, showState(got), showState(want))
}

func sameRevocation(call string, got, want session.Revocation) error {
	if got, want = plainRevocation(got), plainRevocation(want); got == want {
		return nil
	}
	return mismatch(call, differing(got, want), showRevocation(got), showRevocation(want))
}

func mismatch(call string, fields []string, got, want string) error {
	return fmt.Errorf("%s\nis wrong in %s:\nit gave %s\nand not %s", call, strings.Join(fields, ", "), got, want)
}

// differing names the fields in which a and b differ.
func differing[T session.Record | session.Revocation](a, b T) (fields []string) {
	other := reflect.ValueOf(b)
	for field, value := range reflect.ValueOf(a).Fields() {
		if !value.Equal(other.FieldByIndex(field.Index)) {
			fields = append(fields, field.Name)
		}
	}
	return fields
}

func showTime(t time.Time) string {
	if t.IsZero() {
		return "zero"
	}
	return t.UTC().Format("2006-01-02T15:04:05.000Z")
}

func showRecord(r session.Record) string {
	return fmt.Sprintf("{Subject:%s ID:%s Label:%s Start:%s Generation:%d SeenAt:%s Epoch:%d ExpiresAt:%s}",
		backend.Quote(r.Subject), backend.Quote(r.ID), backend.Quote(r.Label),
		showTime(r.Start), r.Generation, showTime(r.SeenAt), r.Epoch, showTime(r.ExpiresAt))
}

func showRevocation(r session.Revocation) string {
	return fmt.Sprintf("{Subject:%s SessionID:%s Epoch:%d Until:%s}", backend.Quote(r.Subject), backend.Quote(r.SessionID), r.Epoch, showTime(r.Until))
}

func showState(s session.State) string {
	var revocations []string
	for _, r := range plainRevocations(s.Revocations) {
		revocations = append(revocations, showRevocation(r))
	}
	return fmt.Sprintf("%s with the revocations [%s]", showRecord(s.Record), strings.Join(revocations, " "))
}

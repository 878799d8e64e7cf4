package auth_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// A directory is the application's database, with one role for everybody.
type directory struct {
	role  atomic.Int64
	loads atomic.Int64
	// afterRead runs between a load's read and its return.
	afterRead fault
}

type roleClaim struct{ Role int64 }

func (d *directory) option(c *auth.Config) {
	c.LoadClaims = func(ctx context.Context, _ string) (token.Custom, error) {
		d.loads.Add(1)
		custom, _ := token.NewCustom(roleClaim{d.role.Load()})
		return custom, d.afterRead.enter(ctx)
	}
}

// change commits the next role, and marks ana's claims.
func (d *directory) change(in instance) {
	d.role.Add(1)
	in.f.must(in.ReloadClaims(in.f.Context(), "ana"))
}

// once makes the next load, and no other, run fn after its read.
func (d *directory) once(fn func()) {
	d.afterRead.set(func(context.Context) error {
		d.afterRead.heal()
		fn()
		return nil
	})
}

func roleOf(c token.Claims) int64 {
	claim, _ := token.CustomAs[roleClaim](c)
	return claim.Role
}

// serves wants the token to pass with a role, and returns the token to hold from now on.
func (in instance) serves(t auth.Issued, role int64) auth.Issued {
	in.f.Helper()
	synctest.Wait()
	res, err := in.request(t)
	if err != nil || roleOf(res.Claims) != role {
		in.f.Fatalf("served with role %d, want %d; error: %v", roleOf(res.Claims), role, err)
	}
	if res.Refreshed != nil {
		return *res.Refreshed
	}
	return t
}

func TestAMarkReloadsClaimsOnceOnEachInstance(t *testing.T) {
	inFleet(t, func(f *fleet) {
		var d directory
		in := []instance{f.start(d.option), f.start(d.option), f.start(d.option)}
		first, bystander := in[0].login("ana"), in[0].login("ben")
		stream, done := in[2].SessionContext(f.Context(), first.Claims)
		defer done()
		d.change(in[1])
		synctest.Wait()
		f.wantErr(context.Cause(stream), auth.ErrClaimsChanged)

		d.loads.Store(0)
		d.afterRead.set(delay(time.Millisecond))
		successors := f.burst(90, first, in...)
		if len(successors) != 1 || roleOf(successors[0].Claims) != 1 || d.loads.Load() != 3 {
			f.Fatalf("%d successors and %d loads", len(successors), d.loads.Load())
		}
		res, _ := in[2].request(first)
		reconnected, done := in[2].SessionContext(f.Context(), res.Claims)
		defer done()

		late := in[0].login("ana")
		for _, a := range in {
			a.serves(first, 1)
			a.serves(successors[0], 1) // and reports its first use
		}
		loads, calls := d.loads.Load(), f.store.calls.Load()+f.lock.calls.Load()
		for _, a := range in {
			a.serves(successors[0], 1)
			a.serves(late, 1)
			a.serves(bystander, 0)
		}
		if d.loads.Load() != loads || f.store.calls.Load()+f.lock.calls.Load() != calls || reconnected.Err() != nil {
			f.Errorf("tokens from after the mark cost a load or a call, or lost their stream: %v", reconnected.Err())
		}
		if listed, err := in[0].Sessions(f.Context(), "ana"); len(listed) != 2 {
			f.Errorf("the sessions are %+v, %v", listed, err)
		}
		f.wantEvents(auth.EventClaimsMarked, 1)
	})
}

func TestReloadedClaimsStayOutOfTheSignersCache(t *testing.T) {
	inFleet(t, func(f *fleet) {
		var d directory
		a := f.start(d.option)
		first := a.login("ana")
		a.serves(first, 0) // which caches it
		d.change(a)
		a.serves(first, 1)
		if c, err := f.signer.Verify(f.Context(), first.Token, time.Now()); err != nil || c != first.Claims {
			f.Errorf("the token now verifies as %+v, %v", c, err)
		}
	})
}

func TestAMarkThatRacesStillCounts(t *testing.T) {
	for name, race := range map[string]func(f *fleet, d *directory, a, b instance) auth.Issued{
		"during a login": func(_ *fleet, d *directory, a, b instance) auth.Issued {
			d.once(func() { d.change(b) })
			return a.login("ana")
		},
		"before a login that brings what it read earlier": func(f *fleet, d *directory, a, b instance) auth.Issued {
			read := roleClaim{d.role.Load()}
			d.change(b)
			synctest.Wait()
			issued, err := a.Login(f.Context(), auth.Login{Subject: "ana", Claims: read})
			f.must(err)
			return issued
		},
		"during a load": func(_ *fleet, d *directory, a, b instance) auth.Issued {
			first := a.login("ana")
			d.change(a)
			d.once(func() { d.change(b); time.Sleep(time.Millisecond) })
			return a.serves(first, 2)
		},
		"during a refresh": func(f *fleet, d *directory, a, b instance) auth.Issued {
			first := a.login("ana")
			time.Sleep(due)
			f.lock.set(func(context.Context) error { d.change(b); time.Sleep(time.Millisecond); return nil })
			defer f.lock.heal()
			return a.serves(first, 1)
		},
		"in the same millisecond as one that its instance has not heard of": func(f *fleet, d *directory, a, b instance) auth.Issued {
			first := a.login("ana")
			f.store.feedIsSilent.Store(true)
			d.change(a)
			next := a.serves(first, 1)
			d.change(b)
			f.store.feedIsSilent.Store(false)
			time.Sleep(2 * time.Second)
			return next
		},
	} {
		for _, skew := range []time.Duration{0, leeway, -leeway} {
			t.Run(name+"/"+skew.String(), func(t *testing.T) {
				inFleet(t, func(f *fleet) {
					var d directory
					a, b := f.start(d.option), f.start(d.option, withSkew(skew))
					held := race(f, &d, a, b)
					for _, in := range []instance{a, b, f.start(d.option)} {
						in.serves(held, d.role.Load())
					}
				})
			})
		}
	}
}

func TestAMarkOutlivesAFlushAndEveryOldToken(t *testing.T) {
	inFleet(t, func(f *fleet) {
		var d directory
		a := f.start(d.option)
		first := a.login("ana")
		d.change(a)
		f.store.flush()
		time.Sleep(time.Second)
		newcomer := f.start(d.option)
		d.loads.Store(0)
		for range (ttl - time.Second) / (20 * time.Second) { // a client that never takes its new token
			newcomer.serves(first, 1)
			time.Sleep(20 * time.Second)
		}
		if n := d.loads.Load(); n != 1 {
			f.Errorf("%d loads", n)
		}
	})
}

func TestAnInstanceWithNoFeedCopiesNoClaims(t *testing.T) {
	inFleet(t, func(f *fleet) {
		var d directory
		cutOff, other := f.start(d.option), f.start(d.option)
		first := cutOff.login("ana")
		f.store.feedIsSilent.Store(true)
		d.change(other)
		time.Sleep(due)
		if role := roleOf(cutOff.refreshes(first).Claims); role != 1 {
			f.Errorf("the successor has role %d, and would outlive the mark", role)
		}
	})
}

func TestAFailingLoaderIsNoVerdict(t *testing.T) {
	for name, failure := range map[string]func(context.Context) error{
		"error": refuse, "hang": hang,
		"denial": func(context.Context) error { return auth.ErrDenied },
		"panic":  func(context.Context) error { panic("no database") },
	} {
		t.Run(name, func(t *testing.T) {
			inFleet(t, func(f *fleet) {
				var d directory
				a := f.start(d.option)
				first := a.login("ana")
				d.change(a)
				d.afterRead.set(failure)
				var requests sync.WaitGroup
				for range 5 {
					requests.Go(func() {
						if res, err := a.Authenticate(f.Context(), first.Token); auth.Code(err) != auth.CodeUnavailable || res != (auth.Result{}) {
							f.Errorf("got %v, %v", res, err)
						}
					})
				}
				requests.Wait()
				_, err := a.Login(f.Context(), auth.Login{Subject: "ana"})
				f.wantErr(err, auth.ErrUnavailable)
				f.wantLogged("claims could not be loaded", 1)
				d.afterRead.heal()
				a.serves(first, 1)
			})
		})
	}
}

func TestReloadedClaimsNeedNoBackend(t *testing.T) {
	inFleet(t, func(f *fleet) {
		var d directory
		a, withNoLoader := f.start(d.option), f.start()
		first := a.login("ana")
		d.change(a)
		f.store.set(refuse)
		f.lock.set(refuse)
		a.serves(first, 1)
		withNoLoader.serves(first, 0)
		f.wantErr(a.ReloadClaims(f.Context(), "ana"), auth.ErrUnavailable)
		f.wantErr(f.start(withoutStore).ReloadClaims(f.Context(), "ana"), auth.ErrNoStore)
	})
}

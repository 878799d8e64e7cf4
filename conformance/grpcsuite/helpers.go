package grpcsuite

import (
	"context"
	"errors"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
)

func helperSpecs() []spec {
	return []spec{{
		name: "Login", check: login,
		rule: "A login's token goes out in the header, in place of any refreshed one.",
		why:  "The client would go on as the previous user.",
	}, {
		name: "EndSessionOnLogin", check: endSessionOnLogin, config: func(c *auth.Config) { c.EndSessionOnLogin = true },
		rule: "Under end_session_on_login, a login ends the session that its call presents.",
		why:  "That session would stay live with nobody to end it.",
	}, {
		name: "Reissue", check: reissue,
		rule: "A reissued token goes out in the header, in place of any refreshed one, even on a passive method.",
		why:  "The client would go on with the old claims.",
	}, {
		name: "CurrentToken", check: currentToken,
		rule: "A handler can read the token that its client should hold from now on, even after the header has gone.",
		why:  "Some clients take their token from the message.",
	}, {
		name: "Logout", check: logout,
		rule: "Each kind of logout ends the sessions that it names, and an ended session gets no refreshed token.",
		why:  "The client would keep a token after it asked to be rid of it.",
	}, {
		name: "Error", check: statuses,
		rule: "Each error has its status code, and a message that starts with its stable code.",
		why:  "A client retries Unavailable and Aborted, and logs in again after Unauthenticated.",
	}}
}

// acting serves a handler that calls a helper and answers for its error.
func (r *rig) acting(helper func(context.Context) error, chain ...Interceptor) {
	r.serve(func(ctx context.Context, _ grpc.ServerStream) error {
		if err := helper(ctx); err != nil {
			return r.Helpers.Error(ctx, err)
		}
		return nil
	}, chain...)
}

func (r *rig) logIn(ctx context.Context) error {
	_, err := r.Helpers.Login(ctx, auth.Login{Subject: "bob"})
	return err
}

func (r *rig) live(raw string) bool {
	_, err := r.Peek(r.ctx, raw)
	return err == nil
}

func login(r *rig) error {
	r.acting(r.logIn, r.Optional)
	return first(r.call("").delivers("bob", 0), when("over a due token", r.call(r.due()).delivers("bob", 0)))
}

func endSessionOnLogin(r *rig) error {
	r.acting(r.logIn, r.Optional)
	raw := r.fresh()
	res := r.call(raw)
	return first(res.err, res.delivers("bob", 0), expect(!r.live(raw), "the presented session is live"))
}

func reissue(r *rig) (err error) {
	for _, gate := range []Interceptor{r.Required, r.Passive} {
		r.acting(func(ctx context.Context) error {
			_, err := r.Helpers.Reissue(ctx, auth.Reissue{Claims: admin})
			return err
		}, gate)
		res := r.call(r.due())
		c, _ := r.Peek(r.ctx, res.token())
		err = first(err, res.refreshes(), expect(adapters.Role("admin")(c), "the token has the old claims"))
	}
	return err
}

func currentToken(r *rig) error {
	r.acting(func(ctx context.Context) error {
		return errors.Join(grpc.SendHeader(ctx, nil), grpc.SetTrailer(ctx, metadata.Pairs("x-read", r.Helpers.CurrentToken(ctx))))
	}, r.Required)
	read := func(res result, want string) error {
		got := res.trailer["x-read"]
		return first(res.err, expect(len(got) == 1 && got[0] == want, "the handler read another token"))
	}
	fresh, due := r.fresh(), r.call(r.due())
	return first(when("a fresh token", read(r.call(fresh), fresh)), due.refreshes(), when("a due token", read(due, due.token())))
}

func logout(r *rig) (err error) {
	for _, kind := range []struct {
		name                 string
		helper               func(context.Context) error
		keepsOwn, keepsOther bool
	}{{"Logout", r.Helpers.Logout, false, true}, {"LogoutEverywhere", r.Helpers.LogoutEverywhere, false, false}, {"LogoutOthers", r.Helpers.LogoutOthers, true, false}} {
		r.acting(kind.helper, r.Required)
		other, own := r.fresh(), r.due()
		res := r.call(own)
		err = first(err, when(kind.name, first(res.err,
			expect(r.live(own) == kind.keepsOwn && r.live(other) == kind.keepsOther, "its own session is live: %v, and another: %v", r.live(own), r.live(other)),
			expect((res.token() != "") == kind.keepsOwn, "the call brought a token: %v", res.token() != ""))))
	}
	return err
}

func statuses(r *rig) (err error) {
	for cause, code := range map[error]codes.Code{
		auth.ErrUnavailable: codes.Unavailable, auth.ErrNoStore: codes.Unimplemented, adapters.ErrInvalidSubject: codes.InvalidArgument,
		auth.ErrSessionLimit: codes.FailedPrecondition, auth.ErrSuperseded: codes.Aborted, errors.New("private"): codes.Internal,
	} {
		told := adapters.Describe(cause)
		err = first(err, result{err: r.Helpers.Error(r.ctx, cause)}.fails(code, told.Code))
	}
	return err
}

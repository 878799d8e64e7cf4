package auth

import (
	"context"
	"encoding/json"
	"reflect"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/internal/claimsctx"
	"github.com/slideauth/slideauth/internal/compact"
	"github.com/slideauth/slideauth/token"
)

// FromContext returns the claims of the request that ctx belongs to. It reports
// false if the request was not authenticated. It works behind every adapter.
func FromContext(ctx context.Context) (token.Claims, bool) {
	c, ok := claimsctx.From[token.Claims](ctx)
	if !ok {
		c, _ = requestContext(ctx).Value(givenKey{}).(*token.Claims)
	}
	if c == nil {
		return token.Claims{}, false
	}
	return *c, true
}

// Issuer returns the iss claim of the token that an adapter admitted ctx's request
// with, or "". It reads the token again at each call.
func Issuer(ctx context.Context) string {
	issuer, _ := payloadIn(ctx).GetIssuer()
	return issuer
}

// Audience is Issuer for the aud claim.
func Audience(ctx context.Context) []string {
	audience, _ := payloadIn(ctx).GetAudience()
	return audience
}

// payloadIn serves the claims that token.Claims leave to the signer. The token
// has been verified. One that is no JWT has none.
func payloadIn(ctx context.Context) (payload jwt.MapClaims) {
	reply, ok := ctx.Value(claimsctx.ReplyKey{}).(claimsctx.Reply)
	if !ok {
		reply, ok = requestContext(ctx).Value(claimsctx.ReplyKey{}).(claimsctx.Reply)
	}
	if _, authenticated := FromContext(ctx); !ok || !authenticated {
		return nil
	}
	parts, _ := compact.Split(reply.Checked())
	data, _ := compact.Decode(nil, []byte(parts.Payload))
	_ = json.Unmarshal(data, &payload) // it then stays empty
	return payload
}

// ginSelf is gin.ContextKey, for which a *gin.Context returns itself.
const ginSelf = "_gin-gonic/gin/contextkey"

// requestContext returns the context of the request that a *gin.Context or a
// fiber.Ctx holds. Neither looks there for a value.
func requestContext(ctx context.Context) context.Context {
	type holder interface{ Context() context.Context }
	h, ok := ctx.(holder)
	if gin := reflect.Indirect(reflect.ValueOf(ctx.Value(ginSelf))); gin.Kind() == reflect.Struct {
		if r := gin.FieldByName("Request"); r.Kind() == reflect.Pointer && !r.IsNil() {
			h, ok = reflect.TypeAssert[holder](r)
		}
	}
	if ok {
		if inner := h.Context(); inner != nil {
			return inner
		}
	}
	return context.Background()
}

// NewContext returns a context from which FromContext reads c. Adapters call
// it, and so can the test of a handler.
func NewContext(ctx context.Context, c token.Claims) context.Context {
	return &claimsContext{ctx, c}
}

// givenKey maps to the claims from NewContext alone. An adapter shares its own where it should.
type givenKey struct{}

// claimsContext does in one allocation what context.WithValue does in two.
type claimsContext struct {
	context.Context
	claims token.Claims
}

func (c *claimsContext) Value(key any) any {
	switch key {
	case claimsctx.Key:
		return claimsctx.Hold(&c.claims)
	case givenKey{}:
		return &c.claims
	}
	return c.Context.Value(key)
}

package benchmarks

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	kataras "github.com/kataras/jwt"
	"github.com/lestrrat-go/jwx/v3/jwa"
	jwx "github.com/lestrrat-go/jwx/v3/jwt"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// A user is the four claims of the typed cases.
type user struct {
	UID    int64    `json:"uid"`
	Email  string   `json:"email"`
	Tenant string   `json:"tenant"`
	Roles  []string `json:"roles"`
}

const neededRole = "editor"

// typedContenders let only an editor through, to a handler that has the four
// claims in a struct and writes the email address.
var typedContenders = []contender{
	{"slideauth", typedSlideauth},
	{"golang-jwt", typedPeer(golangJWTUser)},
	{"kataras", typedPeer(katarasUser)},
	{"jwx", typedPeer(jwxUser)},
}

func emailOf(ctx context.Context) string {
	claims, _ := auth.FromContext(ctx)
	return must(token.CustomAs[user](claims)).Email
}

func typedSlideauth(tb testing.TB, algorithm string) http.Handler {
	return guardEmail(startWithRevocations(tb, newSigner(algorithm)))
}

func guardEmail(a *auth.Authenticator) http.Handler {
	return must(httpauth.New(a, httpauth.Config{})).Guard(adapters.Role(neededRole))(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, emailOf(r.Context()))
	}))
}

// A userParser checks a token's signature and expiry, and reads its claims.
type userParser func(raw string) (*user, error)

func typedPeer(newParser func(algorithm string) userParser) func(testing.TB, string) http.Handler {
	return func(_ testing.TB, algorithm string) http.Handler {
		parse := newParser(algorithm)
		var next http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.WriteString(w, r.Context().Value(claimsKey{}).(*user).Email)
		})
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch u, err := parse(strings.TrimPrefix(r.Header.Get("Authorization"), bearer)); {
			case err != nil:
				http.Error(w, "unauthorized", http.StatusUnauthorized)
			case !slices.Contains(u.Roles, neededRole):
				http.Error(w, "forbidden", http.StatusForbidden)
			default:
				next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), claimsKey{}, u)))
			}
		})
	}
}

func golangJWTUser(algorithm string) userParser {
	parser, keyFunc := golangJWTParser(algorithm)
	return func(raw string) (*user, error) {
		var claims struct {
			jwt.RegisteredClaims
			user
		}
		_, err := parser.ParseWithClaims(raw, &claims, keyFunc)
		return &claims.user, err
	}
}

func katarasUser(algorithm string) userParser {
	alg, key := map[string]kataras.Alg{"HS256": kataras.HS256, "EdDSA": kataras.EdDSA}[algorithm], verifyingKey(algorithm)
	// Its own check of the header refuses a kid. The algorithm is fixed here, so none is needed.
	anyHeader := func(string, []byte) (kataras.Alg, kataras.PublicKey, kataras.InjectFunc, error) {
		return nil, nil, nil, nil
	}
	return func(raw string) (*user, error) {
		verified, err := kataras.VerifyWithHeaderValidator(alg, key, []byte(raw), anyHeader)
		if err != nil {
			return nil, err
		}
		u := new(user)
		return u, verified.Claims(u)
	}
}

func jwxUser(algorithm string) userParser {
	alg, _ := jwa.LookupSignatureAlgorithm(algorithm)
	key := jwx.WithKey(alg, verifyingKey(algorithm))
	return func(raw string) (*user, error) {
		verified, err := jwx.ParseString(raw, key)
		if err != nil {
			return nil, err
		}
		var (
			u     user
			uid   float64
			roles []any
		)
		err = errors.Join(verified.Get("uid", &uid), verified.Get("email", &u.Email), verified.Get("tenant", &u.Tenant), verified.Get("roles", &roles))
		u.UID = int64(uid)
		for _, role := range roles {
			name, _ := role.(string)
			u.Roles = append(u.Roles, name)
		}
		return &u, err
	}
}

func TestTypedContendersDoTheSameJob(t *testing.T) {
	reader := func(int) token.Custom { return must(token.NewCustom(user{Roles: []string{"reader"}})) }
	for _, algorithm := range []string{"HS256", "EdDSA"} {
		signer := newSigner(algorithm)
		for _, who := range typedContenders {
			h, c := who.build(t, algorithm), newCaller()
			if status := c.send(h, newRing(signer, 1, 1, 0).header(0)); status != http.StatusOK || string(c.body) != "u10000000@example.com" {
				t.Errorf("%s, %s: a good token gets %d %q", who.name, algorithm, status, c.body)
			}
			got := []int{
				c.send(h, newRing(forger(), 1, 1, 0).header(0)),
				c.send(h, newRing(signer, 1, 1, 25*time.Hour).header(0)),
				c.send(h, newRingOf(signer, 1, 1, 0, reader).header(0)),
			}
			if !slices.Equal(got, []int{401, 401, 403}) {
				t.Errorf("%s, %s: a forged token, an expired one and a reader's get %d", who.name, algorithm, got)
			}
		}
	}
}

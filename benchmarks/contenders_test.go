package benchmarks

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/go-chi/jwtauth/v5"
	"github.com/golang-jwt/jwt/v5"
	echojwt "github.com/labstack/echo-jwt/v4"
	"github.com/labstack/echo/v4"

	"github.com/slideauth/slideauth/adapters/echov4auth"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
)

// A contender is middleware around a handler that writes the token's subject.
// Each peer is set up in the quickest way that its documentation offers.
type contender struct {
	name  string
	build func(tb testing.TB, algorithm string) http.Handler
}

var contenders = []contender{
	{"slideauth", slideauthHandler},
	{"golang-jwt", handWrittenHandler},
	{"jwtauth", jwtauthHandler},
	{"slideauth-echo", slideauthEchoHandler},
	{"echo-jwt", echoJWTHandler},
}

func protect(a *auth.Authenticator) http.Handler {
	return must(httpauth.New(a, httpauth.Config{})).Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims, _ := auth.FromContext(r.Context())
		_, _ = io.WriteString(w, claims.Subject)
	}))
}

func slideauthHandler(tb testing.TB, algorithm string) http.Handler {
	return protect(startWithRevocations(tb, newSigner(algorithm)))
}

type typedClaims struct{ jwt.RegisteredClaims }

type claimsKey struct{}

func golangJWTParser(algorithm string) (*jwt.Parser, jwt.Keyfunc) {
	key := verifyingKey(algorithm)
	return jwt.NewParser(jwt.WithValidMethods([]string{algorithm}), jwt.WithExpirationRequired()),
		func(*jwt.Token) (any, error) { return key, nil }
}

func handWrittenHandler(_ testing.TB, algorithm string) http.Handler {
	parser, keyFunc := golangJWTParser(algorithm)
	next := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.Context().Value(claimsKey{}).(*typedClaims).Subject)
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims := new(typedClaims)
		if _, err := parser.ParseWithClaims(strings.TrimPrefix(r.Header.Get("Authorization"), bearer), claims, keyFunc); err != nil {
			http.Error(w, "unauthorized", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), claimsKey{}, claims)))
	})
}

func jwtauthHandler(_ testing.TB, algorithm string) http.Handler {
	ja := jwtauth.New(algorithm, nil, verifyingKey(algorithm))
	return jwtauth.Verifier(ja)(jwtauth.Authenticator(ja)(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// jwtauth.FromContext would also copy every claim into a map.
		verified := r.Context().Value(jwtauth.TokenCtxKey).(interface{ Subject() string })
		_, _ = io.WriteString(w, verified.Subject())
	})))
}

func slideauthEchoHandler(tb testing.TB, algorithm string) http.Handler {
	e := echo.New()
	e.GET("/", func(c echo.Context) error {
		claims, _ := auth.FromContext(c.Request().Context())
		_, err := io.WriteString(c.Response(), claims.Subject)
		return err
	}, must(echov4auth.New(startWithRevocations(tb, newSigner(algorithm)), echov4auth.Config{})).Required)
	return e
}

func echoJWTHandler(_ testing.TB, algorithm string) http.Handler {
	e := echo.New()
	e.GET("/", func(c echo.Context) error {
		_, err := io.WriteString(c.Response(), c.Get("user").(*jwt.Token).Claims.(*typedClaims).Subject)
		return err
	}, echojwt.WithConfig(echojwt.Config{
		SigningKey: verifyingKey(algorithm), SigningMethod: algorithm,
		NewClaimsFunc: func(echo.Context) jwt.Claims { return new(typedClaims) },
	}))
	return e
}

func emptyHandler(testing.TB, string) http.Handler {
	subject := subject(0)
	var next http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, *r.Context().Value(claimsKey{}).(*string))
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), claimsKey{}, &subject)))
	})
}

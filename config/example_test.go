package config_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"go.yaml.in/yaml/v3"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
)

func Example() {
	ctx := context.Background()

	cfg, err := config.Load("testdata/auth.yaml")
	if err != nil {
		log.Fatal(err)
	}
	rt, err := config.Open(ctx, cfg, config.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer rt.Close()

	mw, err := httpauth.New(rt.Auth, httpauth.Config{Wire: rt.Wire})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /me", mw.Required(http.HandlerFunc(me)))
	mux.Handle("GET /.well-known/jwks.json", rt.JWKSHandler())

	issued, err := rt.Auth.Login(ctx, auth.Login{Subject: "alice"})
	if err != nil {
		log.Fatal(err)
	}
	r, w := httptest.NewRequest("GET", "/me", nil), httptest.NewRecorder()
	r.Header.Set("Authorization", "Bearer "+issued.Token)
	mux.ServeHTTP(w, r)
	fmt.Println(w.Code, w.Body)
	// Output: 200 alice
}

func me(w http.ResponseWriter, r *http.Request) {
	claims, _ := auth.FromContext(r.Context())
	fmt.Fprint(w, claims.Subject)
}

// The settings can be one part of a service's own configuration.
func ExampleConfig() {
	ctx := context.Background()
	data, err := os.ReadFile("testdata/app.yaml")
	if err != nil {
		log.Fatal(err)
	}

	var app struct {
		Addr string        `yaml:"addr"`
		Auth config.Config `yaml:"auth"`
	}
	if err := yaml.Unmarshal(data, &app); err != nil {
		log.Fatal(err)
	}
	rt, err := config.Open(ctx, app.Auth, config.Options{}) // applies the environment and validates
	if err != nil {
		log.Fatal(err)
	}
	defer rt.Close()

	fmt.Println(app.Addr, app.Auth)
	// Output: :8080 [secret=[redacted] ttl=7d]
}

func ExampleLoad_mistakes() {
	_, err := config.Load("testdata/mistakes.yaml")
	fmt.Println(err)
	// Output:
	// 3 mistakes in the configuration:
	//   testdata/mistakes.yaml:2: ttl: needs a unit: write 1440s for seconds, 1440m for minutes, 1440h for hours or 1440d for days
	//   testdata/mistakes.yaml:3: refesh_after: unknown setting; did you mean refresh_after?
	//   testdata/mistakes.yaml:4: transport: must be header, cookie or both
}

func ExampleConfig_Effective() {
	cfg := config.Config{Secret: config.NewSecret("an example secret, 32 bytes long")}
	cfg = cfg.WithEnv([]string{"SLIDEAUTH_LOCK=redis://app:hunter2@cache:6379"})
	for _, s := range cfg.Effective()[:6] {
		fmt.Printf("%s: %s (%s)\n", s.Name, s.Value, s.Source)
	}
	// Output:
	// secret: [redacted] (code)
	// subject_claim: sub (default)
	// cache_size: 32MiB (default)
	// lock: redis://app:xxxxx@cache:6379 (SLIDEAUTH_LOCK)
	// store: none (default)
	// ttl: 24h (default)
}

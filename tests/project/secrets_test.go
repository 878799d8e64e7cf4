package project

import (
	"crypto/ed25519"
	"database/sql"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"

	_ "github.com/go-sql-driver/mysql"
	"github.com/redis/go-redis/v9"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/client"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/internal/testkit"
	etcdlock "github.com/slideauth/slideauth/locker/etcd"
	redislock "github.com/slideauth/slideauth/locker/redis"
	"github.com/slideauth/slideauth/locker/redsync"
	sqllock "github.com/slideauth/slideauth/locker/sqldb"
	etcdstore "github.com/slideauth/slideauth/session/etcd"
	redisstore "github.com/slideauth/slideauth/session/redis"
	sqlstore "github.com/slideauth/slideauth/session/sqldb"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/jwks"
	"github.com/slideauth/slideauth/token/legacy"
)

// secret is every password, secret and key seed here.
const secret = "Zq7vK8mXw1Lr9TbN5yHc2JdF7sPaE4uG"

// shows reports whether text has the secret in a form that a printer gives to a string or to bytes.
func shows(text string) bool {
	start := []byte(secret[:12])
	for _, form := range []string{
		string(start), base64.StdEncoding.EncodeToString(start), fmt.Sprintf("%x", start),
		strings.Trim(fmt.Sprintf("%d", start), "[]"), strings.Trim(strings.TrimPrefix(fmt.Sprintf("%#v", start), "[]byte"), "{}"),
	} {
		if strings.Contains(text, form) {
			return true
		}
	}
	return false
}

// A gap is a way of printing that a type cannot guard while its released fields stay as they are.
type gap int

const (
	// inJSON: programs may store the type as JSON, and read it back.
	inJSON gap = 1 << iota
	// inUnexportedField: fmt calls no method there, and the secret is a plain string or bytes.
	inUnexportedField
	// inAllButGoSyntax: a struct that embeds the type would inherit String or LogValue, and lose its own fields.
	inAllButGoSyntax
	plainFields = inUnexportedField | inAllButGoSyntax
)

// hides prints v in every way, alone and inside other values.
func hides[T any](t *testing.T, v T, gaps gap) {
	t.Helper()
	type holder struct {
		Value   T
		Pointer *T
		Any     any
	}
	forms := map[string]any{
		"value": v, "pointer": &v, "slice": []T{v}, "pointers": []*T{&v}, "map": map[string]T{"k": v},
		"struct": holder{v, &v, v}, "nested": map[string][]*holder{"k": {{v, &v, v}}},
	}
	if gaps&inUnexportedField == 0 {
		forms["unexported field"] = struct{ value T }{v}
	}
	for form, held := range forms {
		var text, logged strings.Builder
		slog.New(slog.NewTextHandler(&text, nil)).Info("", "v", held)
		outputs := map[string]string{"slog's text": text.String()}
		for _, verb := range []string{"%v", "%+v", "%#v"} {
			outputs[verb] = fmt.Sprintf(verb, held)
		}
		if gaps&inJSON == 0 {
			data, _ := json.Marshal(held) // a type with no JSON form shows nothing
			outputs["JSON"] = string(data)
		}
		if gaps&inJSON == 0 || form == "value" || form == "pointer" { // deeper down, the handler uses encoding/json
			slog.New(slog.NewJSONHandler(&logged, nil)).Info("", "v", held)
			outputs["slog's JSON"] = logged.String()
		}
		for way, output := range outputs {
			if shows(output) && (way == "%#v" || gaps&inAllButGoSyntax == 0) {
				t.Errorf("%T as a %s shows its secret in %s", v, form, way)
			}
		}
	}
}

func TestTheSweepSeesASecretInEachForm(t *testing.T) {
	data := testkit.Must(json.Marshal([]byte(secret)))
	for _, text := range []string{secret, string(data), fmt.Sprintf("%+v", []byte(secret)), fmt.Sprintf("%#v", ed25519.NewKeyFromSeed([]byte(secret)))} {
		if !shows(text) {
			t.Errorf("it misses %s", text)
		}
	}
}

func TestKeysAndSignersPrintNoSecret(t *testing.T) {
	shared, private := token.KeyConfig{Secret: []byte(secret)}, token.KeyConfig{Private: ed25519.NewKeyFromSeed([]byte(secret))}
	hides(t, shared, plainFields)
	hides(t, private, plainFields)
	for _, cfg := range []token.KeyConfig{shared, private} {
		key := testkit.Must(token.NewKey(cfg))
		signer := testkit.Must(token.NewSigner(token.Config{Key: key}))
		a := testkit.Must(auth.New(t.Context(), auth.Config{Signer: signer}))
		defer a.Close()
		hides(t, key, 0)
		hides(t, *key, 0)
		hides(t, token.Config{Key: key, VerifyKeys: []*token.Key{key}}, 0)
		hides(t, signer, 0)
		hides(t, auth.Config{Signer: signer}, 0)
		hides(t, a, 0)
	}
	hides(t, legacy.Config{Secret: []byte(secret)}, plainFields)
	hides(t, testkit.Must(legacy.NewSigner(legacy.Config{Secret: []byte(secret), Issue: true})), 0)
}

func TestHoldersOfTokensPrintNone(t *testing.T) {
	hides(t, auth.Issued{Token: secret}, inJSON|inUnexportedField)
	hides(t, auth.Result{Refreshed: &auth.Issued{Token: secret}}, inJSON)
	holder := testkit.Must(client.NewHolder(client.HolderConfig{Token: secret}))
	hides(t, client.HolderConfig{Token: secret}, plainFields)
	hides(t, holder, 0)
	hides(t, client.Config{Holder: holder}, 0)
}

func TestJWKSPrintsNoPassword(t *testing.T) {
	key := testkit.Must(token.NewKey(token.KeyConfig{Private: ed25519.NewKeyFromSeed([]byte(secret))}))
	issuer := httptest.NewServer(jwks.Handler(testkit.Must(token.NewSigner(token.Config{Key: key}))))
	defer issuer.Close()
	host := issuer.Listener.Addr().String()
	for _, url := range []string{"http://app:" + secret + "@" + host, "http://" + secret + "@" + host, "http://" + host + "/keys?key=" + secret} {
		cfg := jwks.Config{URL: url, Issuer: "shop", Client: new(http.Client)}
		verifier := testkit.Must(jwks.NewVerifier(t.Context(), cfg))
		defer verifier.Close()
		hides(t, cfg, plainFields)
		hides(t, verifier, 0)
		if out := fmt.Sprintf("%#v", cfg); !strings.HasPrefix(out, "jwks.Config{") || !strings.Contains(out, host) || !strings.Contains(out, `"shop"`) {
			t.Errorf("the rest does not show: %s", out)
		}
	}
}

// The clients are never used, so their address needs no server behind it.
func TestBackendConfigsPrintNoPassword(t *testing.T) {
	idle := testkit.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer idle.Close()
	addr := idle.Addr().String()
	for _, c := range []redis.UniversalClient{
		redis.NewClient(&redis.Options{Addr: addr, Password: secret}),
		redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{addr}, Password: secret}),
		redis.NewFailoverClient(&redis.FailoverOptions{SentinelAddrs: []string{addr}, Password: secret, SentinelPassword: secret}),
	} {
		defer c.Close()
		hides(t, redislock.Config{Client: c}, 0)
		hides(t, redisstore.Config{Client: c}, 0)
		hides(t, redsync.Config{Clients: []redis.UniversalClient{c}}, 0)
	}
	etcd := &clientv3.Client{Username: "app", Password: secret}
	hides(t, etcdlock.Config{Client: etcd}, 0)
	hides(t, etcdstore.Config{Client: etcd}, 0)
	db := testkit.Must(sql.Open("mysql", "app:"+secret+"@tcp("+addr+")/app"))
	defer db.Close()
	hides(t, sqllock.Config{DB: db}, 0)
	hides(t, sqlstore.Config{DB: db}, 0)
}

// Each setting that is a secret, a URL or a path is given the secret in turn.
func TestSettingsPrintNoSecret(t *testing.T) {
	tried := 0
	for f := range reflect.TypeFor[config.Config]().Fields() {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		isPath := strings.Contains(name, "_file")
		if !isPath && !strings.HasSuffix(f.Type.String(), "config.Secret") && f.Type != reflect.TypeFor[config.URL]() {
			continue
		}
		tried++
		for _, text := range []string{secret, "unknown://app:" + secret + "@host", "unknown://host?password=" + secret} {
			var value any = text
			if f.Type.Kind() == reflect.Slice {
				value = []string{text}
			}
			data := testkit.Must(json.Marshal(map[string]any{name: value}))
			var c config.Config
			var app struct {
				config.Inline
				Addr string
			}
			testkit.Check(t, json.Unmarshal(data, &c))
			testkit.Check(t, json.Unmarshal(data, &app))
			hides(t, c, 0)
			hides(t, config.Config{}.WithEnv([]string{"SLIDEAUTH_" + name + "=" + text}), 0)
			converted := config.Config(app.Inline)
			hides(t, converted.Effective(), 0)
			hides(t, converted.Validate(), 0)
			if !isPath {
				hides(t, app, 0)
				continue
			}
			hides(t, converted, inUnexportedField)
			if out := fmt.Sprintf("%#v", []any{app, &app, app.Inline, map[string]any{"k": &app}}); shows(out) {
				t.Errorf("%s: an embedded Inline shows it in Go syntax", name)
			}
		}
	}
	if tried < 17 {
		t.Errorf("only %d settings were tried", tried)
	}
	rt := testkit.Must(config.Open(t.Context(), config.Config{Secret: config.NewSecret(secret)}.WithEnv(nil), config.Options{}))
	defer rt.Close()
	hides(t, rt, 0)
	hides(t, *rt, 0)
}

func TestGoSyntaxShowsWhatIsNoSecret(t *testing.T) {
	out := fmt.Sprintf("%#v", config.Config{Secret: config.NewSecret(secret), Store: config.NewURL("redis://app:" + secret + "@cache:6379")})
	if !strings.Contains(out, `Secret:"[redacted]"`) || !strings.Contains(out, "cache:6379") || shows(out) {
		t.Error(out)
	}
}

// A method that hid more would take these from the programs that rely on them.
func TestHidingSecretsLosesNoData(t *testing.T) {
	app := struct {
		config.Inline
		Addr string
	}{Addr: ":8080"}
	for _, out := range []string{fmt.Sprintf("%+v", app), string(testkit.Must(json.Marshal(app)))} {
		if !strings.Contains(out, app.Addr) {
			t.Errorf("a struct that embeds Inline lost its own field: %s", out)
		}
	}
	for _, embedding := range []any{
		struct {
			token.KeyConfig
			Addr string
		}{Addr: app.Addr},
		struct {
			client.HolderConfig
			Addr string
		}{Addr: app.Addr},
		struct {
			jwks.Config
			Addr string
		}{Addr: app.Addr},
		struct {
			legacy.Config
			Addr string
		}{Addr: app.Addr},
	} {
		if out := fmt.Sprint(slog.AnyValue(embedding).Resolve(), embedding); strings.Count(out, app.Addr) != 2 {
			t.Errorf("%T lost its own field: %s", embedding, out)
		}
	}
	type stored struct {
		Key  token.KeyConfig
		JWKS jwks.Config
	}
	var got stored
	want := stored{token.KeyConfig{Secret: []byte(secret)}, jwks.Config{URL: "https://app:" + secret + "@issuer.test"}}
	testkit.Check(t, json.Unmarshal(testkit.Must(json.Marshal(want)), &got)) //nolint:staticcheck // Client is nil, so its functions are not reached
	if !reflect.DeepEqual(got, want) {
		t.Error("a KeyConfig or a jwks.Config does not come back from its JSON")
	}
}

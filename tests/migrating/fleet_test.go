package migrating

import (
	"go/ast"
	"go/parser"
	"go/token"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/internal/testkit"
)

// userID is who every login turns out to be.
const userID = 3

var secret = []byte("Zq3vK8mXw1Lr9TbN5yHc2JdF7sPaE4uG")

// A fleet is an old instance and a new one, in the middle of a rolling upgrade.
type fleet struct {
	old, ours http.Handler
	elapsed   atomic.Int64
}

func startFleet(t *testing.T, old http.Handler, settings string, ours func(*httpauth.Middleware) http.Handler) *fleet {
	f, path := &fleet{old: old}, filepath.Join(t.TempDir(), "auth.yaml")
	testkit.Check(t, os.WriteFile(path, []byte("secret: "+string(secret)+settings), 0o600))
	rt, err := config.Open(t.Context(), testkit.Must(config.Load(path)), config.Options{
		Logger: slog.New(slog.DiscardHandler),
		Now:    func() time.Time { return time.Now().Add(time.Duration(f.elapsed.Load())) },
	})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = rt.Close() })
	f.ours = ours(testkit.Must(httpauth.New(rt.Auth, httpauth.Config{Wire: rt.Wire})))
	return f
}

// makeDue ages every token, as far as the new instance is concerned.
func (f *fleet) makeDue() { f.elapsed.Add(int64(3 * time.Hour)) }

// eachWay runs a subtest for each instance that can take the login.
func (f *fleet) eachWay(t *testing.T, test func(t *testing.T, login http.Handler)) {
	t.Run("old token", func(t *testing.T) { test(t, f.old) })
	t.Run("new token", func(t *testing.T) { test(t, f.ours) })
}

// send makes a request, with headers as names and values in turn, that must get the status.
func send(t *testing.T, h http.Handler, status int, route string, headers ...string) *httptest.ResponseRecorder {
	t.Helper()
	method, target, _ := strings.Cut(route, " ")
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, target, nil)
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	if h.ServeHTTP(w, r); w.Code != status {
		t.Fatalf("%s %s: status %d, not %d: %s", method, r.URL.Path, w.Code, status, w.Body)
	}
	return w
}

// TestOursIsTheShorter counts the lines of each file's old service against those of ours and of its settings.
func TestOursIsTheShorter(t *testing.T) {
	for _, name := range []string{"body_test.go", "headers_test.go", "both_test.go"} {
		files, lines := token.NewFileSet(), map[string]int{}
		ast.Inspect(testkit.Must(parser.ParseFile(files, name, nil, 0)), func(n ast.Node) bool {
			var declared string
			switch n := n.(type) {
			case *ast.FuncDecl:
				declared = n.Name.Name
			case *ast.ValueSpec:
				declared = n.Names[0].Name
			default:
				return true
			}
			lines[declared[:3]] += files.Position(n.End()).Line - files.Position(n.Pos()).Line + 1
			return false
		})
		t.Logf("%s: %d lines by hand, and %d on slideauth", name, lines["old"], lines["our"])
		if lines["our"] == 0 || lines["our"] >= lines["old"] {
			t.Errorf("%s: ours is not the shorter", name)
		}
	}
}

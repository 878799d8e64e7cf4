package frameworks

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/internal/testkit"
)

func TestChi(t *testing.T) {
	a, mw := setUp(t)
	r := chi.NewRouter()
	r.Use(middleware.Recoverer, middleware.Compress(1), middleware.Timeout(time.Minute), mw.Required)
	r.With(mw.Guard(adapters.Role("admin"))).Get("/users/{id}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		_, _ = io.WriteString(w, subject(r.Context())+" sees "+chi.URLParam(r, "id"))
	})
	srv := httptest.NewServer(r)
	defer srv.Close()

	admin, user := a.Due("root", map[string]any{"roles": []string{"admin"}}), a.Due("alice", nil)
	for raw, want := range map[string]int{"": 401, user: 403, admin: 200} {
		req := testkit.Must(http.NewRequest("GET", srv.URL+"/users/7", nil))
		req.Header.Set("Authorization", "Bearer "+raw)
		got := testkit.Must(srv.Client().Do(req)) //nolint:bodyclose // two lines on
		body := string(testkit.Must(io.ReadAll(got.Body)))
		_ = got.Body.Close()
		if refreshed := got.Header.Get("Authorization") != ""; got.StatusCode != want || refreshed != (raw != "") {
			t.Errorf("status %d, want %d; refreshed: %v", got.StatusCode, want, refreshed)
		}
		if want == 200 && body != "root sees 7" {
			t.Errorf("the body is %q", body)
		}
	}
}

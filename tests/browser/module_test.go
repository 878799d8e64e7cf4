package browser

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/client/browser"
)

// axiosPath is in Debian's node-axios, which does not depend on node.
const axiosPath = "/usr/share/nodejs/axios/dist/esm/axios.js"

// startPuppet serves a blank page, the module, the cases and /reply, which lets
// every origin in, answers as its query says, and echoes the token that it got.
func startPuppet(t *testing.T, onToken func(*http.Request)) string {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html><title>blank</title>") })
	mux.Handle("GET /slideauth.js", browser.Handler())
	mux.Handle("GET /testdata/", http.FileServer(http.Dir(".")))
	mux.HandleFunc("GET /axios.js", func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, axiosPath) })
	mux.HandleFunc("/reply", func(w http.ResponseWriter, r *http.Request) {
		h, query := w.Header(), r.URL.Query()
		h.Set("Access-Control-Allow-Origin", "*")
		h.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, X-Token")
		h.Set("Access-Control-Expose-Headers", "Authorization, X-New-Token, WWW-Authenticate")
		h.Set("Cache-Control", "no-store")
		if r.Method == http.MethodOptions {
			return
		}
		token := r.Header.Get("Authorization") + r.Header.Get("X-Token")
		if token != "" && onToken != nil {
			onToken(r)
		}
		h["Authorization"], h["X-New-Token"], h["Location"] = query["offer"], query["offerCustom"], query["to"]
		h["Www-Authenticate"] = query["challenge"]
		if status, err := strconv.Atoi(query.Get("status")); err == nil {
			w.WriteHeader(status)
		}
		fmt.Fprint(w, strings.TrimPrefix(token, "Bearer "))
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

func TestModule(t *testing.T) {
	t.Parallel()
	api := startPuppet(t, nil)
	stranger := startPuppet(t, func(r *http.Request) { t.Errorf("another origin was sent the token: %s", r.URL) })
	page := newProfile(t, startPuppet(t, nil))
	page.do(t, `globalThis.origins = {api: %q, stranger: %q}, globalThis.suite = await import("/testdata/cases.js")`, api, stranger)
	names := eval[[]string](t, page, `Object.keys(suite.cases)`)
	if len(names) == 0 {
		t.Fatal("no cases")
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			if _, err := os.Stat(axiosPath); err != nil && strings.HasPrefix(name, "axios") {
				lack(t, "node-axios")
			}
			page.do(t, `await suite.run(%q)`, name)
		})
	}
}

func TestModuleAcrossTabs(t *testing.T) {
	t.Parallel()
	origin := startPuppet(t, nil)
	first := newProfile(t, origin)
	second := first.open(t, origin)
	for _, b := range []tab{first, second} {
		b.do(t, `globalThis.seen = [], globalThis.session = (await import("/slideauth.js")).createSession({onChange: (s) => seen.push(s.token)})`)
	}
	first.do(t, `await session.login("/reply?offer=a")`)
	second.until(t, `seen.join() === "a"`)
	second.do(t, `await session.fetch("/reply?offer=b")`)
	first.until(t, `seen.join() === "a,b"`)

	// The second tab writes a refresh after the logout, as it would if it had not heard of that yet.
	tokenKey := eval[string](t, second, `Object.keys(localStorage).find((k) => localStorage[k] === "b")`)
	second.do(t, `session.close(), addEventListener("storage", (e) => e.key.includes("#") && localStorage.setItem(%q, "late"), {once: true})`, tokenKey)
	second.do(t, `globalThis.session = (await import("/slideauth.js")).createSession({onChange: (s) => seen.push(s.token)})`)
	first.do(t, `await session.logout("/reply")`)
	for _, b := range []tab{second, first} {
		b.until(t, `seen.at(-1) === null && session.token === null && localStorage.length === 1`)
	}
}

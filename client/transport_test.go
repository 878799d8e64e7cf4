package client_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/client"
)

const api = "https://api.test"

// A web stands for every server, and opens no socket. It notes each request's
// token, redirects to the query's "to", and offers the query's "offer".
type web struct {
	requestHeader, responseHeader string
	sent                          []string
}

func (w *web) RoundTrip(r *http.Request) (*http.Response, error) {
	w.sent = append(w.sent, r.Header.Get(w.requestHeader))
	query := r.URL.Query()
	resp := &http.Response{StatusCode: http.StatusOK, Header: http.Header{w.responseHeader: query["offer"]}, Body: http.NoBody}
	if query.Has("to") {
		resp.StatusCode, resp.Header["Location"] = http.StatusFound, query["to"]
	} else if query.Has("refuse") {
		resp.StatusCode = http.StatusUnauthorized
	}
	return resp, nil
}

func send(t *testing.T, c *http.Client, req *http.Request) int {
	t.Helper()
	resp, err := c.Do(req)
	if err != nil {
		t.Error(err)
		return 0
	}
	resp.Body.Close()
	return resp.StatusCode
}

func get(url string) *http.Request { return must(http.NewRequest(http.MethodGet, url, nil)) }

func TestTokenStaysWithItsOrigin(t *testing.T) {
	const a, b = "Bearer a", "Bearer b"
	for _, tc := range []struct {
		name, url, own string
		sent           []string
		held           string
		refusals       int
	}{
		{name: "the origin", url: api + "?offer=b", sent: []string{a}, held: "b"},
		{name: "another spelling", url: "HTTPS://API.test:443?offer=b", sent: []string{a}, held: "b"},
		{name: "a refusal", url: api + "?refuse", sent: []string{a}, held: "a", refusals: 1},
		{name: "a refusal with a new token", url: api + "?refuse&offer=b", sent: []string{a}, held: "b"},
		{name: "two tokens", url: api + "?offer=b&offer=c", sent: []string{a}, held: "a"},
		{name: "an echo", url: api + "?offer=Bearer+a", sent: []string{a}, held: "a"},
		{name: "plain HTTP", url: "http://api.test:443?offer=b&refuse", sent: []string{""}, held: "a"},
		{name: "another port", url: api + ":8443?offer=b&refuse", sent: []string{""}, held: "a"},
		{name: "a subdomain", url: "https://x.api.test?offer=b", sent: []string{""}, held: "a"},
		{name: "a longer name", url: api + ".other.test?offer=b", sent: []string{""}, held: "a"},
		{name: "a dotted capital", url: "https://ap\u0130.test?offer=b", sent: []string{""}, held: "a"},
		{name: "the caller's header", url: api + "?offer=b&refuse", own: "Bearer z", sent: []string{"Bearer z"}, held: "a"},
		{name: "a redirect within", url: api + "?offer=b&to=/next", sent: []string{a, b}, held: "b"},
		{name: "a redirect away", url: api + "?to=https://x.api.test?offer=b", sent: []string{a, ""}, held: "a"},
		{name: "a redirect to plain HTTP", url: api + "?to=http://api.test", sent: []string{a, ""}, held: "a"},
		{name: "a redirect away and back", url: api + "?to=https://other.test?to=" + api + "?to=/?offer=b", sent: []string{a, "", "", ""}, held: "a"},
	} {
		for _, names := range [][2]string{{"Authorization", "Authorization"}, {"X-Token", "X-New-Token"}} {
			t.Run(tc.name+"/"+names[0], func(t *testing.T) {
				refusals, w := 0, &web{requestHeader: names[0], responseHeader: names[1]}
				h := must(client.NewHolder(client.HolderConfig{Token: "a", OnUnauthorized: func(context.Context) { refusals++ }}))
				transport := must(client.NewTransport(client.Config{
					Origin: api, Holder: h, Base: w, RequestHeader: strings.ToLower(names[0]), ResponseHeader: strings.ToLower(names[1]),
				}))
				req := get(tc.url)
				if tc.own != "" {
					req.Header.Set(names[0], tc.own)
				}
				send(t, &http.Client{Transport: transport}, req)
				if !slices.Equal(w.sent, tc.sent) || refusals != tc.refusals {
					t.Errorf("sent %q with %d refusals, want %q with %d", w.sent, refusals, tc.sent, tc.refusals)
				}
				if got := req.Header.Get(names[0]); got != tc.own {
					t.Errorf("the caller's request now has the header %q", got)
				}
				wantHeld(t, h, tc.held)
			})
		}
	}
}

func TestBadConfig(t *testing.T) {
	h := must(client.NewHolder(client.HolderConfig{}))
	cases := map[string][]client.Config{
		"Holder":         {{Origin: api}},
		"RequestHeader":  {{Origin: api, Holder: h, RequestHeader: "X-Token:"}},
		"ResponseHeader": {{Origin: api, Holder: h, ResponseHeader: "X Token"}},
	}
	for _, origin := range []string{"", "api.test", "ftp://api.test", api + "/v1", api + "?", api + ":99999", "https://*.test", "https://u:s3cret@api.test"} {
		cases["Origin"] = append(cases["Origin"], client.Config{Origin: origin, Holder: h})
	}
	for field, configs := range cases {
		for _, cfg := range configs {
			if _, err := client.NewTransport(cfg); err == nil || !strings.Contains(err.Error(), field) || strings.Contains(err.Error(), "s3cret") {
				t.Errorf("%+v gave %v, want an error that names %s and no password", cfg, err, field)
			}
		}
	}
}

func TestBurstsAcrossRefreshes(t *testing.T) {
	service := startService()
	defer service.close()
	var saved sync.Map
	var saves atomic.Int64
	h := must(client.NewHolder(client.HolderConfig{Save: func(_ context.Context, token string) error {
		saved.Store("Bearer "+token, true)
		saves.Add(1)
		return nil
	}}))
	base := roundTripFunc(func(r *http.Request) (*http.Response, error) {
		if sent := r.Header.Get("Authorization"); sent != "" {
			if _, ok := saved.Load(sent); !ok {
				return nil, fmt.Errorf("%s carries a token that was not saved", r.URL.Path)
			}
		}
		return service.Client().Transport.RoundTrip(r)
	})
	c := &http.Client{Transport: must(client.NewTransport(client.Config{Origin: service.URL, Holder: h, Base: base}))}
	send(t, c, get(service.URL+"/login"))

	const refreshes = 5
	for range refreshes {
		service.advance(3 * time.Hour)
		var wg sync.WaitGroup
		for range 30 {
			wg.Go(func() {
				if status := send(t, c, get(service.URL+"/me")); status != http.StatusOK {
					t.Errorf("status %d", status)
				}
			})
		}
		wg.Wait()
	}
	if generation := must(service.auth.Inspect(t.Context(), h.Token())).Claims.Generation; generation != refreshes || saves.Load() != refreshes+1 {
		t.Errorf("generation %d after %d saves, want %d after %d", generation, saves.Load(), refreshes, refreshes+1)
	}
}

func TestLoggingInAgainFromTheCallback(t *testing.T) {
	service := startService()
	defer service.close()
	c := new(http.Client)
	h := must(client.NewHolder(client.HolderConfig{OnUnauthorized: func(ctx context.Context) {
		ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
		defer cancel()
		send(t, c, get(service.URL+"/login").WithContext(ctx))
	}}))
	// With one connection, the login needs the one that the refusal came on.
	c.Transport = must(client.NewTransport(client.Config{Origin: service.URL, Holder: h, Base: &http.Transport{MaxConnsPerHost: 1}}))
	send(t, c, get(service.URL+"/login"))
	service.advance(25 * time.Hour)
	for _, want := range []string{"token_expired", "alice"} {
		resp, err := c.Get(service.URL + "/me")
		if err != nil {
			t.Fatal(err)
		}
		if body, err := io.ReadAll(resp.Body); err != nil || !strings.Contains(string(body), want) {
			t.Errorf("got %q and %v, want %s", body, err, want)
		}
		resp.Body.Close()
	}
}

type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

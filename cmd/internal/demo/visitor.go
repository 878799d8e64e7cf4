package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"
)

// A Burst is what the responses to many requests with one due token showed.
type Burst struct {
	Requests int `json:"requests"`
	Passed   int `json:"passed"`
	// NewTokens counts the responses that carried a token, and SignedBy counts
	// them for each instance that sent any.
	NewTokens    int            `json:"new_tokens"`
	SignedBy     map[string]int `json:"signed_by"`
	FirstFailure string         `json:"first_failure,omitempty"`

	newToken string
}

// A Refusal is how one instance answered a token around its logout.
type Refusal struct {
	Instance string `json:"instance"`
	// Before and After are HTTP statuses, or 0 for no answer.
	Before int `json:"status_before"`
	After  int `json:"status_after"`
	// Code is from the body of the last answer.
	Code string `json:"code"`
	// Millis runs from the logout's response to that answer.
	Millis float64 `json:"within_ms"`
}

type answer struct {
	status      int
	code, token string
	err         error
}

// String leaves out the token.
func (a answer) String() string {
	if a.err != nil {
		return a.err.Error()
	}
	return strings.TrimSpace(fmt.Sprintf("status %d %s", a.status, a.code))
}

func (r *run) send(ctx context.Context, method, url, token string) answer {
	req, err := http.NewRequestWithContext(ctx, method, url, nil)
	if err != nil {
		return answer{err: err}
	}
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	resp, err := r.client.Do(req)
	if err != nil {
		return answer{err: err}
	}
	defer resp.Body.Close()
	var body struct{ Code string }
	_ = json.NewDecoder(resp.Body).Decode(&body) // only a refusal has a body
	return answer{status: resp.StatusCode, code: body.Code, token: resp.Header.Get("Authorization")}
}

// burst spreads the requests over the fleet, and releases them together.
func (r *run) burst(ctx context.Context, f fleet, token string) Burst {
	answers := make([]answer, Requests)
	var ready, done sync.WaitGroup
	ready.Add(len(answers))
	for i := range answers {
		done.Go(func() {
			ready.Done()
			ready.Wait()
			answers[i] = r.send(ctx, http.MethodGet, f[i%len(f)]+"/me", token)
		})
	}
	done.Wait()

	b := Burst{Requests: len(answers), SignedBy: map[string]int{}}
	for i, a := range answers {
		if a.status == http.StatusOK {
			b.Passed++
		} else if b.FirstFailure == "" {
			b.FirstFailure = a.String()
		}
		if a.token != "" {
			b.NewTokens++
			b.SignedBy[names[i%len(f)]]++
			b.newToken = a.token
		}
	}
	return b
}

// logout ends the session on the first instance, which has to refuse it at
// once. The others have until the timeout.
func (r *run) logout(ctx context.Context, f fleet, token string) ([]Refusal, error) {
	refusals := make([]Refusal, len(f))
	for i, base := range f {
		refusals[i] = Refusal{Instance: names[i], Before: r.send(ctx, http.MethodGet, base+"/me", token).status}
	}
	if a := r.send(ctx, http.MethodPost, f[0]+"/logout", token); a.status != http.StatusOK {
		return []Refusal{}, fmt.Errorf("the logout failed with: %v", a)
	}
	start := time.Now()
	var asking sync.WaitGroup
	for i, base := range f {
		asking.Go(func() {
			for {
				last := i == 0 || time.Since(start) > r.cfg.Timeout
				a := r.send(ctx, http.MethodGet, base+"/me", token)
				if a.status != http.StatusOK || last {
					refusals[i].After, refusals[i].Code = a.status, a.code
					refusals[i].Millis = float64(time.Since(start).Microseconds()) / 1000
					return
				}
				time.Sleep(time.Millisecond)
			}
		})
	}
	asking.Wait()
	return refusals, nil
}

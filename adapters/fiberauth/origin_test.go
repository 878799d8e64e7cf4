package fiberauth_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/gofiber/fiber/v3"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/fiberauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
)

// fasthttp cleans a path, and Fiber routes by the one that was sent.
func TestOnlyTheExemptRouteIsExempt(t *testing.T) {
	a, app := at.NewAuth(t), fiber.New()
	wire := adapters.Wire{Transport: adapters.TransportCookie, OriginExemptPaths: []string{"/acs"}}
	app.Post("/*", at.Must(fiberauth.New(a.Authenticator, fiberauth.Config{Wire: wire})).Required, func(fiber.Ctx) error { return nil })
	for path, want := range map[string]int{"/acs": http.StatusOK, "/files/..%2Facs": http.StatusForbidden, "/acs/more": http.StatusForbidden} {
		r := at.Request("POST", path, "", "Cookie", "slideauth="+a.Issue("alice").Token, "Sec-Fetch-Site", "cross-site")
		resp := at.Must(app.Test(r, fiber.TestConfig{Timeout: time.Minute})) //nolint:bodyclose // on the next line
		if _ = resp.Body.Close(); resp.StatusCode != want {
			t.Errorf("%s: status %d", path, resp.StatusCode)
		}
	}
}

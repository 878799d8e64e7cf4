package browser

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/tests/internal/servicetest"
)

func TestARoleIsWithdrawnAndASessionDisplaced(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		users := filepath.Join(t.TempDir(), "users.json")
		testkit.Check(t, os.WriteFile(users, []byte(`{"ana": ["admin", "editor"]}`), 0o600))
		service := servicetest.Start(t, servicetest.Settings{
			"secret": strings.Repeat("k", 32), "store": "memory://", "transport": transport, "backend_timeout": "30s",
			"cooldown": "10m", "hook_timeout": "1m", "max_sessions": "1",
		}, "--users", users).URL
		laptop := newProfile(t, service)
		run(t, laptop, chromedp.EmulateViewport(375, 700))
		laptop.logIn(t, "ana", "laptop")
		laptop.until(t, `roles.textContent === "admin, editor"`)
		laptop.do(t, `admin.click()`)
		laptop.until(t, `access.textContent.startsWith("200")`)

		testkit.Check(t, os.WriteFile(users, []byte(`{"ana": ["editor"]}`), 0o600))
		laptop.do(t, `document.getElementById("reload-claims").click()`)
		laptop.until(t, `roles.textContent === "editor" && generation.textContent === "1"`)
		laptop.do(t, `admin.click()`)
		laptop.until(t, `access.textContent.startsWith("403") && account.checkVisibility()`)
		laptop.photograph(t)

		newProfile(t, service).logIn(t, "ana", "phone")
		laptop.do(t, `reload.click()`)
		laptop.until(t, `login.checkVisibility() && notice.textContent.includes("on another device")`)
	})
}

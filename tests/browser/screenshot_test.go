package browser

import (
	"flag"
	"os"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/slideauth/slideauth/tests/internal/servicetest"
)

var screenshot = flag.String("screenshot", "", "write a picture of the page to this `file`, such as ../../docs/example-page.png")

func TestPageShowsWhichRequestRefreshed(t *testing.T) {
	t.Parallel()
	service := startService(t, "header", servicetest.Settings{"refresh_after": "3s", "ttl": "10m"})
	newProfile(t, service).logIn(t, "demo", "Phone")
	page := newProfile(t, service)
	run(t, page, chromedp.EmulateViewport(900, 600, chromedp.EmulateScale(1.5)))
	page.logIn(t, "demo", "Laptop")
	page.until(t, `parseInt(age.textContent) >= 1`)

	time.Sleep(3 * time.Second)
	page.do(t, `fire.click()`)
	page.until(t, `!fire.disabled && generation.textContent > 0`)
	winner := eval[int](t, page, `[...burst.children].findIndex((box) => box.matches(".refreshed")) + 1`)
	page.until(t, `summary.textContent.startsWith("20 of 20 passed. Request %d ")`, winner)
	if *screenshot != "" {
		if err := os.WriteFile(*screenshot, run(t, page, chromedp.FullScreenshot(100)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

package browser

import (
	"flag"
	"os"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/slideauth/slideauth/tests/internal/servicetest"
)

var screenshot = flag.String("screenshot", "", "write a picture of the page to this `file`; docs/example-page.png is from -run ShowsWhich")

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
	page.photograph(t)
}

func TestPageFitsAPhone(t *testing.T) {
	t.Parallel()
	service := startService(t, "header", servicetest.Settings{"refresh_after": "1h"})
	newProfile(t, service).logIn(t, "demo", "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36")
	page := newProfile(t, service)
	run(t, page, chromedp.EmulateViewport(375, 700))
	page.logIn(t, "demo", "Smartphone")
	page.photograph(t)
	broken := eval[[]string](t, page, `[...document.querySelectorAll("th, td")].filter((cell) => {
		const text = new Range();
		text.selectNodeContents(cell);
		return !cell.querySelector("button") && cell.textContent.length < 20 && text.getClientRects().length > 1;
	}).map((cell) => cell.textContent)`)
	if width := eval[int](t, page, `document.documentElement.scrollWidth`); width > 375 || len(broken) > 0 {
		t.Errorf("the page is %d px wide, and breaks %q across lines", width, broken)
	}
}

func (b tab) photograph(t *testing.T) {
	if *screenshot != "" {
		if err := os.WriteFile(*screenshot, run(t, b, chromedp.FullScreenshot(100)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

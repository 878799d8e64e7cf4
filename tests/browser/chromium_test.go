package browser

import (
	"context"
	"fmt"
	"os/exec"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/slideauth/slideauth/internal/testskip"
	"github.com/slideauth/slideauth/tests/internal/servicetest"
)

// patience bounds one step. Only a failing test waits that long.
const patience = time.Minute

var stopChromium = func() {}

func TestMain(m *testing.M) {
	defer servicetest.RemoveBinary()
	defer func() { stopChromium() }()
	m.Run()
}

func findChromium() string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

var chromium = sync.OnceValues(func() (context.Context, error) {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findChromium()),
		chromedp.NoSandbox, // containers lack what it needs, and only our own pages are loaded
		chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(patience),
		// Nothing but loopback resolves, and no proxy is asked instead.
		chromedp.Flag("host-resolver-rules", "MAP *."+testDomain+" 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-domain-reliability", true),
		chromedp.Flag("disable-features", "Translate,OptimizationHints,MediaRouter,AutofillServerCommunication,NetworkTimeServiceQuerying,DnsOverHttps,"+
			// These start renderers that no test looks at.
			"PreloadTopChromeWebUI,InitialWebUI,WebUIOmniboxPopup,WebUIOmniboxAimPopup,SpareRendererForSitePerProcess"),
	)
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, stop := chromedp.NewContext(allocator)
	stopChromium = func() {
		stop()
		stopAllocator()
	}
	return ctx, chromedp.Do(ctx)
})

// lack skips the test, or fails it in CI.
func lack(t *testing.T, what string) {
	t.Helper()
	testskip.Test(t, what+" is not installed: run make setup")
}

type tab struct{ ctx context.Context }

// newProfile opens a tab that shares no cookies or storage with other tests.
func newProfile(t *testing.T, url string) tab {
	t.Helper()
	if findChromium() == "" {
		lack(t, "chromium")
	}
	ctx, err := chromium()
	if err != nil {
		t.Fatalf("start Chromium: %v", err)
	}
	return tab{ctx}.open(t, url, chromedp.WithNewBrowserContext())
}

// open opens another tab of the same profile.
func (b tab) open(t *testing.T, url string, options ...chromedp.ContextOption) tab {
	t.Helper()
	ctx, cancel := chromedp.NewContext(b.ctx, options...)
	t.Cleanup(cancel)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatalf("open a tab: %v", err)
	}
	run(t, tab{ctx}, chromedp.Navigate(url))
	return tab{ctx}
}

func run[T any](t *testing.T, b tab, action chromedp.Action[T]) T {
	t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

// eval returns the value of an expression, which may use await.
func eval[T any](t *testing.T, b tab, format string, args ...any) T {
	t.Helper()
	return run(t, b, chromedp.Evaluate[T]("(async () => ("+fmt.Sprintf(format, args...)+"))()", chromedp.EvalAwaitPromise))
}

func (b tab) do(t *testing.T, format string, args ...any) {
	t.Helper()
	eval[chromedp.Void](t, b, format, args...)
}

// until waits for a condition to hold in the page.
func (b tab) until(t *testing.T, format string, args ...any) {
	t.Helper()
	for deadline := time.Now().Add(patience); !eval[bool](t, b, "Boolean("+format+")", args...); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never true: %s\nthe page says: %s", fmt.Sprintf(format, args...), eval[string](t, b, "document.body.innerText"))
		}
	}
}

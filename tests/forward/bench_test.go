package forward

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/internal/testskip"
	"github.com/slideauth/slideauth/tests/internal/child"
)

var requestRate = regexp.MustCompile(`Requests/sec:\s+([\d.]+)`)

const beEmpty = "FORWARD_TEST_EMPTY_SERVER"

// startEmpty runs this binary as a server that only answers 200. It is a process
// of its own, as "slideauth serve" is.
func startEmpty(b *testing.B) string {
	cmd := exec.Command(testkit.Must(os.Executable()))
	cmd.Env = []string{beEmpty + "=1"}
	return addressOf(b, child.Start(b, cmd))
}

func serveEmpty() {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	fmt.Println("listening on", server.URL)
	select {}
}

// BenchmarkThroughNginx compares "slideauth serve" with a Go server that only
// answers 200, in short rounds that take turns. It reports their median ratio.
func BenchmarkThroughNginx(b *testing.B) {
	if _, err := exec.LookPath("wrk"); err != nil {
		testskip.Test(b, "wrk is not installed")
	}
	verifier, _ := serve(b, "STORE=memory://")
	service := startEmpty(b)
	ours, baseline := startNginx(b, service, verifier), startNginx(b, service, startEmpty(b))
	raw := send(b, "POST", "http://"+startService(b)+fresh).body

	rate := func(url string) float64 {
		out := string(testkit.Must(exec.Command("wrk", "-t1", "-c16", "-d2s", "-H", "Authorization: Bearer "+raw, url).Output()))
		if strings.Contains(out, "Non-2xx") || strings.Contains(out, "Socket errors") {
			b.Fatal(out)
		}
		return testkit.Must(strconv.ParseFloat(requestRate.FindStringSubmatch(out)[1], 64))
	}
	var ratios []float64
	for b.Loop() {
		with, without := rate(ours), rate(baseline)
		ratios = append(ratios, with/without)
		fmt.Printf("%.0f against %.0f requests a second\n", with, without)
	}
	slices.Sort(ratios)
	b.ReportMetric(100*ratios[len(ratios)/2], "%-of-baseline")
}

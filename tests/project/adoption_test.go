package project

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/tests/internal/release"
)

const ginService = `package main

import "github.com/gin-gonic/gin"

var router = gin.New()

func main() { _ = router.Run() }
`

const itsLogin = `package main

import (
	"context"
	"net/http"
	"os"

	"github.com/gin-gonic/gin"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func init() {
	signer, _ := token.NewHMAC([]byte(os.Getenv("SECRET")))
	a, _ := auth.New(context.Background(), auth.Config{Signer: signer})
	mw, _ := httpauth.New(a, httpauth.Config{})
	router.GET("/", gin.WrapH(mw.Required(http.NotFoundHandler())))
	router.POST("/", func(c *gin.Context) { _, _ = mw.Login(c.Writer, c.Request, auth.Login{Subject: "ana"}) })
}
`

func goIn(t *testing.T, dir string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	var stderr strings.Builder
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go %v: %v\n%s", args, err, &stderr)
	}
	return string(out)
}

func TestAdoptingLeavesAServiceItsFramework(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	write := func(name, text string) { testkit.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600)) }
	// build returns the binary's size, and the version of each module in it.
	build := func() (int64, map[string]string) {
		goIn(t, dir, "build", "-mod=mod", "-buildvcs=false", "-o", "service.exe")
		versions := map[string]string{}
		for line := range strings.Lines(goIn(t, dir, "version", "-m", "service.exe")) {
			if fields := strings.Fields(line); len(fields) > 2 && fields[0] == "dep" {
				versions[fields[1]] = fields[2]
			}
		}
		return testkit.Must(os.Stat(filepath.Join(dir, "service.exe"))).Size(), versions
	}
	write("go.mod", "module service\n\ngo 1.26.0\n\nrequire github.com/gin-gonic/gin v1.10.1\n")
	write("main.go", ginService)
	sizeBefore, before := build()

	write("login.go", itsLogin)
	goIn(t, dir, "mod", "edit", "-require="+module+"@v0.0.0", "-replace="+module+"="+release.Root())
	sizeAfter, after := build()

	for path, version := range before {
		if after[path] == version {
			continue
		}
		t.Logf("%s goes from %s to %s", path, version, after[path])
		// The backends' clients require these; docs/frameworks.md says so.
		if !strings.HasPrefix(path, "golang.org/x/") && path != "google.golang.org/protobuf" {
			t.Errorf("%s was raised", path)
		}
	}
	if t.Logf("%d modules; the binary goes from %d to %d bytes", len(before), sizeBefore, sizeAfter); sizeAfter-sizeBefore >= 3e6 {
		t.Error("it grew by 3 MB or more")
	}
	if after["github.com/gin-gonic/gin"] != "v1.10.1" || after["github.com/golang-jwt/jwt/v5"] == "" {
		t.Errorf("the service links %v", after)
	}
}

func TestTheFirstCommandOfTheREADME(t *testing.T) {
	t.Parallel()
	if readme := files(t, ".md")["README.md"]; strings.Index(readme, "go run ") != strings.Index(readme, "go run ./cmd/demo") {
		t.Error("it is not the demo")
	}
	if out := goIn(t, root, "run", "./cmd/demo"); !strings.Contains(out, "OK: no request failed") {
		t.Error(out)
	}
}

package project

import (
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/tests/internal/release"
)

// publicAPI returns the packages in dir that another module can import.
func publicAPI(t *testing.T, dir string) *apidiff.Module {
	t.Helper()
	loaded, err := packages.Load(&packages.Config{Context: t.Context(), Dir: dir, Mode: packages.NeedName | packages.NeedTypes}, "./...")
	testkit.Check(t, err)
	api := &apidiff.Module{Path: module}
	for _, p := range loaded {
		if len(p.Errors) > 0 {
			t.Fatalf("%s: %v", p.PkgPath, p.Errors)
		}
		if p.Name != "main" && !strings.Contains(p.PkgPath+"/", "/internal/") {
			api.Packages = append(api.Packages, p.Types)
		}
	}
	if len(api.Packages) < 20 {
		t.Fatalf("only %d public packages were found in %s", len(api.Packages), dir)
	}
	return api
}

func TestTheReleasedAPIIsUnbroken(t *testing.T) {
	t.Parallel()
	dir := testkit.Must(release.Source())
	for _, change := range apidiff.ModuleChanges(publicAPI(t, dir), publicAPI(t, root)).Changes {
		if !change.Compatible {
			t.Error(change.Message)
		}
	}
}

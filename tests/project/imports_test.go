package project

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const (
	module = "github.com/slideauth/slideauth"
	root   = "../.."
)

// linked returns one field of each package, outside the standard library, that
// a program links when it imports the given ones.
func linked(t *testing.T, field string, packages ...string) []string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", append([]string{"list", "-deps", "-f", "{{if not .Standard}}{{" + field + "}}{{end}}"}, packages...)...)
	var stderr strings.Builder
	cmd.Dir, cmd.Stderr = root, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, &stderr)
	}
	return slices.Compact(slices.Sorted(strings.FieldsSeq(string(out))))
}

func TestCoreLinksOnlyGolangJWT(t *testing.T) {
	got := linked(t, ".Module.Path", "./auth", "./adapters/httpauth", "./locker/memory", "./session/memory", "./token/legacy", "./client", "./cmd/demo")
	if want := []string{"github.com/golang-jwt/jwt/v5", module}; !slices.Equal(got, want) {
		t.Errorf("the core links %v, want %v", got, want)
	}
}

func TestImportsPointOneWay(t *testing.T) {
	above := []string{module + "/adapters", module + "/config", module + "/conformance"}
	servers := []string{"redis", "etcd", "docker", "moby", "testcontainers", "pgx", "mysql"}
	for packages, forbidden := range map[string][]string{
		"./auth/...": above,
		"./token/... ./policy ./locker/memory ./locker/redis ./locker/redsync ./locker/etcd ./session/memory ./session/redis ./session/etcd": append(above, module+"/auth"),
		"./adapters/...":                                                  append(servers, module+"/config"),
		"./config ./conformance":                                          servers,
		"./config/all ./cmd/slideauth":                                    {"docker", "moby", "testcontainers"},
		"./config/all ./conformance/testservers":                          {"modernc", "sqlite3"},
		"./locker/sqldb ./session/sqldb ./locker/sqlite ./session/sqlite": {"pgx", "mysql", "modernc", "sqlite3", "redis", "etcd", module + "/auth"},
		"./locker/postgres ./session/postgres":                            {"mysql"},
		"./locker/mysql ./session/mysql":                                  {"pgx"},
		"./locker/redis ./session/redis":                                  {"etcd", "grpc"},
		"./locker/etcd ./session/etcd":                                    {"redis"},
	} {
		for _, path := range linked(t, ".ImportPath", strings.Fields(packages)...) {
			if slices.ContainsFunc(forbidden, func(part string) bool { return strings.Contains(path, part) }) {
				t.Errorf("%s must not link %s", packages, path)
			}
		}
	}
}

func TestInternalAndItsTestsSitBelowEverythingElse(t *testing.T) {
	for _, path := range linked(t, ".ImportPath", "-test", "./internal/...") {
		if path = strings.TrimPrefix(path, "["); strings.HasPrefix(path, module) && !strings.HasPrefix(path, module+"/internal/") {
			t.Errorf("a package in internal, or a test of one, links %s", path)
		}
	}
}

func TestOnlyPackagesForTestsLinkThoseForTests(t *testing.T) {
	forTests := regexp.MustCompile(`/conformance(/|$)|/\w*test\w*$`)
	shipped := slices.DeleteFunc(linked(t, ".ImportPath", "./..."), func(path string) bool {
		return !strings.HasPrefix(path, module) || forTests.MatchString(path)
	})
	for _, path := range linked(t, ".ImportPath", shipped...) {
		if strings.HasPrefix(path, module) && forTests.MatchString(path) {
			t.Errorf("a package that is not for tests links %s", path)
		}
	}
}

func TestNothingThatShipsLinksATestHelper(t *testing.T) {
	public := slices.DeleteFunc(linked(t, ".ImportPath", "./..."), func(path string) bool {
		return !strings.HasPrefix(path, module) || strings.Contains(path, "/internal")
	})
	for _, path := range linked(t, ".ImportPath", public...) {
		if path == module+"/internal/testskip" {
			continue // testservers skips users' tests with it
		}
		if strings.HasPrefix(path, module) && strings.Contains(path, "/internal/") && strings.Contains(path[strings.LastIndex(path, "/"):], "test") {
			t.Errorf("a public package links %s", path)
		}
	}
}

package project

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

// files returns the text of the repository's files with an extension, by path.
func files(t *testing.T, extension string) map[string]string {
	t.Helper()
	repo, found := os.DirFS(root), map[string]string{}
	err := fs.WalkDir(repo, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case name != "." && entry.IsDir() && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case path.Ext(name) == extension:
			text, err := fs.ReadFile(repo, name)
			found[name] = strings.ReplaceAll(string(text), "\r\n", "\n")
			return err
		}
		return nil
	})
	if err != nil || len(found) == 0 {
		t.Fatalf("%d %s files, %v", len(found), extension, err)
	}
	return found
}

var (
	goBlock = regexp.MustCompile("(?ms)^ *```go\n(.*?)^ *```")
	link    = regexp.MustCompile(`\]\(([^)#:\s]*)(?:#([^)\s]+))?\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	// notInAnchor is what GitHub drops when it makes an anchor of a heading.
	notInAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)
)

func oneLine(code string) string { return strings.Join(strings.Fields(code), " ") }

func TestGoInTheDocsIsCompiled(t *testing.T) {
	var compiled strings.Builder
	for _, source := range files(t, ".go") {
		compiled.WriteString(oneLine(source) + "\n")
	}
	blocks := 0
	for name, text := range files(t, ".md") {
		for _, block := range goBlock.FindAllStringSubmatch(text, -1) {
			if blocks++; !strings.Contains(compiled.String(), oneLine(block[1])) {
				t.Errorf("%s: this is not an excerpt of a Go file:\n%s", name, block[1])
			}
		}
	}
	if blocks == 0 {
		t.Error("no Go block was found")
	}
}

func TestLinksInTheDocsResolve(t *testing.T) {
	docs, anchors := files(t, ".md"), map[string]bool{}
	for name, text := range docs {
		for _, h := range heading.FindAllStringSubmatch(text, -1) {
			anchors[name+"#"+strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-")] = true
		}
	}
	for name, text := range docs {
		for _, l := range link.FindAllStringSubmatch(goBlock.ReplaceAllString(text, ""), -1) {
			target := name
			if l[1] != "" {
				target = path.Join(path.Dir(name), l[1])
			}
			if _, err := os.Stat(path.Join(root, target)); err != nil || l[2] != "" && !anchors[target+"#"+l[2]] {
				t.Errorf("%s: the link %s leads nowhere", name, l[0][1:])
			}
		}
	}
}

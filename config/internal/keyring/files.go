package keyring

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/slideauth/slideauth/internal/textfile"
)

// A material is one value or file as it was read. Equal materials make equal keys.
type material struct {
	setting, dir string
	label        string // which file or entry it is, if that needs saying
	file         string // its base name, or "" for a value
	inDirectory  bool
	data         string
	failure      string // why it could not be read
}

var (
	// documentName is never that of a key, whatever the file holds.
	documentName = regexp.MustCompile(`(?i)^read_?me\b|^(licen[cs]e|copying|notice|changelog|(code)?owners|makefile)(\.txt)?$|\.(md|markdown|rst|adoc|html?|pdf)$`)
	// noteName is that of a document if the file has words in it.
	noteName    = regexp.MustCompile(`(?i)^(notes?|todo|about|info|how-?to|help|usage|authors|contributing|security|instructions)(\.txt)?$|\.(sh|ps1)$`)
	exampleName = regexp.MustCompile(`(?i)\.(example|sample|template|tmpl|dist)(\.\w+)?$`)
)

func (c Config) read() []material {
	var all []material
	size := 0
	for _, s := range c.Sources {
		if len(s.Values) > maxKeys {
			return []material{{setting: s.Setting, failure: errTooMany.Error()}}
		}
		for i, value := range s.Values {
			m := material{setting: s.Setting, dir: s.Dir}
			if !strings.Contains(s.Setting, "_file") {
				if m.data = value; m.verifies() {
					m.label = fmt.Sprintf("entry %d: ", i+1)
				}
				all = append(all, m)
				continue
			}
			names, err := m.expand(value)
			if err != nil {
				all = append(all, material{setting: s.Setting, failure: err.Error()})
			}
			for _, name := range names {
				m.label, m.file, m.inDirectory = textfile.Join(s.Dir, name)+": ", filepath.Base(name), name != value
				if m.isListed() && documentName.MatchString(m.file) && !c.insistsOn(m) {
					continue
				}
				data, err := textfile.ReadRegular(s.Dir, name)
				if size += len(data); size > maxBytes || len(all) > maxKeys {
					return []material{{setting: s.Setting, failure: errTooMany.Error()}}
				}
				if m.data = string(data); err != nil {
					all = append(all, material{setting: s.Setting, failure: err.Error()})
				} else {
					all = append(all, m)
				}
			}
		}
	}
	return all
}

// insistsOn reports whether m is a secret even if it reads like a document,
// since tokens may have been signed with it.
func (c Config) insistsOn(m material) bool { return c.InsecureAllowGuessableSecret && !m.inDirectory }

func (m material) verifies() bool { return strings.HasPrefix(m.setting, "verify_") }

// isListed reports whether m is one of a list of files, where others may stray in.
func (m material) isListed() bool { return strings.HasSuffix(m.setting, "_files") }

// expand returns name or, if that is a listed directory, its files. It leaves
// out hidden ones, where Kubernetes and editors keep their own.
func (m material) expand(name string) ([]string, error) {
	path := textfile.Join(m.dir, name)
	if !m.isListed() || !isDir(path) {
		return []string{name}, nil
	}
	listed, err := os.ReadDir(path)
	var names []string
	for _, e := range listed {
		if !strings.HasPrefix(e.Name(), ".") && !strings.HasSuffix(e.Name(), "~") && !isDir(textfile.Join(path, e.Name())) {
			names = append(names, textfile.Join(name, e.Name()))
		}
	}
	return names, err
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

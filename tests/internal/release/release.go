// Package release holds the source of the released library, so that tests can
// compare against it and run it with no git history.
//
// The archive is "git archive" of the release, less its tests, test helpers,
// commands and documentation. It is never edited.
package release

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
)

//go:embed cb41897.tar.gz
var archive []byte

// Root returns the folder of the library as it is now.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// Source returns a folder with the released source. It has today's requirements,
// so that only our own code differs, and a fixed path, so that its builds are cached.
func Source() (dir string, err error) {
	mod, modErr := os.ReadFile(filepath.Join(Root(), "go.mod"))
	sum, sumErr := os.ReadFile(filepath.Join(Root(), "go.sum"))
	dir = filepath.Join(Root(), "bin", fmt.Sprintf(".released-%.6x", sha256.Sum256(slices.Concat(archive, mod, sum))))
	if err := errors.Join(modErr, sumErr, os.MkdirAll(filepath.Dir(dir), 0o755)); err != nil || exists(dir) {
		return dir, err
	}
	// Another package's tests may be doing the same, so the folder appears whole.
	draft, err := os.MkdirTemp(filepath.Dir(dir), ".draft-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(draft)
	if err := errors.Join(unpack(draft), write(draft, "go.mod", bytes.NewReader(mod)), write(draft, "go.sum", bytes.NewReader(sum))); err != nil {
		return "", err
	}
	if err := os.Rename(draft, dir); err != nil && !exists(dir) {
		return "", err
	}
	return dir, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func unpack(dir string) error {
	unzipped, err := gzip.NewReader(bytes.NewReader(archive))
	if err != nil {
		return err
	}
	for files := tar.NewReader(unzipped); ; {
		file, err := files.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if file.Typeflag == tar.TypeReg {
			if err := write(dir, file.Name, files); err != nil {
				return err
			}
		}
	}
}

func write(dir, name string, content io.Reader) error {
	path := filepath.Join(dir, filepath.FromSlash(name))
	data, err := io.ReadAll(content)
	if err := errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o755)); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o644)
}

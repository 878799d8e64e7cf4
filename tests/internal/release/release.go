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
	_ "embed"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
)

//go:embed cb41897.tar.gz
var archive []byte

// Root returns the folder of the library as it is now.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// Unpack writes the released source to dir. It gets today's requirements, so
// that only our own code differs and the build cache serves both.
func Unpack(dir string) error {
	unzipped, err := gzip.NewReader(bytes.NewReader(archive))
	if err != nil {
		return err
	}
	for files := tar.NewReader(unzipped); ; {
		file, err := files.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if file.Typeflag == tar.TypeReg {
			if err := write(dir, file.Name, files); err != nil {
				return err
			}
		}
	}
	for _, name := range []string{"go.mod", "go.sum"} {
		text, err := os.ReadFile(filepath.Join(Root(), name))
		if err != nil {
			return err
		}
		if err := write(dir, name, bytes.NewReader(text)); err != nil {
			return err
		}
	}
	return nil
}

func write(dir, name string, content io.Reader) error {
	path := filepath.Join(dir, filepath.FromSlash(name))
	data, err := io.ReadAll(content)
	if err := errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o755)); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o644)
}

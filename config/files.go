package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/slideauth/slideauth/internal/textfile"
)

// dirOf returns the directory that a setting's relative paths start at.
func (c *Config) dirOf(setting string) string {
	if dir := filepath.Dir(c.originOf(setting).file); dir != "." {
		return dir
	}
	return ""
}

// readFile reads a file that a setting names.
func (c *Config) readFile(setting, name string) ([]byte, error) {
	dir := c.dirOf(setting)
	path := textfile.Join(dir, name)
	// A pipe could be read only once, and might hang a reload for ever.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	return textfile.Read(dir, name)
}

// expand returns name or, if that is a directory, its files. It leaves out
// hidden ones, where Kubernetes and editors keep their own.
func (c *Config) expand(setting, name string) ([]string, error) {
	path := textfile.Join(c.dirOf(setting), name)
	if !isDir(path) {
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

// fileText returns the one value in a file.
func fileText(data []byte) (string, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return "", err
	}
	if text = trim(text); text == "" {
		return "", errors.New("the file is empty")
	}
	return text, nil
}

// valueOf returns the text of a setting or of its _file form, and which gave it.
func (c *Config) valueOf(setting string) (text, from string, err error) {
	if texts := fieldNamed(setting).texts(c); texts != nil {
		return texts[0], setting, nil
	}
	from = setting + "_file"
	names := fieldNamed(from).texts(c)
	if names == nil {
		return "", setting, nil
	}
	data, err := c.readFile(from, names[0])
	if err != nil {
		return "", from, err
	}
	if text, err = fileText(data); err != nil {
		return "", from, fmt.Errorf("%s: %w", textfile.Join(c.dirOf(from), names[0]), err)
	}
	return text, from, nil
}

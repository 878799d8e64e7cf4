// Package textfile reads small files as editors and shells save them: in UTF-8
// or UTF-16, with or without a byte-order mark, and with any line ending.
//
// No error from this package quotes a file's content, or a name that could be
// a secret given in place of a path.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxSize is the length in bytes of the largest file that is read.
const MaxSize = 1 << 20

// ErrTooLarge is the error for a file over MaxSize.
var ErrTooLarge = errors.New("larger than the limit of 1 MiB")

// Read returns the bytes of the file name, which is relative to dir unless it
// is absolute.
func Read(dir, name string) ([]byte, error) {
	data, err := read(Join(dir, name))
	if err == nil {
		return data, nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if !IsPath(dir, name) {
		return nil, fmt.Errorf("%w (the name is not shown, in case it is a secret: a path belongs here)", err)
	}
	return nil, fmt.Errorf("%s: %w", Join(dir, name), err)
}

func read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, MaxSize+1))
	if len(data) > MaxSize {
		return nil, ErrTooLarge
	}
	return data, err
}

// Join returns the path of name, which is relative to dir unless it is absolute.
func Join(dir, name string) string {
	if dir == "" || filepath.IsAbs(name) {
		return name
	}
	// filepath.Join would cancel a .. against a directory that may be a symbolic link.
	return strings.TrimSuffix(dir, string(filepath.Separator)) + string(filepath.Separator) + name
}

var pathLike = regexp.MustCompile(`^[\pL\pN_ ./\\~-]{1,200}\.(?i:pem|key|pub|crt|cer|der|jwks?|json|ya?ml|txt|conf)$` +
	`|^[a-z0-9_.~-]{0,24}(/[a-z0-9_.-]{1,24})+$`)

// IsPath reports whether name is safe to show: it exists, begins in a directory
// that does, or is spelled as only paths are.
func IsPath(dir, name string) bool {
	if _, err := os.Lstat(Join(dir, name)); err == nil || pathLike.MatchString(name) {
		return true
	}
	slashed := filepath.ToSlash(name)
	first, _, ok := strings.Cut(strings.TrimLeft(slashed, "/"), "/")
	if !ok {
		return false
	}
	info, err := os.Stat(Join(dir, name[:strings.Index(slashed, first)+len(first)]+"/"))
	return err == nil && info.IsDir()
}

// Decode returns data as UTF-8 with no byte-order mark and with \n for each
// line ending. It fails, naming the line, on anything that is not text.
func Decode(data []byte) (string, error) {
	if enc := wideEncoding(data); enc != nil {
		decoded, err := enc.NewDecoder().Bytes(data)
		if err != nil || bytes.ContainsRune(decoded, utf8.RuneError) {
			return "", errors.New("the file is damaged UTF-16 or UTF-32; save it as UTF-8")
		}
		data = decoded
	}
	// Files that were joined with cat have a mark at the start of each part.
	text := strings.NewReplacer("\ufeff", "", "\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(string(data))
	text = strings.TrimSuffix(text, "\x1a") // the end-of-file mark of DOS
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("line %d is not UTF-8 or UTF-16; save the file as UTF-8", i+1)
		}
		if strings.ContainsFunc(line, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }) {
			return "", fmt.Errorf("line %d has a control character; save the file as plain UTF-8 text", i+1)
		}
	}
	return text, nil
}

// Trim removes white space from both ends of text, and the invisible marks that
// come with text copied from a web page.
func Trim(text string) string {
	return strings.Trim(text, " \t\r\n\v\f\u0085\u00a0\u2007\u200b\u202f\u2060\u3000\ufeff")
}

// Invisible returns a character that cannot be seen and that Trim has left at
// an end of text, or 0. To trim it too would change a secret that is in use.
func Invisible(text string) rune {
	first, _ := utf8.DecodeRuneInString(text)
	last, _ := utf8.DecodeLastRuneInString(text)
	for _, r := range []rune{first, last} {
		if unicode.In(r, unicode.Z, unicode.Cf) {
			return r
		}
	}
	return 0
}

// ReadRegular is Read for a file that may be read again. A pipe could be read
// only once, and might hang a reload for ever.
func ReadRegular(dir, name string) ([]byte, error) {
	if info, err := os.Stat(Join(dir, name)); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", Join(dir, name))
	}
	return Read(dir, name)
}

// ReadValue returns the one value in a file, decoded and trimmed.
func ReadValue(dir, name string) (string, error) {
	data, err := ReadRegular(dir, name)
	if err != nil {
		return "", err
	}
	text, err := Decode(data)
	if text = Trim(text); err == nil && text == "" {
		err = errors.New("the file is empty")
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", Join(dir, name), err)
	}
	return text, nil
}

// wideEncoding returns the encoding of data if it is UTF-16 or UTF-32.
func wideEncoding(data []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(data, []byte("\xff\xfe")), bytes.HasPrefix(data, []byte("\xfe\xff")):
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	}
	// With no mark, mostly ASCII text gives itself away by a zero in every other byte.
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > len(data)/4:
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	case zeros[0] > len(data)/4:
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	}
	return nil
}

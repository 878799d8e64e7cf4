// Package backendurl parses and redacts the URLs of lock and store backends.
// net/url cannot read every host list, and its errors quote the password.
//
// No error from this package quotes a part of a URL that could be a secret.
package backendurl

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// fileScheme names a file and no host, and so needs no slashes.
const fileScheme = "sqlite"

var (
	// socketPattern is how libpq writes the directory of a Unix socket as a host.
	socketPattern = regexp.MustCompile(`^(%2[fF][\w.%-]*)()(?::(\d{1,5}))?$`)
	schemePattern = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]{0,31}$`)
	hostPattern   = regexp.MustCompile(`^([\pL\pN._-]+|\[[0-9a-fA-F:.]+(%[\w.-]+)?\])(?::(\d{1,5}))?$`)
)

// A URL is scheme://[user[:password]@][host[:port],...][/path][?query], or
// sqlite:file[?query], whose Path is the file's name.
type URL struct {
	Scheme   string // in lower case
	Username string
	Password string
	Hosts    []string // as written, with or without a port
	Path     string   // without its first slash
	Query    map[string]string
}

// Scheme returns raw's scheme in lower case, or "" if it has none.
func Scheme(raw string) string {
	if scheme, _, ok := strings.Cut(strings.TrimSpace(raw), ":"); ok && strings.ToLower(scheme) == fileScheme {
		return fileScheme
	}
	scheme, _, ok := strings.Cut(strings.TrimSpace(raw), "://")
	if !ok || !schemePattern.MatchString(scheme) {
		return ""
	}
	return strings.ToLower(scheme)
}

// Parse reads a backend URL.
func Parse(raw string) (*URL, error) {
	u := &URL{Scheme: Scheme(raw), Query: map[string]string{}}
	if u.Scheme == "" {
		return nil, errors.New("a backend URL starts with a scheme, as in redis://host:6379")
	}
	if u.Scheme == fileScheme {
		if err := u.parseFile(strings.TrimSpace(raw)[len(fileScheme+":"):]); err != nil {
			return nil, err
		}
		return u, nil
	}
	authority, rest := strings.TrimSpace(raw)[len(u.Scheme)+len("://"):], ""
	if i := strings.IndexAny(authority, "/?"); i >= 0 {
		authority, rest = authority[:i], authority[i:]
	}
	if strings.Contains(rest, "@") {
		return nil, errors.New("an @ follows a / or a ?: percent-encode these in a password or a parameter (%40, %2F, %3F)")
	}
	if i := strings.LastIndexByte(authority, '@'); i >= 0 {
		user, password, _ := strings.Cut(authority[:i], ":")
		if err := errors.Join(unescape(&u.Username, user, "user name"), unescape(&u.Password, password, "password")); err != nil {
			return nil, err
		}
		authority = authority[i+1:]
	}
	if err := u.parseHosts(authority); err != nil {
		return nil, err
	}
	path, query, _ := strings.Cut(rest, "?")
	if err := errors.Join(unescape(&u.Path, strings.TrimPrefix(path, "/"), "path"), u.parseQuery(query)); err != nil {
		return nil, err
	}
	return u, nil
}

func (u *URL) parseFile(rest string) error {
	path, query, _ := strings.Cut(rest, "?")
	path, slashes := strings.CutPrefix(path, "//")
	if slashes && !strings.HasPrefix(path, "/") && strings.Contains(rest, "@") {
		return errors.New("sqlite: takes a file's name, and no user or password")
	}
	return errors.Join(unescape(&u.Path, path, "path"), u.parseQuery(query))
}

func (u *URL) parseHosts(list string) error {
	if list == "" {
		return nil
	}
	for i, host := range strings.Split(list, ",") {
		m := hostPattern.FindStringSubmatch(strings.TrimSpace(host))
		if m == nil && strings.HasPrefix(u.Scheme, "postgres") {
			m = socketPattern.FindStringSubmatch(host)
		}
		if m == nil {
			return fmt.Errorf("host %d is not of the form host, host:port or [IPv6]:port", i+1)
		}
		if port, _ := strconv.Atoi(m[3]); m[3] != "" && (port < 1 || port > 65535) {
			return fmt.Errorf("the port of host %d is not between 1 and 65535", i+1)
		}
		u.Hosts = append(u.Hosts, m[0])
	}
	return nil
}

func (u *URL) parseQuery(query string) error {
	values, err := url.ParseQuery(query)
	if err != nil {
		return errors.New("the parameters are malformed: percent-encode %, ; and & in their values")
	}
	for name, list := range values {
		if len(list) > 1 {
			return errors.New("a parameter is given twice")
		}
		u.Query[name] = list[0]
	}
	return nil
}

func unescape(dst *string, text, what string) (err error) {
	if *dst, err = url.PathUnescape(text); err != nil {
		return fmt.Errorf("the %s has a bad escape: write a %% as %%25", what)
	}
	return nil
}

// Addrs returns the hosts as host:port. It refuses an empty list and repeats.
func (u *URL) Addrs(defaultPort string) ([]string, error) {
	if len(u.Hosts) == 0 {
		return nil, fmt.Errorf("the URL names no host, as in %s://localhost:%s", u.Scheme, defaultPort)
	}
	var addrs []string
	for _, host := range u.Hosts {
		name, zone, zoned := strings.Cut(strings.Replace(host, "%25", "%", 1), "%")
		addr := strings.ToLower(name)
		if zoned {
			addr += "%" + zone // an interface's name keeps its case
		}
		if _, _, err := net.SplitHostPort(addr); err != nil {
			addr += ":" + defaultPort
		}
		if slices.Contains(addrs, addr) {
			return nil, fmt.Errorf("%s is listed twice", addr)
		}
		addrs = append(addrs, addr)
	}
	return addrs, nil
}

// Allow refuses any parameter that is not listed.
func (u *URL) Allow(known ...string) error {
	for _, name := range slices.Sorted(maps.Keys(u.Query)) {
		if slices.Contains(known, name) {
			continue
		}
		which := " " + strconv.Quote(name)
		if u.hasSecretBeside(name) {
			which = "" // it may be the tail of a password with an & in it
		}
		if len(known) == 0 {
			return fmt.Errorf("unknown parameter%s: %s:// takes none", which, u.Scheme)
		}
		return fmt.Errorf("unknown parameter%s: %s:// takes %s", which, u.Scheme, strings.Join(slices.Sorted(slices.Values(known)), ", "))
	}
	return nil
}

// Bare refuses a URL with a host, a path or credentials, and any parameter but
// prefix, which means nothing to a backend that shares its keys with nobody.
func (u *URL) Bare() error {
	if len(u.Hosts) > 0 || u.Path != "" || u.Username != "" || u.Password != "" {
		return fmt.Errorf("%s:// takes no host, path or credentials", u.Scheme)
	}
	return u.Allow("prefix")
}

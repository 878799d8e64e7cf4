// Package access reads the passwords and TLS settings that a network backend's
// URL names. It is apart from backendurl, which the core links.
package access

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/textfile"
)

// Parameters lists those that every network scheme takes.
func Parameters() []string {
	return []string{"prefix", "password_file", "tls", "tls_ca", "tls_cert", "tls_key", "tls_server_name"}
}

// Password returns given, or the content of the file that the parameter names.
func Password(u *backendurl.URL, given, fileParameter string) (string, error) {
	if u.Query[fileParameter] == "" {
		return given, nil
	}
	if given != "" {
		return "", fmt.Errorf("the URL has both a password and %s; keep one", fileParameter)
	}
	text, err := readFile(u, fileParameter)
	if err != nil {
		return "", err
	}
	password := strings.TrimRight(string(text), "\n")
	if password == "" {
		return "", fmt.Errorf("%s: the file is empty", fileParameter)
	}
	return password, nil
}

// TLS returns the TLS settings, or nil for a plain connection. TLS is on if the
// scheme implies it or any tls parameter asks for it. The server name is left
// empty unless given, so that each node is checked against its own.
func TLS(u *backendurl.URL, implied bool) (*tls.Config, error) {
	if on, err := wantsTLS(u, implied); err != nil || !on {
		return nil, err
	}
	q := u.Query
	cfg := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: q["tls_server_name"]}
	if q["tls_ca"] != "" {
		pem, err := readFile(u, "tls_ca")
		if err != nil {
			return nil, err
		}
		if cfg.RootCAs = x509.NewCertPool(); !cfg.RootCAs.AppendCertsFromPEM(pem) {
			return nil, errors.New("tls_ca: the file holds no PEM certificate")
		}
	}
	if (q["tls_cert"] == "") != (q["tls_key"] == "") {
		return nil, errors.New("tls_cert and tls_key go together")
	}
	if q["tls_cert"] != "" {
		cert, certErr := readFile(u, "tls_cert")
		key, keyErr := readFile(u, "tls_key")
		if err := errors.Join(certErr, keyErr); err != nil {
			return nil, err
		}
		pair, err := tls.X509KeyPair(cert, key)
		if err != nil {
			return nil, fmt.Errorf("tls_cert and tls_key: %w", err)
		}
		cfg.Certificates = []tls.Certificate{pair}
	}
	return cfg, nil
}

func wantsTLS(u *backendurl.URL, implied bool) (bool, error) {
	for _, name := range []string{"tls_ca", "tls_cert", "tls_key", "tls_server_name"} {
		value, given := u.Query[name]
		if given && value == "" { // an unset variable in a template must not turn TLS off
			return false, fmt.Errorf("%s is empty; give it a value or leave it out", name)
		}
		implied = implied || given
	}
	value, given := u.Query["tls"]
	if !given {
		return implied, nil
	}
	asked, err := strconv.ParseBool(value)
	if err != nil {
		return false, errors.New("tls must be true or false")
	}
	if implied && !asked {
		return false, errors.New("tls=false contradicts the scheme or another tls parameter")
	}
	return asked, nil
}

func readFile(u *backendurl.URL, parameter string) ([]byte, error) {
	var text string
	data, err := textfile.Read("", u.Query[parameter])
	if err == nil {
		text, err = textfile.Decode(data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", parameter, err)
	}
	return []byte(text), nil
}

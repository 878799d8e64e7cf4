package backendurl

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
)

// Common lists the parameters that every network scheme takes.
func Common() []string {
	return []string{"prefix", "password_file", "tls", "tls_ca", "tls_cert", "tls_key", "tls_server_name"}
}

// Secret returns given, or the content of the file that the parameter names.
func (u *URL) Secret(given, fileParameter string) (string, error) {
	if u.Query[fileParameter] == "" {
		return given, nil
	}
	if given != "" {
		return "", fmt.Errorf("the URL has both a password and %s; keep one", fileParameter)
	}
	data, err := u.readFile(fileParameter)
	if err != nil {
		return "", err
	}
	secret := strings.TrimRight(string(data), "\r\n")
	if secret == "" {
		return "", fmt.Errorf("%s: the file is empty", fileParameter)
	}
	return secret, nil
}

// TLS returns the TLS settings, or nil for a plain connection. TLS is on if the
// scheme implies it or any tls parameter asks for it. The server name is left
// empty unless given, so that each node is checked against its own.
func (u *URL) TLS(implied bool) (*tls.Config, error) {
	q := u.Query
	on := implied || q["tls_ca"]+q["tls_cert"]+q["tls_key"]+q["tls_server_name"] != ""
	if value, ok := q["tls"]; ok {
		asked, err := strconv.ParseBool(value)
		if err != nil {
			return nil, errors.New("tls must be true or false")
		}
		if on && !asked {
			return nil, errors.New("tls=false contradicts the scheme or another tls parameter")
		}
		on = asked
	}
	if !on {
		return nil, nil
	}
	cfg := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: q["tls_server_name"]}
	if q["tls_ca"] != "" {
		pem, err := u.readFile("tls_ca")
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
		cert, certErr := u.readFile("tls_cert")
		key, keyErr := u.readFile("tls_key")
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

func (u *URL) readFile(parameter string) ([]byte, error) {
	data, err := os.ReadFile(u.Query[parameter])
	if err != nil {
		// Without the path, in case the secret itself was put there.
		if pathErr, ok := errors.AsType[*os.PathError](err); ok {
			err = pathErr.Err
		}
		return nil, fmt.Errorf("%s: cannot read the file: %w", parameter, err)
	}
	return bytes.TrimPrefix(data, []byte("\ufeff")), nil
}

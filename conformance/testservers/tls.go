package testservers

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"time"
)

const (
	username = "slideauth"
	// password has every character that a URL must escape in its user part.
	password = "p@ss:w/rd?#%&+="
)

// secure makes a CA with a server's and a client's certificate, and returns
// the URL parameters that name the client's files.
func (d *Deployment) secure() (url.Values, error) {
	ca, err := d.issue("ca", nil, &x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign})
	if err != nil {
		return nil, err
	}
	if _, err := d.issue("server", ca, &x509.Certificate{
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		DNSNames:    []string{"localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}); err != nil {
		return nil, err
	}
	// etcd takes a certificate's name as a user. No user has this one, so a
	// client that leaves out the password is refused.
	client, err := d.issue("client", ca, &x509.Certificate{
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	if err != nil {
		return nil, err
	}
	d.TLS = &tls.Config{RootCAs: x509.NewCertPool(), Certificates: []tls.Certificate{*client}, ServerName: "127.0.0.1"}
	d.TLS.RootCAs.AddCert(ca.Leaf)
	return url.Values{
		"tls_ca":   {d.file("ca.crt")},
		"tls_cert": {d.file("client.crt")},
		"tls_key":  {d.file("client.key")},
	}, nil
}

// issue writes name.crt and name.key. With no issuer, the certificate signs itself.
func (d *Deployment) issue(name string, issuer *tls.Certificate, template *x509.Certificate) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template.Subject = pkix.Name{CommonName: "testservers " + name}
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().AddDate(0, 0, 7)
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	certDER, certErr := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(key)
	if err := errors.Join(certErr, keyErr); err != nil {
		return nil, err
	}
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	return &pair, errors.Join(err,
		os.WriteFile(d.file(name+".crt"), certPEM, 0o600),
		os.WriteFile(d.file(name+".key"), keyPEM, 0o600))
}

func (d *Deployment) file(name string) string { return filepath.Join(d.dir, name) }

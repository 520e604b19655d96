package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Certificate is a self-signed one for localhost and 127.0.0.1, in two PEM files.
type Certificate struct {
	CertFile, KeyFile string
	Leaf              *x509.Certificate
}

// NewCertificate makes one that lasts for a day.
func NewCertificate(t testing.TB) Certificate {
	t.Helper()
	return NewCertificateBetween(t, time.Time{}, time.Now().Add(24*time.Hour))
}

// NewCertificateBetween makes one that is valid from one time to the other.
func NewCertificateBetween(t testing.TB, from, to time.Time) Certificate {
	t.Helper()
	dir := t.TempDir()
	c := Certificate{CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem")}
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader) // which cannot fail
	template := &x509.Certificate{DNSNames: []string{"localhost"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotBefore: from, NotAfter: to}
	public, makeErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, keyErr := x509.MarshalPKCS8PrivateKey(key)
	write := func(path, kind string, der []byte) error {
		return os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600)
	}
	var err error
	c.Leaf, err = x509.ParseCertificate(public)
	if err := errors.Join(makeErr, keyErr, err, write(c.CertFile, "CERTIFICATE", public), write(c.KeyFile, "PRIVATE KEY", private)); err != nil {
		t.Fatal(err)
	}
	return c
}

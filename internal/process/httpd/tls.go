package httpd

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/acme"
	"golang.org/x/crypto/acme/autocert"

	"github.com/signet/signet/internal/base/host"
	"github.com/signet/signet/internal/process/config"
)

// serverTLS returns nil if the settings ask for plain HTTP.
func serverTLS(cfg *config.Config, log *slog.Logger) (*tls.Config, error) {
	switch {
	case cfg.TLS.ACME:
		return fromAuthority(cfg, log), nil
	case cfg.TLS.On():
		files := &certificateFiles{TLS: cfg.TLS, log: log, now: time.Now}
		var err error
		files.held, err = ReadCertificate(cfg.TLS)
		return &tls.Config{GetCertificate: files.get, NextProtos: []string{"http/1.1"}, MinVersion: tls.VersionTLS12}, err
	}
	return nil, nil //nolint:nilnil // as net/http spells "no TLS"
}

// fromAuthority gets each certificate when it is first asked for, by the challenge of
// RFC 8737, which needs no port besides 443.
func fromAuthority(cfg *config.Config, log *slog.Logger) *tls.Config {
	names := certifiedNames(cfg)
	manager := &autocert.Manager{
		Prompt: autocert.AcceptTOS, HostPolicy: autocert.HostWhitelist(names...),
		Cache:  autocert.DirCache(filepath.Join(cfg.DataDir, "acme")),
		Client: &acme.Client{DirectoryURL: cmp.Or(cfg.TLS.ACMEURL, autocert.DefaultACMEDirectory)},
	}
	var mu sync.Mutex
	var warned time.Time
	get := func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		hello.ServerName = cmp.Or(hello.ServerName, names[0]) // a health check may name none
		certificate, err := manager.GetCertificate(hello)
		if err != nil && slices.Contains(names, hello.ServerName) {
			mu.Lock()
			defer mu.Unlock()
			if time.Since(warned) > time.Minute {
				warned = time.Now()
				log.Error("cannot get a certificate; the authority must reach this server on port 443 of the name", "name", hello.ServerName, "cause", err)
			}
		}
		return certificate, err
	}
	return &tls.Config{GetCertificate: get, NextProtos: []string{"http/1.1", acme.ALPNProto}, MinVersion: tls.VersionTLS12}
}

// certifiedNames returns the public URL's host, and then those that rules name in full.
func certifiedNames(cfg *config.Config) []string {
	public, _ := url.Parse(cfg.PublicURL) // it was checked when it was read
	names := []string{host.ASCII(public.Hostname())}
	for _, rule := range cfg.Gateway.Rules {
		for _, name := range rule.Hosts {
			if !strings.HasPrefix(name, "*") {
				names = append(names, strings.ToLower(name))
			}
		}
	}
	return names
}

// Package gateway puts the verifier in front of an app in any language: as the
// endpoint that a proxy asks, or as a reverse proxy of its own. It has no database.
//
// [Run] is the whole of `signet gateway`. The issuer answers the same questions
// about its own tokens:
//
//	settings := gateway.SessionSettings(cfg, log)
//	settings.Verifier, settings.Backend, settings.CSRFSecret = verifier, backend, secret
//	sessions, err := browser.New(ctx, settings)
//	gateway.Mount(server, sessions, status, cfg, log, nil)
package gateway

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/browser"
	"github.com/signet/signet/internal/gateway/rules"
	"github.com/signet/signet/internal/process/boot"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/process/httpd"
	"github.com/signet/signet/internal/process/trust"
)

const (
	heapFloor    = 12 << 20
	resourcePath = "/.well-known/oauth-protected-resource"
)

// Run passes the boot guard and serves until ctx ends. It calls ready with the
// public URL once the port is open; /readyz says whether keys and revocations
// have arrived.
func Run(ctx context.Context, cfg *config.Config, log *slog.Logger, ready func(url string)) error {
	listener, err := httpd.Listen(ctx, cfg.Listen)
	if err != nil {
		return err
	}
	defer listener.Close()
	cfg.Bound(listener.Addr())

	// Requests that are draining still need keys, so only the start ends with ctx.
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	started := context.AfterFunc(ctx, end)
	d, err := assemble(life, cfg, log)
	if !started() {
		return nil
	}
	if err != nil {
		return err
	}
	// A gateway's heap is so small that the collector would run dozens of times a
	// second. This counts as live, but is never touched and so never resident.
	defer runtime.KeepAlive(make([]byte, heapFloor))
	ready(cfg.PublicURL)
	return d.Serve(ctx, listener)
}

func assemble(ctx context.Context, cfg *config.Config, log *slog.Logger) (*httpd.Server, error) {
	resolver := trust.New(ctx, cfg, log)
	report := boot.Check(cfg, boot.Gateway, resolver, CheckSettings, rules.Check)
	if report.Log(log); report.Err() != nil {
		return nil, report.Err()
	}
	settings := SessionSettings(cfg, log)
	issuers, err := resolver.Issuers(nil)
	if err := errors.Join(err, connect(ctx, &settings, cfg, resolver, issuers)); err != nil {
		return nil, err
	}
	if len(issuers) > 0 { // a hosted login needs none
		if settings.Verifier, err = resolver.Verifier(signet.Config{Issuers: issuers}); err != nil {
			return nil, err
		}
	}
	sessions, err := browser.New(ctx, settings)
	if err != nil {
		return nil, err
	}

	d, err := NewServer(ctx, cfg, log, func(pattern string) bool { return pattern == "/" || pattern == "POST /auth/refresh" })
	if err != nil {
		return nil, err
	}
	d.H2C = cfg.Gateway.Proxies()
	if hosted, ok := settings.Backend.(browser.HostedBackend); ok {
		d.Require("provider", func(context.Context) error { return hosted.IDTokens().Ready() })
	}
	d.Metrics.MustRegister(resolver)
	d.Require("verifier", func(context.Context) error { return sessions.Verifier().Ready() })
	if cfg.Gateway.Proxies() || settings.Backend != nil { // forward-auth alone has no use for the client's address
		d.ExpectProxies(cfg.TrustedProxies)
	}
	status := NewStatus(cfg.Gateway.Status, time.Now)
	Mount(d, sessions, status, cfg, log, nil)
	for pattern, handler := range sessions.Routes() {
		d.Mux.Handle(pattern, handler)
	}
	if cfg.Gateway.Proxies() {
		proxy, err := newProxy(cfg, door{sessions, status}, log)
		if err != nil {
			return nil, err
		}
		d.Mux.Handle("/", proxy)
	}
	return d, nil
}

// NewServer returns a server at the public URL. Scripts of cors.origins may read the routes
// that [Mount] adds, and those that readable names. A page must never be among them,
// since its CSRF token would be read too.
func NewServer(ctx context.Context, cfg *config.Config, log *slog.Logger, readable func(pattern string) bool) (*httpd.Server, error) {
	s, err := httpd.Open(ctx, cfg, log)
	if err != nil {
		return nil, err
	}
	s.Site, _ = cfg.Site() // the boot guard has read the logo
	if len(cfg.CORS.Origins) > 0 {
		s.CORS = &httpd.CORS{Origins: cfg.CORS.Origins, WithCookies: cfg.Cookies.AllowedOrigins, Covers: func(pattern string) (bool, bool) {
			if strings.HasPrefix(pattern, verifyPath) {
				return true, false // a proxy would take the answer to a preflight for a yes
			}
			return pattern == "GET /auth/me" || readable(pattern), pattern != "/" || !cfg.Gateway.AllowPreflight
		}}
	}
	return s, nil
}

// Mount adds /auth/verify, /auth/me and the metadata of RFC 9728 to a server. status and record may be nil.
func Mount(s *httpd.Server, sessions *browser.Manager, status *Status, cfg *config.Config, log *slog.Logger, record Recorder) {
	verify := newForwardAuth(door{sessions, status}, cfg.Gateway, log)
	verify.record = record
	s.Mux.Handle(verifyPath, verify)
	s.Subtree(verifyPath+"/", verify) // Envoy appends the original path
	s.Mux.Handle("GET /auth/me", sessions.Middleware(http.HandlerFunc(verify.me)))
	if slices.ContainsFunc(cfg.Trust, func(t config.Trust) bool { return t.OAuth }) { // or else the path is the app's
		for _, pattern := range []string{"GET " + resourcePath, "GET " + resourcePath + "/", "OPTIONS " + resourcePath, "OPTIONS " + resourcePath + "/"} {
			s.Mux.Handle(pattern, sessions.Verifier().ResourceMetadata())
		}
	}
}

// SessionSettings translates the configuration's cookie settings. The caller
// adds the verifier, the back end and the CSRF secret.
func SessionSettings(cfg *config.Config, log *slog.Logger) browser.Config {
	c := cfg.Cookies
	site, _ := cfg.Site() // the boot guard has read the logo
	return browser.Config{
		PublicURL: cfg.PublicURL, Site: site,
		Cookies: browser.Cookies{
			Access: c.Access, Refresh: c.Refresh, CSRF: c.CSRF,
			Domain: c.Domain, Strict: c.SameSite == "strict", RefreshPath: c.RefreshPath,
		},
		RefreshBefore: cmp.Or(c.RefreshBefore, -1), // here zero means never early
		LoginURL:      c.LoginURL, AllowedOrigins: c.AllowedOrigins,
		TrustedProxies: cfg.TrustedProxies, Logger: log, ForApps: true,
	}
}

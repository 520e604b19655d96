package config

import (
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	day        = 24 * time.Hour
	mirrorFile = "extra_jwks.json"
)

// Default returns the settings that hold with no file and no overrides.
func Default() *Config {
	c := constants()
	c.derive()
	return c
}

// constants returns the defaults that depend on no other setting.
func constants() *Config {
	return &Config{
		Env:       "development",
		Listen:    "127.0.0.1:9000",
		DataDir:   "data",
		RateLimit: RateLimit{Enabled: true},
		Signup:    "open",
		Login:     Login{RequireMFA: "none"},
		Branding:  Branding{Name: "Signet"},
		Tokens: Tokens{
			Audience: "signet", Algorithm: "RS256", AccessTTL: 15 * time.Minute, RefreshTTL: 7 * day,
			SessionMax: 30 * day, RefreshGrace: 30 * time.Second, RefreshFormat: "opaque", ServiceTTL: 30 * day,
		},
		Keys:      Keys{RotateEvery: 90 * day, PublishAhead: 2 * time.Hour},
		Passwords: Passwords{MinLength: 12},
		Cookies: Cookies{
			Access: "signet_access", Refresh: "signet_refresh", CSRF: "signet_csrf", SameSite: "lax",
			RefreshPath: "/auth/refresh", RefreshBefore: 5 * time.Minute, LoginURL: "/auth/login",
		},
		OAuth:  OAuth{Algorithm: "RS256", Registration: "closed"},
		GitHub: GitHub{URL: "https://github.com", APIURL: "https://api.github.com"},
		Delegation: Delegation{
			Issuer: "urn:signet:auth", Audience: "urn:signet:api", TTL: 15 * time.Minute, Scopes: []string{"read:domain"},
		},
		Vault: Vault{
			Mount: "secret", CredentialsFile: "/run/secrets/vault_creds",
			CacheTTL: 5 * time.Minute, MaxStale: time.Hour, RegistryTTL: 2 * time.Second,
		},
		Gateway:   Gateway{EndStreams: "never", Backend: Backend{Kind: "signet"}},
		lookupEnv: os.LookupEnv,
	}
}

// derive fills in the defaults that follow other settings.
func (c *Config) derive() {
	if c.PublicURL == "" {
		c.derivedURL = c.listenURL()
		c.PublicURL = c.derivedURL
	}
	if c.Tokens.Issuer == "" {
		c.Tokens.Issuer = c.PublicURL
	}
	if c.Mirror.File == "" {
		c.Mirror.File, c.Mirror.fileDerived = filepath.Join(c.DataDir, mirrorFile), true
	}
	if !c.Sets("token_page.enabled") {
		c.TokenPage.Enabled = !c.Production()
	}
	for i := range c.OIDC {
		p := &c.OIDC[i]
		if p.Label == "" {
			p.Label = p.Name
		}
		if len(p.Scopes) == 0 {
			p.Scopes = []string{"openid", "email", "profile"}
		}
	}
}

// Production reports whether the boot guard's warnings are refusals.
func (c *Config) Production() bool { return c.Env == "production" }

// Development reports whether links may be printed in place of mail.
func (c *Config) Development() bool { return c.Env == "development" }

// Lacking returns what production would refuse: the empty variables marked ${NAME:!advice}.
func (c *Config) Lacking() []error { return c.lacking }

// AwaitsIssuer reports whether a gateway knows that a Signet issuer fills its Redis.
func (c *Config) AwaitsIssuer() bool {
	return c.Gateway.AwaitIssuer || c.Gateway.Backend.Kind == "signet" && c.Gateway.Backend.URL != ""
}

// Sets reports whether the file or a variable gives key, or anything under it.
func (c *Config) Sets(key string) bool {
	for given := range c.given {
		if given == key || strings.HasPrefix(given, key+".") || strings.HasPrefix(given, key+"[") {
			return true
		}
	}
	return false
}

// BasePath returns the path of PublicURL, as it is sent.
func (c *Config) BasePath() string {
	u, err := url.Parse(c.PublicURL)
	if err != nil {
		return ""
	}
	return u.EscapedPath()
}

// PublicURLDerived reports whether PublicURL only follows Listen.
func (c *Config) PublicURLDerived() bool { return c.PublicURL == c.derivedURL }

// Bound records the port that the listener got, which for port 0 is known only
// now. PublicURL and Tokens.Issuer move with it, unless they were set.
func (c *Config) Bound(addr net.Addr) {
	host, _, _ := net.SplitHostPort(c.Listen)
	_, port, _ := net.SplitHostPort(addr.String())
	c.Listen = net.JoinHostPort(host, port)
	if !c.PublicURLDerived() {
		return
	}
	c.derivedURL = c.listenURL()
	if c.Tokens.Issuer == c.PublicURL {
		c.Tokens.Issuer = c.derivedURL
	}
	c.PublicURL = c.derivedURL
}

func (c *Config) listenURL() string {
	host, port, _ := net.SplitHostPort(c.Listen)
	switch host {
	case "", "0.0.0.0", "::", "127.0.0.1":
		host = "localhost"
	}
	if c.TLS.On() {
		return "https://" + net.JoinHostPort(host, port)
	}
	return "http://" + net.JoinHostPort(host, port)
}

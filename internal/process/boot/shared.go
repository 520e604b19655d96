package boot

import (
	"fmt"
	"net/netip"
	"net/url"
	"strings"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/browser"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/process/trust"
)

// MakeSecret ends a finding about a secret that is missing or weak.
const MakeSecret = "make one with `openssl rand -hex 32`"

const (
	minSecretBytes = 32 // RFC 7518 section 3.2
	tooShort       = "%s is too short, at %d bytes, and needs 32; " + MakeSecret
)

// Checker is a report in the making, with what it is about.
type Checker struct {
	*Report
	Config  *config.Config
	Secrets *trust.Resolver

	role Role
}

// RefuseIf records a problem if wrong is true.
func (c *Checker) RefuseIf(wrong bool, format string, args ...any) {
	if wrong {
		c.Refuse(fmt.Errorf(format, args...))
	}
}

// Read returns a secret's value, or nil if it is not set or is at fault.
func (c *Checker) Read(key string, s config.Secret) []byte {
	value, err := c.Secrets.Value(s)
	c.RefuseIf(err != nil, "%s: %w", key, err)
	return value
}

// Strong holds a signing secret, unless it is nil, to the least length.
func (c *Checker) Strong(key string, secret []byte) {
	if secret != nil && len(secret) < minSecretBytes {
		c.Unsafe(tooShort, key, len(secret))
	}
}

// InTheClear only warns, since a private network may be protection enough.
func (c *Checker) InTheClear(key, address string) {
	if c.production && plainHTTP(address) && !loopback(address) {
		c.Warn("%s is plain http, so anyone on the way to %s can read and change what passes; use https", key, text.MaskURL(address))
	}
}

func plainHTTP(address string) bool { return strings.HasPrefix(strings.ToLower(address), "http://") }

func loopback(address string) bool {
	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	addr, _ := netip.ParseAddr(u.Hostname())
	return addr.IsLoopback() || text.Lower(u.Hostname()) == "localhost"
}

func (c *Checker) site() {
	cfg := c.Config
	for _, empty := range cfg.Lacking() {
		c.Unsafe("%w", empty)
	}
	c.InTheClear("gateway.status.url", cfg.Gateway.Status.URL)
	c.RefuseIf(cfg.Gateway.Status.URL == "" && cfg.Gateway.Status.CacheTTL > 0, "gateway.status.url is missing; give the URL to ask about each caller")
	setsCookies := c.role&Issuer != 0 || cfg.Gateway.Backend.URL != ""
	switch {
	case !plainHTTP(cfg.PublicURL):
	case !cfg.PublicURLDerived():
		c.Unsafe("public_url is plain http, so passwords, tokens and cookies travel in the clear; serve it over https")
	case setsCookies && c.production:
		c.Unsafe("public_url is not set, which leaves it plain http (%s); give the https URL that users reach", cfg.PublicURL)
	}
	for _, network := range cfg.TrustedProxies {
		if network.Bits() == 0 {
			c.Warn("trusted_proxies holds %s, so any client can choose the address that it is known by; list only your proxies", network)
		}
	}
	if c.production && setsCookies && !cfg.RateLimit.Enabled {
		c.Warn("rate_limit.enabled is false, so nothing here slows down the guessing of passwords")
	}
}

func (c *Checker) cookies() {
	_, unreadable := c.Config.Site()
	c.Refuse(unreadable)
	set := c.Config.Cookies
	err := browser.Config{
		PublicURL: c.Config.PublicURL, LoginURL: set.LoginURL, AllowedOrigins: set.AllowedOrigins,
		Cookies: browser.Cookies{Access: set.Access, Refresh: set.Refresh, CSRF: set.CSRF, Domain: set.Domain, RefreshPath: set.RefreshPath},
	}.Validate()
	for _, each := range split(err) {
		c.Refuse(fmt.Errorf("cookies: %w", each))
	}
	// Sessions do not start with a short one, even in development.
	secret := c.Read("cookies.csrf_secret", set.CSRFSecret)
	c.RefuseIf(secret != nil && len(secret) < minSecretBytes, tooShort, "cookies.csrf_secret", len(secret))
}

const maxActiveTokens = 100_000_000 // as the verifier has it

func (c *Checker) trust() {
	c.RefuseIf(c.Config.ActiveTokens > maxActiveTokens, "active_tokens is %d; give a number up to %d", c.Config.ActiveTokens, maxActiveTokens)
	if len(c.Config.Trust) == 0 {
		return
	}
	var local signet.RevocationSource
	if c.role&Gateway == 0 {
		local = issuersList{}
	}
	issuers, err := c.Secrets.Issuers(local)
	c.Refuse(err)
	c.Refuse(signet.Config{Issuers: issuers}.Validate())
	for i, t := range c.Config.Trust {
		at := fmt.Sprintf("trust[%d].", i)
		if t.InsecureSkipVerify {
			c.Unsafe("%sinsecure_skip_verify is on, so signatures are not checked and anyone can pass as anyone; remove it", at)
		}
		c.Strong(at+"secret", c.Read(at+"secret", t.Secret))
		for _, address := range t.JWKSURLs {
			c.InTheClear(at+"jwks_urls", address)
		}
		if len(t.JWKSURLs) == 0 && t.JWKSFile == "" && !t.PublicKey.IsSet() && !t.Secret.IsSet() {
			c.InTheClear(at+"issuer", t.Issuer)
		}
		c.InTheClear(at+"revocations.url", t.Revocations.URL)
		if c.role&Issuer != 0 && t.AcceptMirrored && t.Issuer == c.Config.Tokens.Issuer {
			c.Unsafe("%saccept_mirrored lets the owners of mirrored keys sign as this issuer; put it on the entry for their own iss", at)
		}
	}
}

// issuersList takes the place of the list that a running issuer gives its trust
// entries. Validation never follows it.
type issuersList struct{ signet.RevocationSource }

func (c *Checker) vault() {
	v := c.Config.Vault
	c.InTheClear("vault.address", v.Address)
	if v.Registry == "" {
		return
	}
	client, err := c.Secrets.Vault()
	if err == nil {
		_, err = client.Registry(v.Registry)
	}
	c.RefuseIf(err != nil, "vault.registry: %w", err)
}

package issuer

import (
	"fmt"
	"time"

	"github.com/signet/signet/internal/issuer/people/password"
	"github.com/signet/signet/internal/issuer/tokens/mirror"
	"github.com/signet/signet/internal/process/boot"
	"github.com/signet/signet/internal/revoke/redisfeed"
)

// advisedPasswordLength is the least that NIST SP 800-63B allows in any case.
const advisedPasswordLength = 8

// CheckSettings is the part of the boot checks that only an issuer needs.
func CheckSettings(c *boot.Checker) {
	if c.Config.DatabaseURL == "" { // or else no database is written there
		c.Writable("data_dir", c.Config.DataDir)
	}
	checkTokens(c)
	checkLogins(c)
	checkMail(c)
	checkMirror(c)
	checkOAuth(c)
	checkPolicy(c)
	checkWebhooks(c)
}

func checkTokens(c *boot.Checker) {
	t, keys := c.Config.Tokens, c.Config.Keys
	switch shared := t.Algorithm == "HS256"; {
	case shared && !t.Secret.IsSet():
		c.Refuse(fmt.Errorf("tokens.secret is missing, and HS256 signs with it; %s", boot.MakeSecret))
	case !shared && t.Secret.IsSet() && c.Config.Vault.Registry == "": // it signs a registry's tokens too
		c.Warn("tokens.secret signs no access token while tokens.algorithm is %s; to sign with it, say HS256", t.Algorithm)
	}
	c.Strong("tokens.secret", c.Read("tokens.secret", t.Secret))
	shortest := min(t.AccessTTL, t.RefreshTTL, t.SessionMax, t.ServiceTTL, c.Config.Delegation.TTL)
	c.RefuseIf(shortest < time.Second, "a lifetime under tokens or delegation is %v, and tokens count whole seconds; minutes are written m", shortest)
	if session := min(t.RefreshTTL, t.SessionMax); t.AccessTTL > session {
		c.Warn("tokens.access_ttl (%v) is longer than refresh_ttl or session_max (%v), so a session ends before its first refresh", t.AccessTTL, session)
	}
	if keys.RotateEvery > 0 && keys.PublishAhead >= keys.RotateEvery {
		c.Warn("keys.publish_ahead (%v) is not shorter than rotate_every (%v), so keys rotate less often than that", keys.PublishAhead, keys.RotateEvery)
	}
	if d := c.Config.Delegation; d.Issuer == t.Issuer && d.Audience == t.Audience {
		c.Unsafe("delegation.issuer and audience are those of tokens, so the two are not separate trust domains; change either")
	}
	if proxy := c.Config.Gateway; c.Config.Delegation.AuditRequests && (proxy.MethodHeader == "" || proxy.URIHeader == "") {
		c.Warn("delegation.audit_requests can record a request's method and path only with gateway.method_header and uri_header")
	}
	if c.Config.RedisURL != "" {
		_, err := redisfeed.ParseURL(c.Config.RedisURL)
		c.RefuseIf(err != nil, "redis_url: %w", err)
	}
}

func checkLogins(c *boot.Checker) {
	length := c.Config.Passwords.MinLength
	c.RefuseIf(length > password.MaxBytes, "passwords.min_length is %d, and no password may be longer than %d bytes", length, password.MaxBytes)
	if c.Config.Production() && length < advisedPasswordLength {
		c.Warn("passwords.min_length is %d; passwords shorter than %d characters are easily guessed", length, advisedPasswordLength)
	}

	if c.Config.Production() && !c.Config.Login.Reauthenticate {
		c.Warn("login.reauthenticate is off, so for ten minutes after a sign-in through the JSON API, any service that is sent the access token can take the account over; turn it on")
	}

	if c.Config.Production() && c.Config.TokenPage.Enabled {
		c.Warn("token_page.enabled is on, so any script on this origin can read a signed-in user's access token; turn it off")
	}

	github := c.Config.GitHub
	c.RefuseIf(github.ClientID != "" && !github.ClientSecret.IsSet(), "github.client_secret is missing; it is on the OAuth app's page, beside the client id")
	if github.ClientID != "" {
		c.Read("github.client_secret", github.ClientSecret)
		c.InTheClear("github.url", github.URL)
		c.InTheClear("github.api_url", github.APIURL)
	} else if github.ClientSecret.IsSet() {
		c.Warn("github.client_id is empty, so logging in with GitHub is off")
	}

	taken := map[string]bool{"github": true}
	for i, p := range c.Config.OIDC {
		at := fmt.Sprintf("oidc[%d].", i)
		c.RefuseIf(p.Name == "", "%sname is missing; give a word for the provider's URLs, such as google", at)
		c.RefuseIf(p.Name != "" && taken[p.Name], "%sname %q is taken; give each provider its own", at, p.Name)
		c.RefuseIf(p.Issuer == "", "%sissuer is missing; give the provider's issuer URL", at)
		c.RefuseIf(p.ClientID == "", "%sclient_id is missing; register an application with the provider", at)
		c.Read(at+"client_secret", p.ClientSecret)
		c.InTheClear(at+"issuer", p.Issuer)
		taken[p.Name] = true
	}
}

func checkMail(c *boot.Checker) {
	m := c.Config.Mail
	if m.SMTPURL == "" {
		if m.RequireVerified { // development prints the links instead
			c.Unsafe("mail.require_verified needs mail.smtp_url, or no user could verify an address and log in")
		}
		return
	}
	server, err := newSMTP(m, c.Secrets)
	c.Refuse(err)
	if err == nil && c.Config.Production() && server.InTheClear() {
		c.Warn("mail.smtp_url has no TLS, so anyone on the way to the server can read the links; use smtp:// or smtps://")
	}
	c.Read("mail.password", m.Password)
}

// checkMirror only warns: a bad source must not take the issuer down.
func checkMirror(c *boot.Checker) {
	for _, flaw := range mirror.Check(MirrorSources(c.Config)) {
		c.Warn("%v", flaw)
	}
	for _, address := range c.Config.Mirror.URLs {
		c.InTheClear("mirror.urls", address)
	}
}

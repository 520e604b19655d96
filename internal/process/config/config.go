// Package config reads Signet's settings from YAML and the environment.
//
// It judges each value by itself. Whether the values together are fit to start
// an issuer or a gateway is for package boot to say.
package config

import (
	"log/slog"
	"slices"
	"time"

	"github.com/signet/signet/internal/base/caller"
)

// Config holds every setting. Besides its key, a field's tag may list the words
// that it takes (oneof) or name entries of [checks]. A duration must be above
// zero unless it is tagged zero:"ok", and a list tagged empty:"no" cannot be given empty.
type Config struct {
	Env            string         `yaml:"env" check:"required,env"`
	LogLevel       slog.Level     `yaml:"log_level"`
	LogFile        string         `yaml:"log_file"`
	Listen         string         `yaml:"listen" check:"required,listen"`
	PublicURL      string         `yaml:"public_url" check:"base"`
	TLS            TLS            `yaml:"tls"`
	Metrics        Metrics        `yaml:"metrics"`
	DataDir        string         `yaml:"data_dir" check:"required,folder"`
	DatabaseURL    string         `yaml:"database_url" check:"database"` // empty, or starts with postgres://
	MasterKey      Secret         `yaml:"master_key"`
	NewMasterKey   Secret         `yaml:"new_master_key"`
	TrustedProxies caller.Proxies `yaml:"trusted_proxies"`
	RateLimit      RateLimit      `yaml:"rate_limit"`
	Signup         string         `yaml:"signup" oneof:"open closed"`
	Login          Login          `yaml:"login"`
	Branding       Branding       `yaml:"branding"`
	Webhooks       []Webhook      `yaml:"webhooks"`
	Tokens         Tokens         `yaml:"tokens"`
	Keys           Keys           `yaml:"keys"`
	Passwords      Passwords      `yaml:"passwords"`
	Mirror         Mirror         `yaml:"mirror"`
	Cookies        Cookies        `yaml:"cookies"`
	CORS           CORS           `yaml:"cors"`
	GitHub         GitHub         `yaml:"github"`
	OIDC           []OIDC         `yaml:"oidc"`
	OAuth          OAuth          `yaml:"oauth"`
	TokenPage      TokenPage      `yaml:"token_page"`
	Delegation     Delegation     `yaml:"delegation"`
	Vault          Vault          `yaml:"vault"`
	RedisURL       string         `yaml:"redis_url" check:"redis"`
	Mail           Mail           `yaml:"mail"`
	Gateway        Gateway        `yaml:"gateway"`
	Trust          []Trust        `yaml:"trust"`
	ActiveTokens   int            `yaml:"active_tokens"`

	lookupEnv  func(string) (string, bool)
	given      map[string]bool // the keys that the user set
	lacking    []error         // the variables that only production needs, and that are empty
	derivedURL string          // PublicURL, if that follows Listen
}

// RateLimit switches the limits on the auth routes.
type RateLimit struct {
	Enabled bool `yaml:"enabled"`
}

// Login is the policy for signing in.
type Login struct {
	Methods        []string `yaml:"methods" as:"words" check:"slug"`
	EmailDomains   []string `yaml:"email_domains" as:"words"`
	RequireMFA     string   `yaml:"require_mfa" oneof:"none staff all"`
	Reauthenticate bool     `yaml:"reauthenticate"`
	SelfDelete     bool     `yaml:"self_delete"`
	PinNetwork     bool     `yaml:"pin_network"`
}

// Allows reports whether a way of signing in is on, should it be set up.
func (l Login) Allows(method string) bool {
	return len(l.Methods) == 0 || slices.Contains(l.Methods, method)
}

// Branding is how pages and mails present the site.
type Branding struct {
	Name       string `yaml:"name" check:"required"`
	LogoFile   string `yaml:"logo_file"`
	Color      string `yaml:"color" check:"color"`
	HomeURL    string `yaml:"home_url" check:"url"`
	TermsURL   string `yaml:"terms_url" check:"url"`
	PrivacyURL string `yaml:"privacy_url" check:"url"`
}

// Webhook is a URL that is told of events.
type Webhook struct {
	URL    string   `yaml:"url" check:"url"`
	Secret Secret   `yaml:"secret"`
	Events []string `yaml:"events" as:"words"`
}

// Tokens describes what the issuer mints.
type Tokens struct {
	Issuer             string            `yaml:"issuer"`
	Audience           string            `yaml:"audience" check:"required"`
	Algorithm          string            `yaml:"algorithm" oneof:"RS256 ES256 EdDSA HS256"`
	Secret             Secret            `yaml:"secret"`
	AccessTTL          time.Duration     `yaml:"access_ttl"`
	RefreshTTL         time.Duration     `yaml:"refresh_ttl"`
	SessionMax         time.Duration     `yaml:"session_max"`
	RefreshGrace       time.Duration     `yaml:"refresh_grace" zero:"ok"`
	RefreshFormat      string            `yaml:"refresh_format" oneof:"opaque jwt"`
	ServiceTTL         time.Duration     `yaml:"service_ttl"`
	DefaultRoles       []string          `yaml:"default_roles"`
	DefaultPermissions []string          `yaml:"default_permissions"`
	ExtraClaims        map[string]any    `yaml:"extra_claims"`  // values that encoding/json can write
	ClaimAliases       map[string]string `yaml:"claim_aliases"` // new name to issued claim
}

// Keys times the rotation of signing keys, or names the one key to sign with.
type Keys struct {
	RotateEvery  time.Duration `yaml:"rotate_every" zero:"ok"` // zero: only on command
	PublishAhead time.Duration `yaml:"publish_ahead" zero:"ok"`
	SigningKey   Secret        `yaml:"signing_key"`
	SigningKID   Secret        `yaml:"signing_kid"`
}

// Passwords is the password policy.
type Passwords struct {
	MinLength       int    `yaml:"min_length"`
	RefuseGuessable bool   `yaml:"refuse_guessable"`
	BreachURL       string `yaml:"breach_url" check:"base"`
}

// Mirror names other issuers' public keys to serve beside the local ones.
type Mirror struct {
	JSON string   `yaml:"json" as:"json"`
	File string   `yaml:"file"`
	URLs []string `yaml:"urls" check:"url"`

	fileDerived bool
}

// FileOptional reports whether File is the default, which need not exist.
func (m Mirror) FileOptional() bool { return m.fileDerived }

// Cookies describes browser sessions.
type Cookies struct {
	Access         string        `yaml:"access" check:"required,token"`
	Refresh        string        `yaml:"refresh" check:"required,token"`
	CSRF           string        `yaml:"csrf" check:"required,token"`
	CSRFSecret     Secret        `yaml:"csrf_secret"`
	SameSite       string        `yaml:"same_site" oneof:"lax strict"`
	Domain         string        `yaml:"domain" check:"domain"`
	RefreshPath    string        `yaml:"refresh_path" check:"required,path"`
	RefreshBefore  time.Duration `yaml:"refresh_before" zero:"ok"`
	LoginURL       string        `yaml:"login_url" check:"required,link"`
	AllowedOrigins []string      `yaml:"allowed_origins" check:"base,origin"`
}

// CORS names the other sites whose scripts may read replies.
type CORS struct {
	Origins []string `yaml:"origins" check:"base,origin"`
}

// GitHub is the OAuth app for logging in with GitHub.
type GitHub struct {
	ClientID      string `yaml:"client_id"`
	ClientSecret  Secret `yaml:"client_secret"`
	URL           string `yaml:"url" check:"required,base"`
	APIURL        string `yaml:"api_url" check:"required,base"`
	SubjectPrefix string `yaml:"subject_prefix" check:"scope"`
}

// OIDC is one OpenID Connect provider to log in with.
type OIDC struct {
	Name         string   `yaml:"name" check:"slug"`
	Label        string   `yaml:"label"`
	Issuer       string   `yaml:"issuer" check:"url"`
	ClientID     string   `yaml:"client_id"`
	ClientSecret Secret   `yaml:"client_secret"`
	Scopes       []string `yaml:"scopes" as:"words"`
}

// TokenPage is the page at / that shows a token.
type TokenPage struct {
	Enabled bool   `yaml:"enabled"`
	AppURL  string `yaml:"app_url" check:"url"`
}

// Delegation describes the tokens with which operators act in an organisation.
type Delegation struct {
	Issuer   string        `yaml:"issuer" check:"required"`
	Audience string        `yaml:"audience" check:"required"`
	TTL      time.Duration `yaml:"ttl"`
	Scopes   []string      `yaml:"scopes" as:"words"`

	SigningKey    Secret `yaml:"signing_key"`
	SigningKID    Secret `yaml:"signing_kid"`
	AuditRequests bool   `yaml:"audit_requests"`
}

// Vault says how to reach Vault or OpenBao.
type Vault struct {
	Address          string        `yaml:"address" check:"base"`
	Mount            string        `yaml:"mount" check:"required"`
	Namespace        string        `yaml:"namespace"`
	CredentialsFile  string        `yaml:"credentials_file"`
	Token            Secret        `yaml:"token"`
	CAFile           string        `yaml:"ca_file"`
	CacheTTL         time.Duration `yaml:"cache_ttl"`
	MaxStale         time.Duration `yaml:"max_stale"`
	RegistryTTL      time.Duration `yaml:"registry_ttl"`
	RegistryMaxStale time.Duration `yaml:"registry_max_stale" zero:"ok"`
	Registry         string        `yaml:"registry"`
}

// Mail says how to send mail.
type Mail struct {
	SMTPURL         string `yaml:"smtp_url"`
	From            string `yaml:"from"`
	Password        Secret `yaml:"password"`
	CAFile          string `yaml:"ca_file"`
	RequireVerified bool   `yaml:"require_verified"`
}

// Trust is one trust domain. What it leaves unset takes the verifier's default.
type Trust struct {
	Issuer             string         `yaml:"issuer"`
	AnyIssuer          bool           `yaml:"any_issuer"`
	Audience           string         `yaml:"audience"`
	AnyAudience        bool           `yaml:"any_audience"`
	Algorithms         []string       `yaml:"algorithms" as:"words"`
	JWKSURLs           []string       `yaml:"jwks_urls" check:"url"`
	JWKSFile           string         `yaml:"jwks_file"`
	PublicKey          Secret         `yaml:"public_key"`
	Secret             Secret         `yaml:"secret"`
	CacheTTL           time.Duration  `yaml:"cache_ttl"`
	Leeway             *time.Duration `yaml:"leeway" zero:"ok"`
	AcceptMirrored     bool           `yaml:"accept_mirrored"`
	SubjectOptional    bool           `yaml:"subject_optional"`
	AllowAnonymous     bool           `yaml:"allow_anonymous"`
	InsecureSkipVerify bool           `yaml:"insecure_skip_verify"`
	Delegation         bool           `yaml:"delegation"`
	OAuth              bool           `yaml:"oauth"`
	IDTokens           bool           `yaml:"id_tokens"`
	CAFile             string         `yaml:"ca_file"`
	Claims             ClaimNames     `yaml:"claims"`
	Operators          bool           `yaml:"operators"`
	Revocations        Revocations    `yaml:"revocations"`
}

// ClaimNames says where an issuer keeps what others keep under the usual name.
type ClaimNames struct {
	Roles       string `yaml:"roles"`
	Groups      string `yaml:"groups"`
	Permissions string `yaml:"permissions"`
	Scopes      string `yaml:"scopes"`
	Email       string `yaml:"email"`
	Audience    string `yaml:"audience"`
}

// Revocations is the feed that a trust entry follows.
type Revocations struct {
	URL          string        `yaml:"url" check:"url"`
	Token        Secret        `yaml:"token"`
	MaxStaleness time.Duration `yaml:"max_staleness"`
	Strict       bool          `yaml:"strict"`
}

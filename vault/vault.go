// Package vault lets several services share a secret, groups and tokens through
// HashiCorp Vault or OpenBao.
//
// A [Secret] follows a value in Vault, so that rotating it needs no restart. A
// [Registry] admits only tokens that are on record there and not revoked. Both
// answer from memory, and both go into a [signet.Issuer]:
//
//	client, err := vault.New(ctx, vault.Config{Address: "https://vault.example.com:8200"})
//	secret, err := client.Secret(ctx, "shared/config/jwt-signing-secret")
//	registry, err := client.Registry("shared/auth")
//	issuer := signet.Issuer{AnyIssuer: true, Audience: "api", Secret: secret, Registry: registry}
//
// No VAULT_* environment variable has any effect.
package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/vaultkv"
)

// Config describes a Vault server and how to use it. Only Address is required.
type Config struct {
	Address   string // such as https://vault.example.com:8200
	Mount     string // a key-value engine of either version; "secret" by default
	Namespace string
	CAFile    string // PEM or DER certificates to trust instead of the system's

	// CredentialsFile holds an AppRole's role_id and secret_id as JSON, and is read
	// at every login. It is /run/secrets/vault_creds by default.
	CredentialsFile string
	// Token, if set, is used instead of CredentialsFile. It is asked again when the
	// token it gave stops working.
	Token signet.Secret

	// CacheTTL is how long a secret is used before it is read again: 5 minutes by default.
	CacheTTL time.Duration
	// MaxStale is how much longer it serves while Vault cannot be read: 1 hour by default.
	MaxStale time.Duration
	// RegistryTTL is the longest that a revoked token may still pass: 2 seconds by default.
	RegistryTTL time.Duration
	// RegistryMaxStale is how much longer a token's last record serves while Vault
	// cannot be read: not at all by default.
	RegistryMaxStale time.Duration

	// OnRotation, if set, is called in a goroutine of its own when a secret is seen to
	// have changed. A secret is read when it is used; see [Secret.Health].
	OnRotation func(ref, oldFingerprint, newFingerprint string)

	// TrustedProxies are the networks whose X-Forwarded-For is believed when a
	// token is bound to a client's address.
	TrustedProxies []netip.Prefix

	Logger *slog.Logger     // slog.Default() by default
	Now    func() time.Time // time.Now by default
}

// Validate reports every problem that can be found without the network.
func (c Config) Validate() error {
	var problems []error
	u, err := url.Parse(c.Address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil {
		problems = append(problems, errors.New("vault: the address must be a URL like https://vault.example.com:8200, with no user or password"))
	}
	if c.Mount != "" {
		if err := vaultkv.CheckPath(strings.Trim(c.Mount, "/")); err != nil {
			problems = append(problems, fmt.Errorf("vault: the mount: %w", err))
		}
	}
	if min(c.CacheTTL, c.MaxStale, c.RegistryTTL, c.RegistryMaxStale) < 0 {
		problems = append(problems, errors.New("vault: the cache, staleness and registry times cannot be negative"))
	}
	return errors.Join(problems...)
}

// Client is a session with Vault. It is safe for concurrent use.
type Client struct {
	loan    // of kv, to Signet's own commands
	cfg     Config
	kv      *vaultkv.Client
	secrets sync.Map // vaultkv.Field → *Secret
}

type loan = vaultkv.Loan

// New logs in, and fails with the reason if it cannot. Until ctx ends, the client
// renews its token and logs in again when it must.
func New(ctx context.Context, cfg Config) (*Client, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	cfg.CacheTTL = cmp.Or(cfg.CacheTTL, 5*time.Minute)
	cfg.MaxStale = cmp.Or(cfg.MaxStale, time.Hour)
	cfg.RegistryTTL = cmp.Or(cfg.RegistryTTL, 2*time.Second)
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	conn := vaultkv.Config{
		Address:         cfg.Address,
		Mount:           cmp.Or(cfg.Mount, "secret"),
		Namespace:       cfg.Namespace,
		CAFile:          cfg.CAFile,
		CredentialsFile: cmp.Or(cfg.CredentialsFile, "/run/secrets/vault_creds"),
		Logger:          cfg.Logger,
		Now:             cfg.Now,
	}
	if cfg.Token != nil {
		conn.Token = cfg.Token.Get
	}
	kv, err := vaultkv.Open(ctx, conn)
	if err != nil {
		return nil, err
	}
	return &Client{loan: vaultkv.Lend(kv), cfg: cfg, kv: kv}, nil
}

// Package trust turns the configuration's secrets and trust entries into the
// things that they name. A process has one [Resolver]:
//
//	r := trust.New(ctx, cfg, log)
//	registry.MustRegister(r) // the verifier's and Vault's metrics
//
//	key, err := r.Value(cfg.MasterKey)         // read once
//	secret, err := r.Secret(cfg.Tokens.Secret) // follows Vault
//
//	issuers, err := r.Issuers(nil) // one for each of cfg.Trust; an issuer appends its own
//	verifier, err := r.Verifier(signet.Config{Issuers: issuers})
package trust

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/vaultkv"
	"github.com/signet/signet/vault"
)

// Resolver reads what a configuration refers to. It is safe for concurrent use,
// and is a Prometheus collector.
type Resolver struct {
	ctx    context.Context
	cfg    *config.Config
	log    *slog.Logger
	events *eventMetrics

	login func() (*vault.Client, error)
	vault atomic.Pointer[vault.Client] // nil until something has needed it
}

// New reads nothing yet. Whatever the resolver goes on to make stays current
// until ctx ends.
func New(ctx context.Context, cfg *config.Config, log *slog.Logger) *Resolver {
	r := &Resolver{ctx: ctx, cfg: cfg, log: log, events: newEventMetrics()}
	r.login = sync.OnceValues(r.openVault)
	return r
}

// Vault returns the process's one session with Vault, and logs in at the first
// call. A failure is final, since repeated logins would lock the role out.
func (r *Resolver) Vault() (*vault.Client, error) { return r.login() }

func (r *Resolver) openVault() (*vault.Client, error) {
	v := r.cfg.Vault
	if v.Address == "" {
		return nil, errors.New("vault.address is not set; give the URL of Vault or OpenBao")
	}
	settings := vault.Config{
		Address: v.Address, Mount: v.Mount, Namespace: v.Namespace, CAFile: v.CAFile, CredentialsFile: v.CredentialsFile,
		CacheTTL: v.CacheTTL, MaxStale: v.MaxStale, RegistryTTL: v.RegistryTTL, RegistryMaxStale: v.RegistryMaxStale,
		TrustedProxies: r.cfg.TrustedProxies, Logger: r.log,
	}
	if v.Token.IsSet() {
		// Read at each login, since an agent may have replaced the file.
		settings.Token = secretFunc(func(context.Context) ([]byte, error) {
			token, err := r.cfg.ReadSecret(v.Token)
			if err != nil {
				return nil, fmt.Errorf("vault.token: %w", err)
			}
			return token, nil
		})
	}
	client, err := vault.New(r.ctx, settings)
	r.vault.Store(client)
	return client, err
}

// Secret returns a secret to sign or verify with, or nil if s is not set. One from
// Vault follows its changes and is exactly as stored, as other programs read it.
// Any other is read now, and trimmed.
func (r *Resolver) Secret(s config.Secret) (signet.Secret, error) {
	if !s.IsSet() {
		return nil, nil //nolint:nilnil // a nil Secret is how the library spells "not set"
	}
	if s.Vault == "" {
		value, err := r.cfg.ReadSecret(s)
		if err != nil {
			return nil, err
		}
		return signet.StaticSecret(string(value)), nil
	}
	client, err := r.Vault()
	if err != nil {
		return nil, err
	}
	secret, err := client.Secret(r.ctx, s.Vault)
	if err != nil {
		return nil, err
	}
	return secret, nil
}

// Credential returns a secret to present to another service, or nil if s is not
// set. One from Vault follows its changes. All are trimmed.
func (r *Resolver) Credential(s config.Secret) (signet.Secret, error) {
	secret, err := r.Secret(s)
	if err != nil || s.Vault == "" {
		return secret, err
	}
	return secretFunc(func(ctx context.Context) ([]byte, error) {
		value, err := secret.Get(ctx)
		return trimmed(s, value, err)
	}), nil
}

// Value returns a secret as it is now, trimmed, or nil if s is not set. One from
// Vault is not held, so it has no age to report and no fingerprint in the log,
// from which a password could be guessed.
func (r *Resolver) Value(s config.Secret) ([]byte, error) {
	switch {
	case !s.IsSet():
		return nil, nil
	case s.Vault == "":
		return r.cfg.ReadSecret(s)
	}
	value, err := r.Latest(r.ctx, s.Vault)
	return trimmed(s, value, err)
}

// Latest reads a secret from Vault, past any cache, and returns it exactly as stored.
func (r *Resolver) Latest(ctx context.Context, ref string) ([]byte, error) {
	field, err := vaultkv.ParseField(ref)
	if err != nil {
		return nil, err
	}
	client, err := r.Vault()
	if err != nil {
		return nil, err
	}
	return vaultkv.Borrow(client).ReadField(ctx, field)
}

func trimmed(s config.Secret, value []byte, err error) ([]byte, error) {
	if value = config.TrimSecret(value); err == nil && len(value) == 0 {
		err = fmt.Errorf("%s is empty", s)
	}
	return value, err
}

// Verifier is [signet.NewVerifier] with the resolver's log, metrics and size of cache.
func (r *Resolver) Verifier(c signet.Config) (*signet.Verifier, error) {
	c.Logger, c.Observe, c.ActiveTokens = r.log, r.events.observe, r.cfg.ActiveTokens
	return signet.NewVerifier(r.ctx, c)
}

type secretFunc func(context.Context) ([]byte, error)

func (f secretFunc) Get(ctx context.Context) ([]byte, error) { return f(ctx) }

package vault

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/caller"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/vaultkv"
	"github.com/signet/signet/internal/vaultkv/registry"
)

// maxVerdicts bounds a Registry's memory. Only signed tokens can fill it.
const maxVerdicts = 100_000

// Registry checks tokens against their records in Vault. It implements
// [signet.Registry] and is safe for concurrent use.
type Registry struct {
	cfg      *Config
	records  *registry.Registry
	verdicts *otter.Cache[string, *verdict]
	flights  singleflight.Group
	answered atomic.Pointer[time.Time] // when the last read that Vault answered began
}

// A verdict is what one read said about one token.
type verdict struct {
	err     error    // why the token does not pass
	groups  []string // on record
	expires time.Time
	limit   time.Time   // until when it may serve in an outage
	slow    atomic.Bool // someone has given up waiting for its successor
	renewed atomic.Bool // a read to succeed this one has been started

	// passed is a signet.Identity that fits the record and is bound to no client. Those
	// of a token that the verifier remembers are equal, so its claims are read once.
	passed atomic.Value
}

// Registry returns the registry under prefix, such as "shared/auth". Every
// service that shares tokens names the same one.
func (c *Client) Registry(prefix string) (*Registry, error) {
	records, err := registry.New(c.kv, prefix)
	if err != nil {
		return nil, err
	}
	verdicts := otter.Must(&otter.Options[string, *verdict]{MaximumSize: maxVerdicts})
	return &Registry{cfg: &c.cfg, records: records, verdicts: verdicts}, nil
}

// Check passes a token whose record exists, is active and has the same groups. It
// goes by a record older than [Config.RegistryTTL] only if Vault cannot give a newer
// one, and only for [Config.RegistryMaxStale]. Then the error is an outage, not a refusal.
//
// A token with an fp claim passes only for the client that it is bound to, and so
// only in [signet.Verifier.VerifyRequest] and the middleware.
func (r *Registry) Check(ctx context.Context, id *signet.Identity) error {
	if !registry.ValidID(id.TokenID()) {
		return fault.From(signet.ErrClaims).Because("a registry token's jti must be a UUID")
	}
	v, err := r.verdict(ctx, id.TokenID())
	switch {
	case err != nil:
		return err
	case v.err != nil:
		return v.err
	case v.passed.Load() == *id:
		return nil
	}
	if groups := id.Groups(); len(groups) == 0 || !subset(groups, v.groups) || !subset(v.groups, groups) {
		return fault.From(signet.ErrClaims).Because("the token has the groups %q and its record %q; they must be the same, and not none", groups, v.groups)
	}
	var claims struct {
		Binding string `json:"fp"`
	}
	if err := id.Claims(&claims); err != nil {
		return fault.From(signet.ErrClaims).Because("the fp claim must be text")
	}
	if claims.Binding != "" {
		return r.checkBinding(ctx, claims.Binding)
	}
	v.passed.Store(*id)
	return nil
}

// Ready returns an error once Vault has been out of reach for so long that no token
// passes. It asks Vault at most once a second, and [signet.Verifier.Ready] calls it.
func (r *Registry) Ready(ctx context.Context) error {
	v, err := r.verdict(ctx, uuid.Nil.String())
	if err == nil && errors.Is(v.err, signet.ErrUnavailable) {
		err = v.err
	}
	if last := r.answered.Load(); last != nil && r.cfg.Now().Sub(*last) < r.cfg.RegistryTTL+r.cfg.RegistryMaxStale {
		return nil
	}
	return err
}

func (r *Registry) verdict(ctx context.Context, jti string) (*verdict, error) {
	v, ok := r.verdicts.GetIfPresent(jti)
	if ok {
		if left := v.expires.Sub(r.cfg.Now()); left > 0 {
			// A token in steady use is read ahead, so that no request waits for Vault.
			if v.err == nil && left <= r.cfg.RegistryTTL/4 && !v.renewed.Swap(true) {
				r.read(ctx, jti)
			}
			return v, nil
		}
	}
	var giveUp <-chan time.Time
	done := r.read(ctx, jti)
	if ok && v.err == nil && r.cfg.Now().Add(patience).Before(v.limit) {
		if v.slow.Load() {
			return v, nil
		}
		giveUp = time.After(patience)
	}
	select {
	case result := <-done:
		return result.Val.(*verdict), nil
	case <-giveUp:
		v.slow.Store(true)
		return v, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// read starts or joins the one read of a record.
func (r *Registry) read(ctx context.Context, jti string) <-chan singleflight.Result {
	return r.flights.DoChan(jti, func() (any, error) {
		ttl, began := r.cfg.RegistryTTL, r.cfg.Now()
		last, known := r.verdicts.GetIfPresent(jti)
		current := known && began.Before(last.expires)
		if current && !last.renewed.Load() {
			return last, nil // another read ended just before this one began
		}
		record, err := r.records.Token(context.WithoutCancel(ctx), jti)
		v := &verdict{groups: record.Groups, expires: began.Add(ttl), limit: began.Add(ttl + r.cfg.RegistryMaxStale)}
		if err == nil || errors.Is(err, vaultkv.ErrAbsent) {
			r.answered.Store(&began)
		}
		switch {
		case errors.Is(err, vaultkv.ErrAbsent):
			v.err, v.expires = fault.From(signet.ErrRevoked).Because("token %s has no record in the registry", jti), began.Add(min(ttl, pause))
		case err != nil:
			v.err, v.expires = fault.From(signet.ErrUnavailable).Because("%w", err), r.cfg.Now().Add(min(ttl, pause))
			if current && r.cfg.Now().Before(last.expires) {
				return v, nil // failing to read ahead does not cut the last verdict short
			}
			if known && last.err == nil && v.expires.Before(last.limit) {
				v.err, v.groups, v.limit = nil, last.groups, last.limit
				v.renewed.Store(true)
			}
		case !record.Active():
			v.err = fault.From(signet.ErrRevoked).Because("the record of token %s has the status %q", jti, record.Status)
		}
		r.verdicts.Set(jti, v)
		return v, nil
	})
}

// checkBinding honours fp: the hex SHA-256 of "{User-Agent}:{address}".
func (r *Registry) checkBinding(ctx context.Context, binding string) error {
	req := caller.Request(ctx)
	if req == nil {
		return fault.From(signet.ErrClaims).Because("the token is bound to a client by its fp claim, and can be verified only with a request")
	}
	address := "unknown"
	if addr := caller.Proxies(r.cfg.TrustedProxies).Addr(req); addr.IsValid() {
		address = addr.String()
	}
	sum := sha256.Sum256([]byte(cmp.Or(req.UserAgent(), "unknown") + ":" + address))
	if hex.EncodeToString(sum[:]) != binding {
		return fault.From(signet.ErrClaims).Because("the token is bound by its fp claim to another user agent or address than this one, at %s", address)
	}
	return nil
}

func subset(some, all []string) bool {
	return !slices.ContainsFunc(some, func(s string) bool { return !slices.Contains(all, s) })
}

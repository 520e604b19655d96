package signet

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/signet/signet/internal/jose/jwk"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/jose/jws"
	"github.com/signet/signet/internal/revoke/denylist"
)

// entry is a trust entry at work: an Issuer with its defaults filled in, its
// keys and its revocations.
type entry struct {
	Issuer
	config    *Config
	cache     *cache
	client    *http.Client
	resources resources       // the verifier's, for the guards
	stopped   <-chan struct{} // closed when the verifier's context ends
	log       *slog.Logger
	sources   []keySource    // the primary first
	revoked   *denylist.List // nil if the entry does not subscribe
	watches   watches

	insecureWarning, staleWarning everyMinute
}

func (v *Verifier) newEntry(ctx context.Context, issuer Issuer) (*entry, error) {
	client, err := issuer.httpClient(v.config.HTTPClient)
	if err != nil {
		return nil, err
	}
	e := &entry{
		Issuer: issuer, config: &v.config, cache: v.cache, client: client, resources: v.resources, stopped: ctx.Done(),
		log: v.config.Logger.With("issuer", issuer.name()),
	}
	e.Algorithms = issuer.algorithms()
	e.CacheTTL = cmp.Or(e.CacheTTL, defaultCacheTTL)
	e.Revocations.MaxStaleness = cmp.Or(e.Revocations.MaxStaleness, defaultMaxStaleness)
	if e.Leeway = cmp.Or(e.Leeway, defaultLeeway); e.Leeway == NoLeeway || e.Delegation {
		e.Leeway = 0
	}
	if e.InsecureSkipVerify {
		e.log.Warn(insecureWarning)
	} else {
		e.sources = e.keySources()
	}
	return e, nil
}

const insecureWarning = "INSECURE: insecure_skip_verify is on, so signatures are not checked and anyone can pass as anyone"

// prove makes the checks whose outcome lasts as long as the keys do, and fills
// in p. The algorithm is the entry's choice (RFC 8725 section 3.1), and no claim
// is judged before the signature.
func (e *entry) prove(ctx context.Context, t *jws.Token, c *claims, p *proof) error {
	p.facts = facts{entry: e, payload: t.Payload, keyID: t.KeyID}
	if !e.InsecureSkipVerify {
		if !slices.Contains(e.Algorithms, t.Algorithm) {
			return e.wrongAlgorithm(t.Algorithm)
		}
		if err := e.checkSignature(ctx, t, p); err != nil {
			if errors.Is(err, ErrUnknownKey) && e.checkKind(t.Type, c) == nil && e.checkAudience(t.Payload, c) == nil {
				err = jwk.MissingError{Err: err}
			}
			return err
		}
	}
	if err := e.checkKind(t.Type, c); err != nil {
		return err
	}
	if err := e.checkAudience(t.Payload, c); err != nil {
		return err
	}
	if err := c.fill(&p.facts); err != nil {
		return err
	}
	if err := e.checkSubject(c, &p.facts); err != nil {
		return err
	}
	return e.checkDelegation(c, &p.facts)
}

func (e *entry) wrongAlgorithm(got string) error {
	hint := ""
	switch {
	case slices.Contains(symmetric, got) && e.Secret == nil:
		hint = "; the issuer signs with a shared secret, so the entry needs secret"
	case slices.Contains(asymmetric, got) && e.Secret != nil:
		hint = "; the issuer signs with a private key, so the entry needs jwks_urls or public_key"
	}
	return because(ErrAlgorithm, "want alg in %v, got %.20q%s", e.Algorithms, got, hint)
}

func (e *entry) checkTimes(id *facts, now time.Time) error {
	if e.InsecureSkipVerify {
		return nil
	}
	if id.expiresAt.IsZero() {
		return saying(ErrClaims, "the token has no exp claim, and one that never expires is not accepted")
	}
	if late := now.Sub(id.expiresAt); late >= e.Leeway { // RFC 7519 section 4.1.4
		return because(ErrExpired, "exp is %s, %v ago; the leeway is %v", stamp(id.expiresAt), late.Round(time.Second), e.Leeway)
	}
	latest := now.Add(e.Leeway)
	name, start := "nbf", id.notBefore
	if id.issuedAt.After(start) {
		name, start = "iat", id.issuedAt
	}
	if start.After(latest) {
		return because(ErrNotYetValid, "%s is %s, %v ahead of this clock; the leeway is %v", name, stamp(start), start.Sub(now).Round(time.Second), e.Leeway)
	}
	return nil
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func (e *entry) checkRegistry(ctx context.Context, id *Identity) error {
	if e.Registry == nil {
		return nil
	}
	if err := e.Registry.Check(ctx, id); err != nil {
		return fault.From(err)
	}
	return nil
}

func (e *entry) registryReady(ctx context.Context) error {
	if registry, ok := e.Registry.(interface{ Ready(context.Context) error }); ok {
		return registry.Ready(ctx)
	}
	return nil
}

// warnOfWeakProof reports a token that passed by other means than the primary keys.
func (e *entry) warnOfWeakProof(ctx context.Context, p *proof, now time.Time) {
	if e.InsecureSkipVerify && e.insecureWarning.due(now) {
		e.log.WarnContext(ctx, insecureWarning)
	}
	if p.fallback == nil {
		return
	}
	url, kid := p.fallback.name, p.keyID
	e.config.Observe(Event{Kind: FallbackKeyUsed, Issuer: e.URL, URL: url, KeyID: kid})
	if p.fallback.useWarning.due(now) {
		e.log.WarnContext(ctx, "token accepted by a fallback key set; the primary lacks its key", "url", url, "kid", kid,
			"alias", "JWT accepted by FALLBACK JWKS provider "+url) // for alerts that were written for other verifiers
		// The primary may have gained the key since it was last fetched.
		held, _ := e.sources[0].current(ctx) // nil if it has none
		go e.sources[0].refresh(context.WithoutCancel(ctx), kid, held)
	}
}

package signet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/jose/jws"
)

// startWait bounds how long anything but a verification waits for a source.
const startWait = 2 * time.Second

// Verifier checks tokens against its trust entries. It is safe for concurrent
// use, and a program needs only one.
type Verifier struct {
	config    Config // with its defaults filled in
	entries   []*entry
	byIssuer  map[string]choice
	anyIssuer choice
	resources resources
	cache     *cache
	sweeps    everyMinute

	hasRegistry bool
}

// NewVerifier returns a verifier that keeps its keys and revocations current
// until ctx ends, so ctx must last as long as the verifier is used.
//
// It waits a few seconds at most for the first of them. An issuer that is down
// is not an error: its tokens get [ErrUnavailable] until it answers.
func NewVerifier(ctx context.Context, config Config) (*Verifier, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	config.HTTPClient = cmp.Or(config.HTTPClient, http.DefaultClient)
	config.Logger = cmp.Or(config.Logger, slog.Default())
	if config.Now == nil {
		config.Now = time.Now
	}
	if config.Observe == nil {
		config.Observe = func(Event) {}
	}
	v := &Verifier{config: config, byIssuer: map[string]choice{}, resources: newResources(config.Issuers), cache: newCache(cmp.Or(config.ActiveTokens, defaultActiveTokens))}
	v.sweeps.due(config.Now()) // so the first is a minute away
	for _, issuer := range config.Issuers {
		e, err := v.newEntry(ctx, issuer)
		if err != nil {
			return nil, err
		}
		v.entries = append(v.entries, e)
		v.hasRegistry = v.hasRegistry || issuer.Registry != nil
		if issuer.AnyIssuer {
			v.anyIssuer = v.anyIssuer.with(e)
		} else {
			v.byIssuer[issuer.URL] = v.byIssuer[issuer.URL].with(e)
		}
	}
	if err := v.start(ctx); err != nil {
		return nil, err
	}
	return v, nil
}

func (v *Verifier) start(ctx context.Context) error {
	if err := v.subscribe(ctx); err != nil {
		return err
	}
	var sources []keySource
	for _, e := range v.entries {
		sources = append(sources, e.sources...)
	}
	wait, cancel := context.WithTimeout(ctx, startWait)
	defer cancel()
	var loading []<-chan struct{}
	for _, source := range sources {
		loading = append(loading, source.start(ctx))
	}
	for _, loaded := range loading {
		select {
		case <-loaded:
		case <-wait.Done():
		}
	}
	return nil
}

// Ready returns nil if every trust entry has keys and, where it has them,
// revocations and a registry that answers. Otherwise it says what is missing. It suits a readiness probe.
func (v *Verifier) Ready() error {
	ctx, cancel := context.WithTimeout(context.Background(), startWait)
	defer cancel()
	var missing []error
	for _, e := range v.entries {
		if err := errors.Join(e.keysReady(ctx), e.revocationsReady(), e.registryReady(ctx)); err != nil {
			missing = append(missing, fmt.Errorf("%s: %w", e.name(), err))
		}
	}
	if missing != nil {
		return because(ErrUnavailable, "%w", errors.Join(missing...))
	}
	return nil
}

// Verify returns the identity that token proves. Space, quotes and the word
// Bearer around the token are ignored.
//
// What a token says, and who signed it, is worked out once and remembered for as
// long as the keys stay the same. All that can change is judged on every call.
func (v *Verifier) Verify(ctx context.Context, token string) (*Identity, error) {
	token = jws.Trim(token)
	p := v.cache.get(token)
	remembered := p != nil && p.keysUnchanged(ctx)
	if !remembered {
		var err error
		if p, err = v.prove(ctx, token); err != nil {
			return nil, err
		}
	}
	e, now := p.entry, v.config.Now()
	if err := e.checkTimes(&p.facts, now); err != nil {
		return nil, err
	}
	if err := e.checkRevocations(&p.facts, now); err != nil {
		return nil, err
	}
	id := &Identity{&p.facts} // one for each caller, since even an opaque struct can be assigned to
	if err := e.checkRegistry(ctx, id); err != nil {
		return nil, err
	}
	if err := v.checkStatus(ctx, id); err != nil {
		return nil, err
	}
	e.warnOfWeakProof(ctx, p, now)
	if !remembered {
		v.cache.put(token, p)
	}
	if v.sweeps.due(now) {
		go v.sweep(now)
	}
	return id, nil
}

// sweep frees the memory of the tokens that have expired or must be proved again,
// and with them that of the keys and secrets that have been replaced.
func (v *Verifier) sweep(now time.Time) {
	ctx, cancel := context.WithTimeout(context.Background(), startWait)
	defer cancel()
	v.cache.sweep(func(p *proof) bool { return p.entry.checkTimes(&p.facts, now) != nil || !p.keysUnchanged(ctx) })
}

// prove finds the first trust entry that accepts the token's signature and claims.
// Until a signature has passed, the only claim used is iss, and only to choose.
func (v *Verifier) prove(ctx context.Context, token string) (*proof, error) {
	if token == "" {
		return nil, ErrNoToken
	}
	t, err := jws.Parse(token)
	if err != nil {
		return nil, saying(ErrMalformed, "%v", err)
	}
	var c claims
	if err := t.Payload.Each(c.set); err != nil {
		return nil, saying(ErrMalformed, "the token's payload %v", err)
	}
	candidates := v.candidates(c.iss.Text(), t.Type)
	if len(candidates) == 0 {
		return nil, v.wrongIssuer(c.iss.Text())
	}
	var p proof
	var refusal error
	for _, e := range candidates {
		err := e.prove(ctx, t, &c, &p)
		if err == nil {
			return &p, nil
		}
		if refusal == nil || progress(err) > progress(refusal) {
			refusal = err
		}
	}
	return nil, refusal
}

// choice is the entries for one iss.
type choice struct {
	all      []*entry // those with OAuth first
	ordinary []*entry
}

func (c choice) with(e *entry) choice {
	if e.OAuth {
		return choice{slices.Insert(c.all, len(c.all)-len(c.ordinary), e), c.ordinary}
	}
	return choice{append(c.all, e), append(c.ordinary, e)}
}

// candidates returns the entries to try, in order. An issuer's OAuth tokens and its
// own each meet their entry first, so neither waits for the other's keys.
func (v *Verifier) candidates(iss, typ string) []*entry {
	c, named := v.byIssuer[iss]
	if !named {
		c = v.anyIssuer
	}
	if len(c.ordinary) == 0 || isOAuth(typ) {
		return c.all
	}
	return c.ordinary
}

// progress ranks the refusals of several entries, so that the one reported is
// from the entry that the token came closest to passing. An entry that could not
// tell outranks all: it might have accepted.
func progress(err error) int {
	order := []error{ErrAlgorithm, ErrUnknownKey, ErrSignature, ErrAudience, ErrClaims, ErrTokenType, ErrUnavailable}
	return slices.IndexFunc(order, fault.From(err).Is)
}

func (v *Verifier) wrongIssuer(got string) error {
	trusted := slices.Sorted(maps.Keys(v.byIssuer))
	if got == "" {
		return because(ErrIssuer, "want iss in %q, got none; an issuer that sets none needs any_issuer", trusted)
	}
	for _, want := range trusted {
		if hint := nearMiss(want, got); hint != "" {
			return because(ErrIssuer, "want iss %q, got %.200q%s", want, got, hint)
		}
	}
	return because(ErrIssuer, "want iss in %q, got %.200q", trusted, got)
}

// nearMiss points at a difference that the eye skips.
func nearMiss(want, got string) string {
	schemeless := strings.NewReplacer("https://", "", "http://", "").Replace
	switch {
	case strings.TrimRight(want, "/") == strings.TrimRight(got, "/"):
		return "; they differ only in the trailing slash"
	case strings.EqualFold(want, got):
		return "; they differ only in letter case"
	case schemeless(want) == schemeless(got):
		return "; they differ only in the scheme"
	}
	return ""
}

func (v *Verifier) checkStatus(ctx context.Context, id *Identity) error {
	if v.config.Status == nil {
		return nil
	}
	err := v.config.Status(ctx, id)
	if err == nil || errors.Is(err, ErrRevoked) || errors.Is(err, ErrForbidden) {
		return err
	}
	return because(ErrUnavailable, "the status check failed: %w", err)
}

package signet

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/signet/signet/internal/jose/jws"
)

// verdict is how far a token got with a key set. The greater is the closer.
type verdict int

const (
	unknownKey   verdict = iota
	mirroredKey          // the kid is that of a mirrored key, which the entry does not accept
	otherRing            // the kid is that of a key for the OAuth provider's tokens, or for all but those
	noKeyFits            // keys that no kid ruled out were tried, and failed
	wrongKeyType         // the kid is that of a key for another algorithm
	forged               // the kid is that of a key that does not verify the signature
	verified
)

// checkSignature tries the keys at hand. If newer ones could change the outcome
// it asks all sources at once, so that one that hangs holds up no other.
func (e *entry) checkSignature(ctx context.Context, t *jws.Token, p *proof) error {
	earlier := len(p.rested)
	result := e.trySources(ctx, t, p)
	if result <= noKeyFits {
		changes := make(chan bool, len(e.sources))
		for _, seen := range p.rested[earlier:] {
			go func() { changes <- seen.source.refresh(ctx, t.KeyID, seen.set) }()
		}
		for i := 0; i < len(e.sources) && result != verified; i++ {
			if <-changes {
				p.rested = p.rested[:earlier]
				result = e.trySources(ctx, t, p)
			}
		}
	}
	if result == verified {
		return nil
	}
	return e.explain(ctx, t, result)
}

// trySources tries each source in order, and notes in p what they held.
func (e *entry) trySources(ctx context.Context, t *jws.Token, p *proof) verdict {
	best := unknownKey
	p.fallback, p.digest, p.recalled = nil, digest{}, false
	for i, source := range e.sources {
		set, err := source.current(ctx)
		p.rested = append(p.rested, sighting{source, set})
		if err != nil {
			continue
		}
		result, kid := set.try(t, e.keyUse(), e.cache.signatures.Load(), p)
		if result == verified {
			// The key's own ID, so that leaving kid out dodges no revocation.
			p.keyID = cmp.Or(kid, t.KeyID)
			if i > 0 {
				p.fallback, _ = source.(*polledKeys) // only URLs come in lists
			}
			return verified
		}
		best = max(best, result)
	}
	return best
}

// try returns the ID of the key that verifies t, if one does. A kid only narrows
// the search: it may be absent on either side, or shared by several keys.
func (s *keySet) try(t *jws.Token, use keyUse, known *digests, p *proof) (result verdict, kid string) {
	for _, secret := range s.secrets {
		if secret.Signed(t) {
			return verified, ""
		}
		result = noKeyFits
	}
	for i, key := range s.keys {
		named := key.ID != "" && t.KeyID != ""
		switch {
		case named && key.ID != t.KeyID:
		case use.barsMirrored(key):
			if named {
				result = max(result, mirroredKey)
			}
		case use.barsRing(s, key):
			if named {
				result = max(result, otherRing)
			}
		case !key.Verifies(t.Algorithm):
			if named {
				result = max(result, wrongKeyType)
			}
		case s.signed(t, i, known, p):
			return verified, key.ID
		case named:
			result = forged
		default:
			result = max(result, noKeyFits)
		}
	}
	return result, ""
}

// signed reports whether key i verifies t, and notes in p how that is known. known may be nil.
func (s *keySet) signed(t *jws.Token, i int, known *digests, p *proof) bool {
	if known == nil {
		return t.SignedBy(s.keys[i].Public)
	}
	d := s.salts[i].digest(t.Raw)
	recalled := known.has(d)
	if !recalled && !t.SignedBy(s.keys[i].Public) {
		return false
	}
	p.digest, p.recalled = d, recalled
	return true
}

// explain turns a verdict into a refusal. While the primary source is failing,
// a key that it does not hold may well be a new one, so the token is not blamed.
func (e *entry) explain(ctx context.Context, t *jws.Token, result verdict) error {
	if result <= noKeyFits {
		if err := e.sources[0].failure(ctx); err != nil {
			return because(ErrUnavailable, "no key at hand verifies the token, and %w", err)
		}
		if ctx.Err() != nil {
			return because(ErrUnavailable, "gave up waiting for newer keys: %w", ctx.Err())
		}
	}
	switch result {
	case mirroredKey:
		return because(ErrUnknownKey, "kid %.80q is a mirrored key, which only an entry with accept_mirrored uses", t.KeyID)
	case otherRing:
		if e.ofProvider() {
			return because(ErrUnknownKey, "kid %.80q signs the issuer's own tokens, which need an entry without oauth or id_tokens", t.KeyID)
		}
		return because(ErrUnknownKey, "kid %.80q signs the tokens of OAuth clients, which need an entry with oauth", t.KeyID)
	case wrongKeyType:
		return because(ErrAlgorithm, "the key with kid %.80q is not for %s", t.KeyID, t.Algorithm)
	case forged:
		return because(ErrSignature, "the key with kid %.80q does not verify it%s", t.KeyID, t.Hint())
	case noKeyFits:
		if e.Secret != nil {
			return because(ErrSignature, "the secret does not verify it; a secret is used as written, never decoded from base64 or hex%s", t.Hint())
		}
		return because(ErrSignature, "no %s key verifies it%s", t.Algorithm, t.Hint())
	default:
		hint := ""
		if isOAuth(t.Type) && !e.OAuth {
			hint = "; an OAuth client's token from Signet needs an entry with oauth"
		}
		return because(ErrUnknownKey, "got kid %.80q with alg %s; %s%s", t.KeyID, t.Algorithm, e.describeKeys(ctx), hint)
	}
}

func (e *entry) describeKeys(ctx context.Context) string {
	var ids []string
	notes := ""
	for _, source := range e.sources {
		set, err := source.current(ctx)
		if err != nil {
			notes += "; " + err.Error()
			continue
		}
		ids = append(ids, set.ids()...)
		for _, why := range set.skipped {
			notes += "; skipped " + why.Error()
		}
	}
	return fmt.Sprintf("the issuer's are %.400s%.400s", fmt.Sprintf("%q", ids), notes)
}

// keysReady returns nil if any source holds a key that the entry can use.
func (e *entry) keysReady(ctx context.Context) error {
	var missing []error
	for _, source := range e.sources {
		set, err := source.current(ctx)
		if err == nil && e.KeySet == nil { // a set in this process is whole even when empty
			if err = set.usable(e.Algorithms, e.keyUse()); err != nil {
				err = fmt.Errorf("%v: %w", source, err)
			}
		}
		if err == nil {
			return nil
		}
		missing = append(missing, err)
	}
	return errors.Join(missing...)
}

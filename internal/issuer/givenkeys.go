package issuer

import (
	"cmp"
	"context"
	"crypto"
	"fmt"

	"github.com/signet/signet/internal/issuer/store"
	"github.com/signet/signet/internal/issuer/tokens/keyring"
	"github.com/signet/signet/internal/jose/jwk"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/process/trust"
)

// A namedKey is where the settings may name the key of a ring.
type namedKey struct {
	section, ring, algorithm string
	key, kid                 config.Secret
}

func localKey(cfg *config.Config) namedKey {
	return namedKey{"keys", "local", cfg.Tokens.Algorithm, cfg.Keys.SigningKey, cfg.Keys.SigningKID}
}

func delegationKey(cfg *config.Config) namedKey {
	return namedKey{"delegation", "delegation", "ES256", cfg.Delegation.SigningKey, cfg.Delegation.SigningKID}
}

// given returns nil if no key is named. It reads nothing yet, so admin commands work
// where the key is not at hand.
func (n namedKey) given(secrets *trust.Resolver) *keyring.Given {
	if !n.key.IsSet() {
		return nil
	}
	setting := n.section + ".signing_key"
	return &keyring.Given{Setting: setting, Read: func() (id string, key crypto.Signer, err error) {
		data, err := secrets.Value(n.key)
		if err == nil {
			id, key, err = jwk.ParsePrivate(data)
		}
		if err != nil {
			return "", nil, fmt.Errorf("%s: %w", setting, err)
		}
		kid, err := secrets.Value(n.kid)
		if err != nil {
			return "", nil, fmt.Errorf("%s.signing_kid: %w", n.section, err)
		}
		return cmp.Or(string(kid), id), key, nil
	}}
}

// checkGivenKeys reports why a start could not adopt the keys that the settings name.
// s is nil if there is no database yet.
func (e Environment) checkGivenKeys(ctx context.Context, s *store.Store) (problems []error) {
	for _, n := range []namedKey{localKey(e.Config), delegationKey(e.Config)} {
		given := n.given(e.Resolver)
		if given == nil {
			if n.kid.IsSet() {
				problems = append(problems, fmt.Errorf("%s.signing_kid is set without signing_key; name the key too", n.section))
			}
			continue
		}
		id, key, err := given.Load(n.ring, n.algorithm)
		if err == nil && s != nil {
			stored, _ := s.Keys(ctx, n.ring) // the caller reports a database that fails
			err = given.Admits(stored, id, key)
		}
		problems = append(problems, err)
	}
	return problems
}

package keyring

import (
	"context"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/signet/signet/internal/base/text"
)

// Given is a key that the settings name. A ring that has one signs with it and makes none.
type Given struct {
	Setting string
	// Read returns the key, and its id unless the ring is to choose one.
	Read func() (id string, key crypto.Signer, err error)
}

// Load returns the key and its id, if it is one for the algorithm.
func (g *Given) Load(ring, algorithm string) (id string, key crypto.Signer, err error) {
	if id, key, err = g.Read(); err != nil {
		return "", nil, err
	}
	switch found, err := algorithmOf(key.Public()); {
	case err != nil:
		return "", nil, fmt.Errorf("%s: %w", g.Setting, err)
	case found != algorithm:
		return "", nil, ErrKey.Saying("%s is a key for %s, but %s tokens are signed with %s", g.Setting, found, ring, algorithm)
	}
	if id == "" { // the same on every replica
		public, _ := x509.MarshalPKIXPublicKey(key.Public()) // its type is known
		id = fmt.Sprintf("%s-%.4x", ring, sha256.Sum256(public))
	}
	return id, key, text.Name("the kid of "+g.Setting, id)
}

// Admits refuses a given key that could not be adopted beside the stored ones.
func (g *Given) Admits(stored []Key, id string, key crypto.Signer) error {
	public, _ := x509.MarshalPKIXPublicKey(key.Public()) // Load has passed it
	for _, other := range stored {
		switch same := other.Same(Key{Public: public}); {
		case same && other.State == Revoked:
			return ErrKey.Saying("%s was revoked as %s, and cannot come back; give a new key", g.Setting, other.ID)
		case !same && other.ID == id:
			return ErrKey.Saying("%s has the kid %q, which another key has; give each new key a new kid", g.Setting, id)
		}
	}
	return nil
}

// Adopt makes the given key, if there is one, the key that signs. The one before it
// stays published until its last token has expired.
//
// Only a start adopts. So while replicas are replaced, the old ones follow the new
// ones' key, and do not take turns with them.
func (r *Ring) Adopt(ctx context.Context) error {
	if r.Given == nil {
		return nil
	}
	id, private, err := r.Given.Load(r.Name, r.Algorithm)
	if err != nil {
		return err
	}
	k, err := r.newKey(id, private.Public(), private)
	if err != nil {
		return err
	}
	k.CreatedAt, k.KeepUntil = r.Now(), r.Now().Add(r.ImportedTTL) // it may have signed elsewhere
	for published := false; ; published = true {
		done := true
		err := r.change(ctx, func(ctx context.Context, keys []Key) (err error) {
			if err := r.Given.Admits(keys, id, private); err != nil {
				return err
			}
			done, err = r.advance(ctx, keys, k, published)
			return err
		})
		if done || err != nil {
			return err
		}
		if err := r.settle(ctx, nil); err != nil {
			return err
		}
	}
}

// advance takes k one step nearer to signing, and reports whether it now does.
func (r *Ring) advance(ctx context.Context, keys []Key, k Key, published bool) (signs bool, err error) {
	if pending := find(keys, Pending); pending != nil && pending.ID != k.ID {
		if err := r.stop(ctx, pending, Retired); err != nil {
			return false, err
		}
	}
	if i := slices.IndexFunc(keys, func(other Key) bool { return other.ID == k.ID }); i >= 0 {
		k.CreatedAt, k.KeepUntil = keys[i].CreatedAt, later(k.KeepUntil, keys[i].KeepUntil)
	}
	switch active := find(keys, Active); {
	case active != nil && active.ID == k.ID:
		return true, nil
	case active == nil || published:
		return true, r.activate(ctx, keys, k)
	}
	return false, r.enter(ctx, k, Pending, "key.published")
}

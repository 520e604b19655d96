package keyring

import (
	"cmp"
	"context"
	"crypto"
	"slices"
	"time"

	"github.com/signet/signet/internal/base/retry"
	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer/tokens/revocation"
	"github.com/signet/signet/internal/revoke/denylist"
)

// Rotate publishes the next key, unless one is pending already, and returns its
// id once every replica has it. It starts to sign after PublishAhead or, with now,
// on every replica before Rotate returns.
func (r *Ring) Rotate(ctx context.Context, now bool) (id string, err error) {
	if r.Given != nil {
		return "", ErrKey.Saying("the key comes from %s; to rotate it, change that and restart", r.Given.Setting)
	}
	fresh, err := r.generate()
	if err != nil {
		return "", err
	}
	err = r.change(ctx, func(ctx context.Context, keys []Key) error {
		if pending := find(keys, Pending); pending != nil {
			id = pending.ID
			return nil
		}
		id = fresh.ID
		return r.add(ctx, fresh, "key.published")
	})
	if err := r.settle(ctx, err); err != nil || !now {
		return id, err
	}
	return id, r.settle(ctx, r.changeKey(ctx, id, func(ctx context.Context, keys []Key, k *Key) error {
		switch k.State {
		case Pending:
			return r.activate(ctx, keys, *k)
		case Active:
			return nil
		default:
			return ErrKey.Saying("key %s is %s and has no private half, so it cannot sign", id, k.State)
		}
	}))
}

// Revoke withdraws a key and refuses its tokens everywhere, under every id that it
// was imported with. If it was signing, another takes over at once.
func (r *Ring) Revoke(ctx context.Context, id string) error {
	var fresh Key
	if r.Algorithm != "HS256" {
		var err error
		if fresh, err = r.generate(); err != nil {
			return err
		}
	}
	return r.settle(ctx, r.changeKey(ctx, id, func(ctx context.Context, keys []Key, k *Key) error {
		var entries []denylist.Entry
		wasActive := false
		for i := range keys {
			same := &keys[i]
			if !same.Same(*k) {
				continue
			}
			wasActive = wasActive || same.State == Active
			// A thief can sign new tokens for as long as verifiers may have the key cached.
			same.KeepUntil = later(same.KeepUntil, r.Now().Add(r.PublishAhead))
			if err := r.stop(ctx, same, Revoked); err != nil {
				return err
			}
			entries = append(entries, denylist.Entry{Kind: denylist.Key, ID: same.ID, Until: revocation.Until(same.KeepUntil)})
		}
		if next := cmp.Or(find(keys, Pending), &fresh); wasActive && next.ID != "" {
			next.CreatedAt = cmp.Or(next.CreatedAt, r.Now())
			if err := r.activate(ctx, keys, *next); err != nil {
				return err
			}
		}
		return r.Revocations.Revoke(ctx, entries...)
	}))
}

// Import publishes a key from another system, so that the tokens it signed there
// stay valid. With its private half it becomes the next key to sign; without, it
// only verifies. An empty id gets a new one.
func (r *Ring) Import(ctx context.Context, id string, public crypto.PublicKey, private crypto.Signer) (string, error) {
	id = cmp.Or(id, r.newID())
	if err := text.Name("the kid", id); err != nil {
		return "", err
	}
	k, err := r.newKey(id, public, private)
	if err != nil {
		return "", err
	}
	if r.Exclusive && k.Algorithm != r.Algorithm {
		return "", ErrKey.Saying("this key is for %s, and %s tokens are always %s, so it could verify none", k.Algorithm, r.Name, r.Algorithm)
	}
	k.KeepUntil = r.Now().Add(r.ImportedTTL)
	// A key of another kind than the ring's would be rotated away at once.
	if private == nil || k.Algorithm != r.Algorithm || r.Given != nil {
		k.State, k.Private = Retired, nil
	}
	return id, r.settle(ctx, r.change(ctx, func(ctx context.Context, keys []Key) error {
		for _, other := range keys {
			switch same := other.Same(k); {
			case same && other.State == Revoked:
				return ErrKey.Saying("this key was revoked as %s, and cannot come back", other.ID)
			case same && other.ID == id:
				return nil
			case other.ID == id:
				return ErrKey.Saying("another key already has the kid %q", id)
			}
		}
		if pending := find(keys, Pending); pending != nil && k.State == Pending {
			if err := r.stop(ctx, pending, Retired); err != nil {
				return err
			}
		}
		return r.add(ctx, k, "key.imported")
	}))
}

// Retain keeps a key published until a token that it signed has expired. Call it
// for any token that lives longer than LongestTTL, before handing the token out.
func (r *Ring) Retain(ctx context.Context, id string, until time.Time) error {
	return r.changeKey(ctx, id, func(ctx context.Context, _ []Key, k *Key) error {
		if k.State == Revoked {
			return ErrKey.Saying("key %s has just been revoked; try again", id)
		}
		k.KeepUntil = later(k.KeepUntil, until)
		return r.Store.SaveKey(ctx, r.Name, *k)
	})
}

func (r *Ring) changeKey(ctx context.Context, id string, f func(context.Context, []Key, *Key) error) error {
	return r.change(ctx, func(ctx context.Context, keys []Key) error {
		i := slices.IndexFunc(keys, func(k Key) bool { return k.ID == id })
		if i < 0 {
			return ErrNotFound.Saying("there is no %s key %q; `signet keys list` shows the local keys, and with --delegation or --oauth the others", r.Name, id)
		}
		return f(ctx, keys, &keys[i])
	})
}

// settle waits until every replica has seen a change, unless making it failed.
func (r *Ring) settle(ctx context.Context, err error) error {
	if err != nil {
		return err
	}
	if !retry.Pause(ctx, lease) {
		return ctx.Err()
	}
	_, err = r.load(ctx)
	return err
}

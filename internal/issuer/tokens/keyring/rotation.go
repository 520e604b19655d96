package keyring

import (
	"context"
	"time"

	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/tokens/revocation"
)

// A step is one change that a ring is due.
type step struct {
	action action
	key    *Key // nil for publish
}

type action int

const (
	rest action = iota
	publish
	activate
	retire
	stretch // note that the key signs longer-lived tokens than it did
	forget
)

// due is the rotation rule: publish a key, wait, sign with it, and keep the one
// before it published until its last token has expired.
func (p Policy) due(keys []Key, now time.Time) step {
	for i, k := range keys {
		switch signs := k.State == Pending || k.State == Active; {
		case signs && p.Algorithm == "HS256":
			return step{retire, &keys[i]}
		case signs && k.LongestTTL < p.LongestTTL:
			return step{stretch, &keys[i]}
		case !signs && now.Unix() > revocation.Until(k.KeepUntil):
			return step{forget, &keys[i]}
		}
	}
	active, pending := find(keys, Active), find(keys, Pending)
	switch {
	case p.Algorithm == "HS256", p.Given != nil:
	case pending != nil:
		if active == nil || now.Sub(pending.Since) >= max(p.PublishAhead, lease) {
			return step{activate, pending}
		}
	case active == nil,
		active.Algorithm != p.Algorithm,
		p.RotateEvery > 0 && now.Sub(active.Since) >= p.RotateEvery-p.PublishAhead:
		return step{action: publish}
	}
	return step{}
}

// Maintain rereads the ring and makes every change that is due. When replicas
// race, the lock lets one act and the others find nothing left to do.
func (r *Ring) Maintain(ctx context.Context) error {
	for {
		v, err := r.load(ctx)
		if err != nil {
			return err
		}
		if r.Given != nil && find(v.keys, Active) == nil { // a command has come before the first start
			if err := r.Adopt(ctx); err != nil {
				return err
			}
			continue
		}
		next := r.due(v.keys, r.Now())
		if next.action == rest {
			return nil
		}
		var fresh Key
		if next.action == publish {
			if fresh, err = r.generate(); err != nil {
				return err
			}
		}
		err = r.change(ctx, func(ctx context.Context, keys []Key) error {
			if s := r.due(keys, r.Now()); s.action == next.action {
				return r.take(ctx, s, keys, fresh)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
}

func (r *Ring) take(ctx context.Context, s step, keys []Key, fresh Key) error {
	switch s.action {
	case publish:
		return r.add(ctx, fresh, "key.published")
	case activate:
		return r.activate(ctx, keys, *s.key)
	case retire:
		return r.stop(ctx, s.key, Retired)
	case stretch:
		s.key.LongestTTL = r.LongestTTL
		return r.Store.SaveKey(ctx, r.Name, *s.key)
	default:
		return r.Store.DeleteKey(ctx, s.key.ID)
	}
}

// change calls f with the keys, locked.
func (r *Ring) change(ctx context.Context, f func(context.Context, []Key) error) error {
	return r.Store.Atomic(ctx, func(ctx context.Context) error {
		keys, err := r.Store.LockKeys(ctx, r.Name)
		if err != nil {
			return err
		}
		return f(ctx, keys)
	})
}

func (r *Ring) add(ctx context.Context, k Key, event string) error {
	k.CreatedAt = r.Now()
	return r.enter(ctx, k, k.State, event)
}

func (r *Ring) activate(ctx context.Context, keys []Key, next Key) error {
	if old := find(keys, Active); old != nil {
		if err := r.stop(ctx, old, Retired); err != nil {
			return err
		}
	}
	return r.enter(ctx, next, Active, "key.activated")
}

// stop retires or revokes k, and destroys its private half.
func (r *Ring) stop(ctx context.Context, k *Key, state State) error {
	if k.Private != nil {
		k.KeepUntil = later(k.KeepUntil, r.Now().Add(lease+k.LongestTTL))
	}
	k.Private, k.State = nil, state
	return r.enter(ctx, *k, state, "key."+string(state))
}

func (r *Ring) enter(ctx context.Context, k Key, state State, event string) error {
	k.State, k.Since = state, r.Now()
	if err := r.Store.SaveKey(ctx, r.Name, k); err != nil {
		return err
	}
	r.Log.Info("signing key "+string(state), "kid", k.ID, "algorithm", k.Algorithm)
	return r.Audit.Record(ctx, audit.Event{Type: event, Subject: k.ID, Detail: map[string]string{"algorithm": k.Algorithm}})
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

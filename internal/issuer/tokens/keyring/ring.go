// Package keyring keeps the signing keys and rotates them.
//
// Replicas agree through the database alone. Each rereads the keys several times
// a second and never signs from a view older than [lease], so whoever changes
// the keys and then waits that long knows that every replica has followed.
package keyring

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/master"
	"github.com/signet/signet/internal/issuer/tokens/revocation"
	"github.com/signet/signet/internal/jose/jwk"
)

const (
	rereadEvery = 200 * time.Millisecond
	lease       = 3 * rereadEvery
	missWait    = 3 * time.Second // how long a request with an unknown kid waits for a read
)

// The refusals.
var (
	ErrKey      = fault.New(fault.Invalid, "invalid_key", "the key cannot be used")
	ErrNotFound = fault.New(fault.NotFound, "key_not_found", "there is no such key")
)

// Store keeps the keys of each ring.
type Store interface {
	Atomic(ctx context.Context, f func(context.Context) error) error
	// Keys returns a ring's keys, newest first.
	Keys(ctx context.Context, ring string) ([]Key, error)
	// LockKeys is Keys, and holds other writers off until the transaction ends.
	LockKeys(ctx context.Context, ring string) ([]Key, error)
	// SaveKey adds or updates a key. An id that another ring has is ErrKey.
	SaveKey(ctx context.Context, ring string, k Key) error
	DeleteKey(ctx context.Context, id string) error
}

// Policy says which keys a ring makes, and when.
type Policy struct {
	Algorithm    string        // with HS256 the ring makes none and retires those it has
	Exclusive    bool          // verifiers accept no other algorithm
	OAuth        bool          // the keys are marked as the OAuth provider's, and none is made until one is wanted
	Given        *Given        // nil unless the settings name the key
	RotateEvery  time.Duration // zero: only on request
	PublishAhead time.Duration
	LongestTTL   time.Duration // of the tokens that are signed without a call to Retain
	ImportedTTL  time.Duration // how long tokens signed elsewhere are taken to live
}

// Ring is the keys of one trust domain.
type Ring struct {
	Name string // also the start of each kid that the ring makes
	Policy
	Store       Store
	Master      *master.Key
	Revocations *revocation.Feed
	Audit       *audit.Log
	Log         *slog.Logger
	Now         func() time.Time

	loading sync.Mutex
	view    atomic.Pointer[view]
}

// A view is the ring as one read of the store found it.
type view struct {
	read      time.Time // by the monotonic clock
	keys      []Key
	signer    Signer // zero if no key is active
	published []jwk.Key
	set       []byte
}

// Run keeps the ring current and rotates it on schedule, until ctx ends.
func (r *Ring) Run(ctx context.Context) {
	tick := time.NewTicker(rereadEvery)
	defer tick.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		step, cancel := context.WithTimeout(ctx, 10*time.Second)
		err := r.Tend(step)
		cancel()
		if err != nil && !failing && ctx.Err() == nil {
			r.Log.Error("cannot keep the signing keys current; publishing the last ones read", "ring", r.Name, "error", err)
		}
		failing = err != nil
	}
}

// Tend is [Ring.Maintain], but leaves the OAuth ring empty until it is first used.
func (r *Ring) Tend(ctx context.Context) error {
	if v := r.view.Load(); r.OAuth && (v == nil || len(v.keys) == 0) {
		_, err := r.load(ctx)
		return err
	}
	return r.Maintain(ctx)
}

// Current is Published, with every key that any replica may have signed with.
func (r *Ring) Current(ctx context.Context) ([]jwk.Key, error) {
	v, err := r.load(ctx)
	if err != nil {
		return nil, err
	}
	return v.published, nil
}

// Signer returns the key to sign with, making the ring's first if need be.
func (r *Ring) Signer(ctx context.Context) (Signer, error) {
	v := r.view.Load()
	if v == nil || time.Since(v.read) >= lease {
		var err error
		if v, err = r.load(ctx); err != nil {
			return Signer{}, err
		}
	}
	if v.signer.Key == nil {
		if err := r.Maintain(ctx); err != nil {
			return Signer{}, err
		}
		if v = r.view.Load(); v.signer.Key == nil {
			return Signer{}, errors.New("no key is active")
		}
	}
	return v.signer, nil
}

// Published returns the public keys as last read, the active one first. The
// caller must not change them.
func (r *Ring) Published() []jwk.Key {
	if v := r.view.Load(); v != nil {
		return v.published
	}
	return nil
}

// KeySet returns Published as a JWKS document. It reads the store the first time,
// and when a verifier misses a key that another replica may have made since.
func (r *Ring) KeySet(ctx context.Context) ([]byte, error) {
	if v := r.view.Load(); v != nil && (time.Since(v.read) < lease && len(v.keys) > 0 || !jwk.CurrentDemanded(ctx)) {
		return v.set, nil
	}
	ctx, cancel := context.WithTimeout(ctx, missWait)
	defer cancel()
	v, err := r.load(ctx)
	if err != nil {
		return nil, err
	}
	return v.set, nil
}

// List returns the stored keys, newest first.
func (r *Ring) List(ctx context.Context) ([]Key, error) { return r.Store.Keys(ctx, r.Name) }

// load reads the store. It takes no lock while it does, so that a caller inside a
// transaction cannot wait on one that is waiting for a connection.
func (r *Ring) load(ctx context.Context) (*view, error) {
	began := time.Now()
	keys, err := r.Store.Keys(ctx, r.Name)
	if err != nil {
		return nil, err
	}
	r.loading.Lock()
	defer r.loading.Unlock()
	old := r.view.Load()
	if old != nil && old.read.After(began) {
		return old, nil
	}
	var v view
	if old != nil && reflect.DeepEqual(old.keys, keys) {
		v = *old
	} else if v, err = r.parse(keys); err != nil {
		return nil, err
	}
	v.read = began
	r.view.Store(&v)
	return &v, nil
}

func (r *Ring) parse(keys []Key) (v view, err error) {
	v.keys = keys
	for _, state := range []State{Active, Pending, Retired} {
		for _, k := range keys {
			if k.State != state {
				continue
			}
			public, err := x509.ParsePKIXPublicKey(k.Public)
			if err != nil {
				return view{}, fmt.Errorf("signing key %s: %w", k.ID, err)
			}
			v.published = append(v.published, jwk.Key{ID: k.ID, Algorithm: k.Algorithm, Public: public, OAuth: r.OAuth})
		}
	}
	if active := find(keys, Active); active != nil {
		if v.signer, err = r.open(*active); err != nil {
			return view{}, err
		}
	}
	v.set, err = jwk.MarshalSet(v.published)
	return v, err
}

func find(keys []Key, state State) *Key {
	for i := range keys {
		if keys[i].State == state {
			return &keys[i]
		}
	}
	return nil
}

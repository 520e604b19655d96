package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/signet/signet/internal/vaultkv"
)

const (
	// pause is the least time between two early reads, and between a failed read
	// and the next, whatever the traffic.
	pause = time.Second
	// patience is how long a caller waits for Vault when the last value may serve.
	patience = time.Second
)

// Secret is one value in Vault, cached. It implements [signet.Secret] and is safe
// for concurrent use.
type Secret struct {
	client *Client
	field  vaultkv.Field

	state   atomic.Pointer[secretState]
	slow    atomic.Pointer[secretState] // the state whose successor someone gave up waiting for
	epoch   atomic.Uint64               // counts invalidations
	flights singleflight.Group
	reading sync.Mutex // keeps an older answer from replacing a newer one
}

// secretState is the outcome of the last read. It is never changed.
type secretState struct {
	value       []byte // nil once Vault says that there is none
	fingerprint string // of the last value there was
	err         error
	epoch       uint64

	confirmed time.Time // when Vault last gave the value
	due       time.Time // of the next read
	changed   time.Time // when the value was last seen to change
	reread    time.Time // of the last early read
	warned    time.Time // of the last warning about an outage
}

// Secret reads the secret at ref and logs its fingerprint. A ref is a path in the
// mount, whose field "value" is used, or "path#field". The same ref gives the
// same Secret.
func (c *Client) Secret(ctx context.Context, ref string) (*Secret, error) {
	field, err := vaultkv.ParseField(ref)
	if err != nil {
		return nil, err
	}
	if known, ok := c.secrets.Load(field); ok {
		return known.(*Secret), nil
	}
	now := c.cfg.Now()
	value, err := c.kv.ReadField(ctx, field)
	if err != nil {
		return nil, err
	}
	s := &Secret{client: c, field: field}
	s.state.Store(&secretState{value: value, fingerprint: vaultkv.Fingerprint(value), confirmed: now, due: now.Add(c.cfg.CacheTTL)})
	if known, ok := c.secrets.LoadOrStore(field, s); ok {
		return known.(*Secret), nil
	}
	c.cfg.Logger.Info("holding a secret from Vault", "path", field.String(), "fingerprint", s.Fingerprint())
	return s, nil
}

// SecretAges tells, for each secret in use, how long ago Vault last confirmed it.
// A secret is read only on demand, so an idle one ages too.
func (c *Client) SecretAges() map[string]time.Duration {
	ages := map[string]time.Duration{}
	for _, value := range c.secrets.Range {
		s := value.(*Secret)
		ages[s.field.String()] = c.cfg.Now().Sub(s.state.Load().confirmed)
	}
	return ages
}

// Get returns the secret, which the caller must not modify. Within the cache time
// it takes no lock; after it, all callers share one read.
//
// While Vault cannot be read, the last value serves for [Config.MaxStale] more. A
// secret that was deleted stops serving as soon as that is seen.
func (s *Secret) Get(ctx context.Context) ([]byte, error) {
	state := s.state.Load()
	if !s.fresh(state) {
		state = s.refresh(ctx, state, false)
	} else if state.err == nil {
		return state.value, nil
	}
	switch {
	case s.usable(state):
		return state.value, nil
	case state.value == nil:
		return nil, state.err
	}
	return nil, fmt.Errorf("vault: the last value of %s is too old to use: %w", s.field, cmp.Or(state.err, ctx.Err(), context.DeadlineExceeded))
}

// Reread reads the secret ahead of time, at most once a second, and reports
// whether it has just changed. A verifier calls it after a failed signature, so
// that tokens signed after a rotation pass at once.
func (s *Secret) Reread(ctx context.Context) bool {
	now := s.client.cfg.Now
	began, state := now(), s.state.Load()
	if began.Sub(state.reread) >= pause {
		state = s.refresh(ctx, state, true)
	}
	// Another caller may have fetched the change since this one called Get.
	return state.value != nil && began.Sub(state.changed) < pause
}

// Health reads the secret from Vault now, and returns why it could not. Unlike
// [Secret.Get], it is not satisfied by the last value.
func (s *Secret) Health(ctx context.Context) error {
	_, err := s.latest(ctx)
	return err
}

func (s *Secret) latest(ctx context.Context) ([]byte, error) {
	s.reading.Lock()
	defer s.reading.Unlock()
	state := s.read(ctx, *s.state.Load(), false)
	if ctx.Err() == nil { // or else the failure is this caller's alone
		s.state.Store(state)
	}
	return state.value, state.err
}

// Fingerprint names the value last read, without revealing it: "sha256:" and the
// first 12 hex digits of its SHA-256.
func (s *Secret) Fingerprint() string { return s.state.Load().fingerprint }

// Invalidate makes the next Get read from Vault.
func (s *Secret) Invalidate() { s.epoch.Add(1) }

// String keeps the value out of anything that prints a Secret.
func (s *Secret) String() string { return s.field.String() + " (" + s.Fingerprint() + ")" }

func (s *Secret) fresh(state *secretState) bool {
	return state.epoch == s.epoch.Load() && s.client.cfg.Now().Before(state.due)
}

func (s *Secret) usable(state *secretState) bool {
	cfg := &s.client.cfg
	return state.value != nil && cfg.Now().Sub(state.confirmed)-cfg.CacheTTL < cfg.MaxStale
}

// refresh starts or joins the read that follows seen, and returns the state after
// it, or the state as it is if the caller should not wait that long.
func (s *Secret) refresh(ctx context.Context, seen *secretState, early bool) *secretState {
	epoch := s.epoch.Load()
	done := s.flights.DoChan(strconv.FormatUint(epoch, 10), func() (any, error) {
		s.reading.Lock()
		defer s.reading.Unlock()
		if last := s.state.Load(); last == seen || !s.fresh(last) {
			// The read is everyone's: its first caller's leaving must not end it.
			s.state.Store(s.read(context.WithoutCancel(ctx), *last, early))
		}
		return nil, nil //nolint:nilnil // the result is the stored state
	})
	var giveUp <-chan time.Time
	if s.usable(seen) && seen.epoch == epoch {
		if seen.err != nil || s.slow.Load() == seen {
			return s.state.Load() // a known outage adds no delay
		}
		giveUp = time.After(patience)
	}
	select {
	case <-done:
	case <-giveUp:
		s.slow.Store(seen)
	case <-ctx.Done():
	}
	return s.state.Load()
}

// read asks Vault and returns the state that follows from its answer.
func (s *Secret) read(ctx context.Context, state secretState, early bool) *secretState {
	cfg := &s.client.cfg
	log := cfg.Logger.With("path", s.field.String())
	began, failing := cfg.Now(), state.err != nil
	state.epoch = s.epoch.Load()

	value, err := s.client.kv.ReadField(ctx, s.field)
	now := cfg.Now()
	state.err, state.due = err, now.Add(min(pause, cfg.CacheTTL))
	if early {
		state.reread = now
	}
	switch {
	case errors.Is(err, vaultkv.ErrAbsent), errors.Is(err, vaultkv.ErrNoField):
		if state.value != nil {
			log.Error("the secret is gone from Vault and is no longer used", "fingerprint", state.fingerprint, "error", err)
		}
		state.value = nil
	case err != nil:
		if !failing || now.Sub(state.warned) >= time.Minute {
			log.Warn("cannot read the secret from Vault", "fingerprint", state.fingerprint,
				"age", now.Sub(state.confirmed).Round(time.Second), "still_used", s.usable(&state), "error", err)
			state.warned = now
		}
	default:
		fingerprint := vaultkv.Fingerprint(value)
		if fingerprint != state.fingerprint {
			log.Warn("the secret changed in Vault", "old", state.fingerprint, "new", fingerprint)
			state.changed = now
			if cfg.OnRotation != nil {
				go cfg.OnRotation(s.field.String(), state.fingerprint, fingerprint)
			}
		} else if failing {
			log.Info("the secret can be read from Vault again", "fingerprint", fingerprint)
		}
		state.value, state.fingerprint = value, fingerprint
		state.confirmed, state.due = began, began.Add(cfg.CacheTTL)
	}
	return &state
}

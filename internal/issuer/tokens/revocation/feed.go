// Package revocation records what is revoked and carries it to every verifier.
//
// The database numbers the changes in the order in which they commit. Each
// replica follows them into its own deny list and relays them to its subscribers.
package revocation

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signet/signet/internal/revoke/denylist"
)

// Until returns the time at which an entry may leave, given the last expiry that it covers.
func Until(lastExpiry time.Time) int64 { return lastExpiry.Add(denylist.Grace).Unix() }

// Change is the latest state of one entry.
type Change struct {
	denylist.Entry
	Lifted bool
	Seq    int64
	Mark   string // random; set on the last change of each append
}

// Head says how far the stored changes reach.
type Head struct {
	Epoch  string // changes when a backup is restored, and with it the meaning of Seq
	Seq    int64  // the last change
	Mark   string // that change's
	Purged int64  // the last change that has been deleted
}

// Store keeps the changes.
type Store interface {
	// AppendRevocations numbers and stores changes. A change is visible only once
	// all those with lower numbers are, so following Seq loses none.
	AppendRevocations(ctx context.Context, changes []Change) error
	// RepeatRevocations appends changes that the store has lost, and ends the
	// sessions and service tokens that they name.
	RepeatRevocations(ctx context.Context, changes []Change, now time.Time) error
	RevocationHead(ctx context.Context) (Head, error)
	// RevocationMark returns the first mark at or after seq, if any. A mark outlasts
	// its change, and goes only once Purged has passed it.
	RevocationMark(ctx context.Context, seq int64) (string, error)
	Revocations(ctx context.Context, after int64, limit int) ([]Change, error)
	// Revocation returns the latest change to one entry; a zero Seq if there is none.
	Revocation(ctx context.Context, kind denylist.Kind, id string) (Change, error)
	// AfterCommit calls f once the transaction in ctx has committed, or now if there is none.
	AfterCommit(ctx context.Context, f func())
	// Watch signals whenever there may be a change, and several times a second anyway.
	Watch(ctx context.Context) <-chan struct{}
}

// Feed is one process's access to the revocations.
type Feed struct {
	store Store
	log   *slog.Logger
	now   func() time.Time
	list  denylist.List

	outage atomic.Pointer[outage] // the latest; nil if there has been none

	mu     sync.Mutex // orders changes to list, and guards the rest
	at     cursor     // how far list has followed the store
	ahead  cursor     // this process's last commit, if list has it and at does not
	recent []Change   // the latest that list has had, oldest first
	relay  relay
}

// New returns a feed. It follows the store only once [Feed.Run] is called.
func New(store Store, log *slog.Logger, now func() time.Time) *Feed {
	f := &Feed{store: store, log: log, now: now}
	f.relay.init()
	return f
}

// Revoke records entries, as part of the transaction in ctx if there is one.
// This process refuses their tokens from the moment it commits.
func (f *Feed) Revoke(ctx context.Context, entries ...denylist.Entry) error {
	var changes []Change
	for _, e := range entries {
		if !expired(e, f.now()) {
			changes = append(changes, Change{Entry: e})
		}
	}
	return f.record(ctx, changes)
}

// Lift takes an entry back.
func (f *Feed) Lift(ctx context.Context, kind denylist.Kind, id string) error {
	// The lift is kept for a while, so that subscribers can resume across it.
	return f.record(ctx, []Change{{Entry: denylist.Entry{Kind: kind, ID: id, Until: Until(f.now())}, Lifted: true}})
}

func (f *Feed) record(ctx context.Context, changes []Change) error {
	if len(changes) == 0 {
		return nil
	}
	if err := f.store.AppendRevocations(ctx, changes); err != nil {
		return err
	}
	f.store.AfterCommit(ctx, func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.anticipate(changes)
	})
	return nil
}

// anticipate gives the list changes that have just been committed, ahead of Sync.
func (f *Feed) anticipate(changes []Change) {
	last := changes[len(changes)-1]
	if last.Seq <= f.at.seq {
		// The list has these changes, or later ones. Or else their numbers are being
		// used again, and the Sync that this commit wakes takes a snapshot.
		return
	}
	for _, c := range changes {
		c.applyTo(&f.list)
	}
	f.remember(changes)
	f.ahead = cursor{f.at.epoch, last.Seq, last.Mark}
}

// Covers is [denylist.List.Covers], asked of the store: it is exact where the list
// may be a moment behind.
func (f *Feed) Covers(ctx context.Context, kind denylist.Kind, id string, issuedAt int64) (bool, error) {
	c, err := f.store.Revocation(ctx, kind, id)
	return c.Seq != 0 && !c.Lifted && (c.Before == 0 || issuedAt < c.Before), err
}

// Follow makes the feed the revocation source of a verifier in this process.
func (f *Feed) Follow(context.Context) (*denylist.List, error) { return &f.list, nil }

// List returns this process's deny list.
func (f *Feed) List() *denylist.List { return &f.list }

func (c Change) applyTo(list *denylist.List) {
	if c.Lifted {
		list.Remove(c.Kind, c.ID)
	} else {
		list.Add(c.Entry)
	}
}

func expired(e denylist.Entry, now time.Time) bool { return e.Until != 0 && e.Until < now.Unix() }

package revocation

import (
	"context"
	"slices"

	"github.com/signet/signet/internal/revoke/denylist"
)

// Stream gives sink what changed since the cursor, or a snapshot if the cursor is
// empty, too old or from a history that the database has lost, and then each change
// as it happens. It returns when ctx ends, the sink fails or the database is lost.
func (f *Feed) Stream(ctx context.Context, since string, sink denylist.Sink) error {
	send := func(c Change) error {
		if c.Lifted {
			return sink.Lift(c.Kind, c.ID)
		}
		return sink.Revoke(c.Entry)
	}
	next := f.relay.join() // before reading the store, so that nothing falls in between
	at, err := f.read(ctx, parseCursor(since), sink.Reset, send)
	for behind := false; err == nil; {
		// Among thousands of sinks, one may have several batches waiting. One Sync serves for all.
		if !behind {
			if err := sink.Sync(at.String()); err != nil {
				return err
			}
		}
		var b batch
		if b, next = next.wait(ctx); b.err != nil {
			return b.err
		}
		changes, ok := b.since(at)
		if !ok {
			at, err = f.read(ctx, at, sink.Reset, send)
			behind = false
			continue
		}
		for _, c := range changes {
			if err := send(c); err != nil {
				return err
			}
		}
		at, behind = b.at, next.continues(b.at)
	}
	return err
}

// A batch is what one look at the store found. With no changes it is a heartbeat.
type batch struct {
	from, at cursor // from is zero if the changes cannot be told
	changes  []Change
	err      error // the store is lost
}

// since returns the changes that lead from c to the batch's end, if the batch
// passes through c. Numbers alone cannot tell, since c may be of another history.
func (b batch) since(c cursor) ([]Change, bool) {
	switch c {
	case b.at:
		return nil, true
	case b.from:
		return b.changes, true
	}
	i := slices.IndexFunc(b.changes, func(change Change) bool { return c.mark != "" && change.Mark == c.mark })
	return b.changes[i+1:], i >= 0
}

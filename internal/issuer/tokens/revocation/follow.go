package revocation

import (
	"context"
	"errors"
	"time"

	"github.com/signet/signet/internal/revoke/denylist"
)

const (
	sweepEvery   = time.Minute
	queryTimeout = 3 * time.Second // a database that hangs counts as lost
	pageSize     = 2000
)

// Run follows the store until ctx ends.
func (f *Feed) Run(ctx context.Context) {
	wake := f.store.Watch(ctx)
	sweep := time.NewTicker(sweepEvery)
	defer sweep.Stop()
	for lost := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-sweep.C:
			f.list.Sweep(f.now())
		case <-wake:
			err := f.Sync(ctx)
			switch {
			case err != nil && !lost && ctx.Err() == nil:
				f.log.Error("lost the database; no longer vouching for the revocations", "error", err)
			case err == nil && lost:
				f.log.Info("the database is back")
			}
			lost = err != nil
		}
	}
}

// Sync brings the deny list up to date, and tells the subscribers.
func (f *Feed) Sync(ctx context.Context) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	began := f.now()
	b := batch{from: f.at}
	var snapshot *denylist.List
	snapshot, b.changes, b.at, b.err = f.fetch(ctx)
	f.noteOutage(b.err != nil)
	if b.err != nil {
		f.relay.send(b, began)
		return b.err
	}
	if snapshot != nil {
		f.list.Replace(snapshot)
		b.from = cursor{}
	}
	for _, c := range b.changes {
		c.applyTo(&f.list)
	}
	f.remember(b.changes)
	f.relay.send(b, began)
	f.at, f.ahead = b.at, cursor{}
	f.list.Confirm(began)
	return nil
}

// fetch returns what the list lacks: either changes, or a snapshot to replace it.
func (f *Feed) fetch(ctx context.Context) (snapshot *denylist.List, changes []Change, at cursor, err error) {
	from := f.at
	if held, err := f.holds(ctx, f.ahead); err != nil {
		return nil, nil, at, err
	} else if !held {
		from = cursor{}
	}
	at, err = f.read(ctx, from,
		func() error { snapshot = new(denylist.List); return nil },
		func(c Change) error {
			if snapshot != nil {
				c.applyTo(snapshot)
			} else {
				changes = append(changes, c)
			}
			return nil
		})
	if err == nil && snapshot != nil {
		err = f.review(ctx, snapshot, at.epoch)
	}
	return snapshot, changes, at, err
}

// read passes on the stored changes after from, and returns the new cursor. If
// some of them are gone, or from is of another history, it calls reset and passes
// on everything.
func (f *Feed) read(ctx context.Context, from cursor, reset func() error, each func(Change) error) (cursor, error) {
	query, cancel := context.WithTimeout(ctx, queryTimeout)
	head, err := f.store.RevocationHead(query)
	cancel()
	if err != nil {
		return cursor{}, err
	}
	resumes, err := f.resumes(ctx, from, head)
	if err == nil && !resumes {
		from.seq, err = 0, reset()
	}
	if err != nil || from.seq == head.Seq {
		return head.cursor(), err
	}
	last, err := f.page(ctx, from.seq, func(c Change) error {
		// A later change may undo one that an earlier page passed on.
		if !resumes && c.Seq <= head.Seq && (c.Lifted || expired(c.Entry, f.now())) {
			return nil
		}
		return each(c)
	})
	if err == nil && head.Mark != "" && last.Seq != 0 {
		err = f.stillHolds(ctx, head.cursor())
	}
	if last.Seq > head.Seq {
		return cursor{head.Epoch, last.Seq, last.Mark}, err
	}
	return head.cursor(), err
}

// page passes on every change after a number, and returns the last.
func (f *Feed) page(ctx context.Context, after int64, each func(Change) error) (last Change, err error) {
	for {
		query, cancel := context.WithTimeout(ctx, queryTimeout)
		page, err := f.store.Revocations(query, max(after, last.Seq), pageSize)
		cancel()
		if err != nil {
			return last, err
		}
		for _, last = range page {
			if err := each(last); err != nil {
				return last, err
			}
		}
		if len(page) < pageSize {
			return last, nil
		}
	}
}

// stillHolds fails if the pages just read may be of another history than the head was.
func (f *Feed) stillHolds(ctx context.Context, head cursor) error {
	held, err := f.holds(ctx, head)
	if err == nil && !held {
		return errors.New("the database's history changed while it was being read")
	}
	return err
}

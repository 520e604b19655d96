package revocation

import (
	"context"
	"sync/atomic"
	"time"
)

const (
	heartbeat = time.Second
	lanes     = 16
)

// A relay carries batches to the subscribers, who are spread over its lanes. The lanes'
// heartbeats fall due at different moments of the second, and go with the next look at the
// store. Thousands written at once would hold up every request, and the next revocation.
type relay struct {
	lanes  [lanes]lane
	joined atomic.Uint32
}

// A lane is a chain of batches that each subscriber walks at its own pace, so
// sending waits for nobody. Links that all have passed are garbage.
type lane struct {
	tail atomic.Pointer[link]
	beat time.Time // the start of the second, as this lane counts them, of its last batch
}

func (r *relay) init() {
	for i := range r.lanes {
		r.lanes[i].tail.Store(newLink())
	}
}

// join returns the link of a new subscriber's next batch.
func (r *relay) join() *link { return r.lanes[r.joined.Add(1)%lanes].tail.Load() }

// send gives news to every lane, and a heartbeat to those that are due one.
// Calls must not overlap.
func (r *relay) send(b batch, now time.Time) {
	for i := range r.lanes {
		lane := &r.lanes[i]
		beat := now.Add(time.Duration(i) * heartbeat / lanes).Truncate(heartbeat)
		if b.err == nil && b.from == b.at && beat.Equal(lane.beat) {
			continue
		}
		lane.beat = beat
		next := newLink()
		l := lane.tail.Swap(next)
		l.batch, l.next = b, next
		close(l.filled)
	}
}

type link struct {
	filled chan struct{}
	batch  batch
	next   *link
}

func newLink() *link { return &link{filled: make(chan struct{})} }

// continues reports whether the link has its batch already, and that begins at c.
func (l *link) continues(c cursor) bool {
	select {
	case <-l.filled:
		return l.batch.err == nil && l.batch.from == c
	default:
		return false
	}
}

func (l *link) wait(ctx context.Context) (batch, *link) {
	select {
	case <-l.filled:
		return l.batch, l.next
	case <-ctx.Done():
		return batch{err: ctx.Err()}, nil
	}
}

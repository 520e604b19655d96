package store

import (
	"cmp"
	"context"
	"runtime"
	"sync"
	"time"
)

// A group lets the requests that arrive while the database is busy share its next round
// trip. A request that comes alone waits for nothing.
type group[In, Out any] struct {
	mu      sync.Mutex
	waiting []*call[In, Out]
	running bool
}

type call[In, Out any] struct {
	in       In
	out      Out
	deadline time.Time
	done     chan error
}

// do has run serve in, along with what others have brought. run begins after do does,
// so it sees all that was committed before. Its failure is that of every call.
func (g *group[In, Out]) do(in In, run func(context.Context, []*call[In, Out]) error) (Out, error) {
	c := &call[In, Out]{in: in, deadline: time.Now().Add(timeout), done: make(chan error, 1)}
	g.mu.Lock()
	if g.waiting = append(g.waiting, c); !g.running {
		g.running = true
		go g.flush(run)
	}
	g.mu.Unlock()
	err := <-c.done
	return c.out, err
}

func (g *group[In, Out]) flush(run func(context.Context, []*call[In, Out]) error) {
	for calls := g.take(); calls != nil; calls = g.take() {
		ctx, cancel := context.WithDeadline(context.Background(), calls[0].deadline)
		err := run(ctx, calls)
		cancel()
		for _, c := range calls {
			c.done <- err
		}
	}
}

// take returns nil if nobody waits. Then the next to come starts another flush.
func (g *group[In, Out]) take() (calls []*call[In, Out]) {
	runtime.Gosched() // requests that only wait for a core go first, and may join
	g.mu.Lock()
	defer g.mu.Unlock()
	calls, g.waiting, g.running = g.waiting, nil, len(g.waiting) > 0
	return calls
}

// A write is a statement that waits for SQLite's one writer.
type write func(tx context.Context) (outcome, failed error)

// changeInGroup is change for a statement that many requests make at once. On SQLite
// they share a commit, and none returns before it.
func (s *Store) changeInGroup(ctx context.Context, ifNone error, query string, args ...any) error {
	if s.postgres || s.transaction(ctx) != nil {
		return s.change(ctx, ifNone, query, args...)
	}
	outcome, err := s.writes.do(func(tx context.Context) (outcome, failed error) {
		if err := ctx.Err(); err != nil { // a caller that has gone fails alone
			return failure(err), nil
		}
		n, err := s.exec(tx, query, args...)
		if n == 0 {
			return ifNone, err
		}
		return nil, err
	}, s.commitWrites)
	return cmp.Or(err, outcome)
}

func (s *Store) commitWrites(ctx context.Context, calls []*call[write, error]) error {
	return s.Atomic(ctx, func(tx context.Context) (err error) {
		for _, c := range calls {
			if c.out, err = c.in(tx); err != nil {
				return err
			}
		}
		return nil
	})
}

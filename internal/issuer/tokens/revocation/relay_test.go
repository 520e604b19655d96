package revocation

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/signet/signet/internal/revoke/denylist"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func seq(n int64) cursor { return cursor{epoch: "e", seq: n} }

// advance moves each subscriber past what it has been sent, and returns how many had anything.
func advance(subscribers []*link) (woken int) {
	for i, l := range subscribers {
		if l.next != nil {
			subscribers[i] = l.next
			woken++
		}
	}
	return woken
}

func TestHeartbeatsAreSpreadOverTheSecondAndNewsIsNot(t *testing.T) {
	var r relay
	r.init()
	subscribers := make([]*link, 1600)
	for i := range subscribers {
		subscribers[i] = r.join()
	}
	now := noon
	for _, news := range []batch{{from: seq(1), at: seq(2)}, {at: seq(2)}, {err: errors.New("lost")}} {
		if r.send(news, now); advance(subscribers) != len(subscribers) {
			t.Fatalf("%+v did not reach all at once", news)
		}
		before := slices.Clone(subscribers)
		for range 4 {
			now = now.Add(heartbeat / 4)
			r.send(batch{from: seq(2), at: seq(2)}, now)
			if woken := advance(subscribers); woken != len(subscribers)/4 {
				t.Errorf("%d had a heartbeat in a quarter of a second, want a quarter of %d", woken, len(subscribers))
			}
		}
		for i, l := range subscribers {
			if l != before[i].next {
				t.Fatalf("subscriber %d did not have one heartbeat in a second", i)
			}
		}
	}
}

// atRest is a store at its first change.
type atRest struct{ Store }

func (atRest) RevocationHead(context.Context) (Head, error) { return Head{Epoch: "e", Seq: 1}, nil }

// script is a sink that notes what it is told, and calls meanwhile during its first Sync.
type script struct {
	denylist.Sink
	heard     []string
	meanwhile func()
}

func (s *script) Revoke(e denylist.Entry) error {
	s.heard = append(s.heard, e.ID)
	return nil
}

func (s *script) Sync(cursor string) error {
	if s.heard = append(s.heard, cursor); len(s.heard) == 1 {
		s.meanwhile()
	}
	return nil
}

func TestBatchesThatWaitShareOneSyncWhichAnOutageDoesNotSwallow(t *testing.T) {
	f, lost := New(atRest{}, nil, time.Now), errors.New("lost")
	sink := &script{meanwhile: func() {
		for n := range int64(3) {
			change := Change{Entry: denylist.Entry{ID: fmt.Sprint("token ", n+2)}}
			f.relay.send(batch{from: seq(n + 1), at: seq(n + 2), changes: []Change{change}}, noon)
		}
		f.relay.send(batch{from: seq(4), err: lost}, noon)
	}}
	err := f.Stream(t.Context(), "e.1", sink)
	if want := []string{"e.1", "token 2", "token 3", "token 4", "e.4"}; !errors.Is(err, lost) || !slices.Equal(sink.heard, want) {
		t.Errorf("got %q and %v, want %q and the outage", sink.heard, err, want)
	}
}

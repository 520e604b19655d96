package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/signet/signet/internal/issuer/tokens/servicetoken"
	"github.com/signet/signet/internal/revoke/denylist"
)

// slowSubscriber is about how long a write may wait before its subscriber is dropped.
const slowSubscriber = 10 * time.Second

// A subscriber is the [denylist.Sink] that writes server-sent events.
type subscriber struct {
	w        http.ResponseWriter
	control  *http.ResponseController
	events   *encoder
	admitted func() bool
	synced   func()
	begun    bool
	renewed  time.Time // when the deadline for writes was last moved
}

func (s *subscriber) Reset() error { return s.send([]byte("event: reset\ndata: {}\n\n")) }

func (s *subscriber) Revoke(e denylist.Entry) error { return s.sendEntry("revoke", e) }

func (s *subscriber) Lift(kind denylist.Kind, id string) error {
	return s.sendEntry("lift", denylist.Entry{Kind: kind, ID: id})
}

func (s *subscriber) sendEntry(name string, e denylist.Entry) error {
	event, err := s.events.encode(name, e)
	if err != nil {
		return err
	}
	return s.send(event)
}

func (s *subscriber) Sync(cursor string) error {
	if err := s.send([]byte("event: sync\nid: " + cursor + "\ndata: {}\n\n")); err != nil {
		return err
	}
	defer s.synced()
	return s.control.Flush()
}

// send begins the reply only with the first event, so that a replica which has
// lost its database can still answer 503.
func (s *subscriber) send(event []byte) error {
	if !s.admitted() {
		return servicetoken.ErrToken
	}
	if !s.begun {
		s.begun = true
		s.w.Header().Set("Content-Type", eventStream)
		s.w.Header().Set("Cache-Control", "no-store")
		s.w.Header().Set("X-Accel-Buffering", "no") // for nginx
		if err := s.control.SetReadDeadline(time.Time{}); err != nil {
			return err
		}
	}
	if now := time.Now(); now.Sub(s.renewed) >= slowSubscriber/10 {
		if err := s.control.SetWriteDeadline(now.Add(slowSubscriber)); err != nil {
			return err
		}
		s.renewed = now
	}
	_, err := s.w.Write(event)
	return err
}

// An encoder remembers its last event, since every subscriber is about to want it.
type encoder struct{ last atomic.Pointer[encoded] }

type encoded struct {
	name  string
	entry denylist.Entry
	event []byte
}

func (c *encoder) encode(name string, e denylist.Entry) ([]byte, error) {
	if last := c.last.Load(); last != nil && last.name == name && last.entry == e {
		return last.event, nil
	}
	data, err := json.Marshal(e)
	if err != nil {
		return nil, err
	}
	event := fmt.Appendf(nil, "event: %s\ndata: %s\n\n", name, data)
	c.last.Store(&encoded{name, e, event})
	return event, nil
}

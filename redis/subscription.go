package redis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	redigo "github.com/gomodule/redigo/redis"

	"github.com/signet/signet/internal/revoke/redisfeed"
)

// After this many pings with no answer, the connection is taken for dead.
const maxUnanswered = 10

// removals are the events by which someone lifts a revocation. Nobody means to by "evicted".
var removals = []string{"del", "expired", "rename_from", "move_from"}

type change struct {
	key     string
	removal bool
}

// subscription reports the keys that change. It ends at the first error,
// since to reconnect would hide the gap.
type subscription struct {
	pattern string
	refusal error // nil if Redis allows it
	keys    chan change
	failed  chan error

	pubsub     redigo.PubSubConn
	unanswered atomic.Int32
}

// subscribe returns a subscription that lasts until ctx ends.
func subscribe(ctx context.Context, server *redisfeed.Server) (*subscription, error) {
	conn, err := server.Dial(ctx)
	if err != nil {
		return nil, err
	}
	s := &subscription{keys: make(chan change, 1000), failed: make(chan error, 1), pubsub: redigo.PubSubConn{Conn: conn}}
	channels := fmt.Sprintf("__keyspace@%d__:", server.DB)
	s.pattern = channels + redisfeed.Pattern
	switch _, err := conn.Do("PSUBSCRIBE", s.pattern); {
	case err == nil:
		go func() { s.failed <- s.receive(ctx, channels) }()
	case !redisfeed.Refused(err) || redisfeed.RefusedAs(err, "LOADING"):
		return nil, err
	default:
		s.refusal = err
	}
	return s, nil
}

func (s *subscription) receive(ctx context.Context, channels string) error {
	for {
		switch received := s.pubsub.ReceiveWithTimeout(0).(type) {
		case error:
			return received
		case redigo.Message:
			removal := slices.Contains(removals, string(received.Data))
			select {
			case s.keys <- change{strings.TrimPrefix(received.Channel, channels), removal}:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		s.unanswered.Store(0)
	}
}

func (s *subscription) ping() error {
	if s.unanswered.Add(1) > maxUnanswered {
		return errors.New("the connection for notifications has gone silent")
	}
	return s.pubsub.Ping("")
}

package store

import (
	"context"
	"slices"
	"time"

	"github.com/signet/signet/internal/revoke/denylist"
)

// sweepBatch is the most rows that one transaction deletes, so that no request
// waits long behind it.
const sweepBatch = 500

// expiring lists the tables with an id and an expires_at, and for each the
// condition under which a row may go, given the time as $1.
var expiring = map[string]string{
	// While its last access token lives, a session can still be logged out.
	"signet_sessions":         "expires_at < $1 AND access_until < $1",
	"signet_delegations":      "expires_at < $1",
	"signet_mail":             "expires_at < $1",
	"signet_mail_links":       "expires_at < $1",
	"signet_throttle":         "expires_at < $1",
	"signet_spent_challenges": "expires_at < $1",
	"signet_deliveries":       "expires_at < $1",
	"signet_failures":         "expires_at < $1",
	"signet_tallies":          "expires_at < $1",
	"signet_devices":          "expires_at < $1",
	"signet_codes":            "expires_at < $1",
	"signet_clients":          "expires_at BETWEEN 1 AND $1",
	// While its browser session lives, a grant's client is still to be told of a logout.
	"signet_grants": "expires_at < $1 AND access_until < $1 AND NOT EXISTS (SELECT 1 FROM signet_sessions s WHERE s.id = session_id)",
}

// Sweep deletes what has expired. Replicas may sweep at the same time.
func (s *Store) Sweep(ctx context.Context, now time.Time) error {
	before := now.Add(-denylist.Grace) // verifiers allow that much leeway
	for table, expired := range expiring {
		// The outer condition spares a row that was renewed while this waited for it.
		query := "DELETE FROM " + table + " WHERE id IN (SELECT id FROM " + table + " WHERE " + expired + " LIMIT $2) AND " + expired
		if err := inBatches(func() (int64, error) { return s.exec(ctx, query, micros{&before}, sweepBatch) }); err != nil {
			return err
		}
	}
	return inBatches(func() (int64, error) { return s.purgeRevocations(ctx, now) })
}

func inBatches(batch func() (int64, error)) error {
	for {
		if n, err := batch(); err != nil || n < sweepBatch {
			return err
		}
	}
}

// purgeRevocations notes the last number that it deletes, since a subscriber that
// has not come that far needs a snapshot.
func (s *Store) purgeRevocations(ctx context.Context, now time.Time) (n int64, err error) {
	err = s.Atomic(ctx, func(ctx context.Context) error {
		if err := s.lockHeads(ctx); err != nil {
			return err
		}
		purged, err := all(ctx, s, column[int64], `DELETE FROM signet_revocations
			WHERE seq IN (SELECT seq FROM signet_revocations WHERE keep_until BETWEEN 1 AND $1 LIMIT $2) RETURNING seq`, now.Unix()-1, sweepBatch)
		if n = int64(len(purged)); err != nil || n == 0 {
			return err
		}
		if _, err := s.exec(ctx, "DELETE FROM signet_revocations_marks WHERE seq < $1", slices.Max(purged)); err != nil {
			return err
		}
		return s.change(ctx, nil, "UPDATE signet_heads SET purged_seq = $1 WHERE purged_seq < $1", slices.Max(purged))
	})
	return n, err
}

func (s *Store) lockHeads(ctx context.Context) error {
	_, err := one(ctx, s, column[string], errNoHeads, "SELECT epoch FROM signet_heads"+s.forUpdate)
	return err
}

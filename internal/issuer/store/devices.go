package store

import (
	"context"
	"time"
)

// SeeDevice implements notice.Store.
func (s *Store) SeeDevice(ctx context.Context, userID, id string, until time.Time) (unusual bool, err error) {
	if n, err := s.exec(ctx, "UPDATE signet_devices SET expires_at = $2 WHERE id = $1", id, micros{&until}); err != nil || n > 0 {
		return false, err
	}
	if unusual, err = one(ctx, s, column[bool], nil, "SELECT TRUE FROM signet_devices WHERE user_id = $1 LIMIT 1", userID); err != nil {
		return false, err
	}
	return unusual, s.change(ctx, nil, "INSERT INTO signet_devices VALUES ($1, $2, $3) ON CONFLICT DO NOTHING", id, userID, micros{&until})
}

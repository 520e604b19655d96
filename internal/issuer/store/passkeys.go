package store

import (
	"context"
	"time"

	"github.com/signet/signet/internal/issuer/signin/passkey"
)

const passkeyColumns = "id, user_id, name, public_key, sign_count, syncable, transports, created_at, last_used_at, handle"

func passkeyFields(p *passkey.Passkey) []any {
	return []any{&p.ID, &p.UserID, &p.Name, &p.PublicKey, &p.SignCount, &p.Syncable, asJSON{&p.Transports}, micros{&p.CreatedAt}, micros{&p.LastUsedAt}, &p.Handle}
}

// AddPasskey implements [passkey.Store].
func (s *Store) AddPasskey(ctx context.Context, p passkey.Passkey) error {
	return s.change(ctx, passkey.ErrExists, "INSERT INTO signet_passkeys ("+passkeyColumns+`)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT DO NOTHING`, passkeyFields(&p)...)
}

// Passkey implements [passkey.Store].
func (s *Store) Passkey(ctx context.Context, id string) (passkey.Passkey, error) {
	return one(ctx, s, passkeyFields, passkey.ErrUnknown, "SELECT "+passkeyColumns+" FROM signet_passkeys WHERE id = $1", id)
}

// Passkeys implements [passkey.Store].
func (s *Store) Passkeys(ctx context.Context, userID string) ([]passkey.Passkey, error) {
	return all(ctx, s, passkeyFields, "SELECT "+passkeyColumns+" FROM signet_passkeys WHERE user_id = $1 ORDER BY created_at, id", userID)
}

// UsePasskey implements [passkey.Store].
func (s *Store) UsePasskey(ctx context.Context, id string, count uint32, at time.Time) error {
	return s.change(ctx, passkey.ErrCopied, `UPDATE signet_passkeys SET sign_count = $2, last_used_at = $3
		WHERE id = $1 AND (sign_count < $2 OR sign_count = 0)`, id, int64(count), micros{&at})
}

// RenamePasskey implements [passkey.Store].
func (s *Store) RenamePasskey(ctx context.Context, id, name string) error {
	return s.change(ctx, nil, "UPDATE signet_passkeys SET name = $2 WHERE id = $1", id, name)
}

// DeletePasskey implements [passkey.Store].
func (s *Store) DeletePasskey(ctx context.Context, id string) error {
	return s.change(ctx, nil, "DELETE FROM signet_passkeys WHERE id = $1", id)
}

package store

import (
	"context"

	"github.com/signet/signet/internal/issuer/signin/linked"
)

const identityColumns = "id, user_id, issuer, subject, handle, claims, created_at"

func identityFields(l *linked.Link) []any {
	return []any{&l.ID, &l.UserID, &l.Issuer, &l.Subject, &l.Handle, asJSON{&l.Claims}, micros{&l.CreatedAt}}
}

// AddIdentity implements [linked.Store].
func (s *Store) AddIdentity(ctx context.Context, l linked.Link) error {
	return s.change(ctx, linked.ErrTaken, "INSERT INTO signet_identities ("+identityColumns+`)
		VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT DO NOTHING`, identityFields(&l)...)
}

// Identity implements [linked.Store].
func (s *Store) Identity(ctx context.Context, issuer, subject string) (linked.Link, error) {
	return one(ctx, s, identityFields, linked.ErrNotFound,
		"SELECT "+identityColumns+" FROM signet_identities WHERE issuer = $1 AND subject = $2", issuer, subject)
}

// Identities implements [linked.Store].
func (s *Store) Identities(ctx context.Context, userID string) ([]linked.Link, error) {
	return all(ctx, s, identityFields, "SELECT "+identityColumns+" FROM signet_identities WHERE user_id = $1 ORDER BY created_at, id", userID)
}

// UpdateIdentity implements [linked.Store].
func (s *Store) UpdateIdentity(ctx context.Context, l linked.Link) error {
	return s.change(ctx, linked.ErrNotFound, "UPDATE signet_identities SET handle = $2, claims = $3 WHERE id = $1", l.ID, l.Handle, asJSON{&l.Claims})
}

// DeleteIdentity implements [linked.Store].
func (s *Store) DeleteIdentity(ctx context.Context, id string) error {
	return s.change(ctx, nil, "DELETE FROM signet_identities WHERE id = $1", id)
}

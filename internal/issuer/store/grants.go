package store

import (
	"context"

	"github.com/signet/signet/internal/issuer/oauth"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
	"github.com/signet/signet/internal/revoke/denylist"
)

const (
	grantColumns   = sessionColumns + ", client_id, access, offline, session_id, sid, auth_time"
	codeColumns    = "id, client_id, user_code, user_id, session_id, grant_id, polled_at, expires_at, terms"
	consentColumns = "user_id, client_id, items, implied, since"
)

func grantFields(g *oauth.Grant) []any {
	return append(sessionFields(&g.Session), &g.ClientID, asJSON{&g.Access}, &g.Offline, &g.Browser, &g.Sid, micros{&g.AuthTime})
}

func codeFields(c *oauth.Code) []any {
	return []any{&c.ID, &c.ClientID, optional{&c.UserCode}, &c.UserID, &c.Session, &c.GrantID, micros{&c.PolledAt}, micros{&c.ExpiresAt}, asJSON{&c.Terms}}
}

func consentFields(c *oauth.Consent) []any {
	return []any{&c.UserID, &c.ClientID, lines{&c.Items}, &c.Implied, micros{&c.Since}}
}

// AddCode implements [oauth.Store].
func (s *Store) AddCode(ctx context.Context, c oauth.Code) error {
	return s.change(ctx, refresh.ErrRaced, "INSERT INTO signet_codes ("+codeColumns+") VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT DO NOTHING", codeFields(&c)...)
}

// Code implements [oauth.Store].
func (s *Store) Code(ctx context.Context, key string) (oauth.Code, error) {
	return one(ctx, s, codeFields, nil, "SELECT "+codeColumns+" FROM signet_codes WHERE id = $1 OR user_code = $1", key)
}

// UpdateCode implements [oauth.Store].
func (s *Store) UpdateCode(ctx context.Context, read, c oauth.Code) error {
	return s.change(ctx, refresh.ErrRaced, `UPDATE signet_codes SET user_id = $4, session_id = $5, grant_id = $6, polled_at = $7
		WHERE id = $1 AND user_id = $2 AND grant_id = $3`, read.ID, read.UserID, read.GrantID, c.UserID, c.Session, c.GrantID, micros{&c.PolledAt})
}

// AddGrant implements [oauth.Store].
func (s *Store) AddGrant(ctx context.Context, g oauth.Grant) error {
	return s.change(ctx, nil, "INSERT INTO signet_grants ("+grantColumns+`)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20, $21, $22)`, grantFields(&g)...)
}

// Grant implements [oauth.Store].
func (s *Store) Grant(ctx context.Context, id string) (oauth.Grant, error) {
	return one(ctx, s, grantFields, nil, "SELECT "+grantColumns+" FROM signet_grants WHERE id = $1", id)
}

// Grants implements [oauth.Store].
func (s *Store) Grants(ctx context.Context, userID string) ([]oauth.Grant, error) {
	if err := s.lockIfThere(ctx, userID); err != nil {
		return nil, err
	}
	return all(ctx, s, grantFields, "SELECT "+grantColumns+" FROM signet_grants WHERE user_id = $1 ORDER BY rotated_at DESC, id", userID)
}

// SurplusGrants implements [oauth.Store].
func (s *Store) SurplusGrants(ctx context.Context, userID, clientID string, keep int) ([]oauth.Grant, error) {
	return all(ctx, s, grantFields, "SELECT "+grantColumns+`
		FROM signet_grants WHERE user_id = $1 AND client_id = $2 ORDER BY rotated_at DESC, id LIMIT 2 OFFSET $3`, userID, clientID, keep)
}

// UpdateGrant implements [oauth.Store].
func (s *Store) UpdateGrant(ctx context.Context, read, next refresh.Session) error {
	return s.rotate(ctx, "signet_grants", rotation{read, next})
}

// DeleteGrant implements [oauth.Store].
func (s *Store) DeleteGrant(ctx context.Context, id string) ([]denylist.Entry, error) {
	return s.revoking(ctx, denylist.Session, "DELETE FROM signet_grants WHERE id = $1 RETURNING id, access_until", id)
}

// MoveGrants implements [oauth.Store].
func (s *Store) MoveGrants(ctx context.Context, userID, from, to string) error {
	const move = " SET session_id = $3 WHERE user_id = $1 AND session_id = $2"
	return s.Atomic(ctx, func(ctx context.Context) error {
		if err := s.lockIfThere(ctx, userID); err != nil {
			return err
		}
		if _, err := s.exec(ctx, "UPDATE signet_codes"+move+" AND grant_id = ''", userID, from, to); err != nil {
			return err
		}
		return s.change(ctx, nil, "UPDATE signet_grants"+move, userID, from, to)
	})
}

// Consents implements [oauth.Store].
func (s *Store) Consents(ctx context.Context, userID string) ([]oauth.Consent, error) {
	return all(ctx, s, consentFields, "SELECT "+consentColumns+" FROM signet_consents WHERE user_id = $1 ORDER BY since, client_id", userID)
}

// SaveConsent implements [oauth.Store].
func (s *Store) SaveConsent(ctx context.Context, c oauth.Consent) error {
	return s.change(ctx, nil, "INSERT INTO signet_consents ("+consentColumns+`) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (user_id, client_id) DO UPDATE SET items = $3, implied = $4, since = $5`, consentFields(&c)...)
}

// DeleteConsent implements [oauth.Store].
func (s *Store) DeleteConsent(ctx context.Context, userID, clientID string) error {
	if _, err := s.exec(ctx, "DELETE FROM signet_codes WHERE user_id = $1 AND client_id = $2", userID, clientID); err != nil {
		return err
	}
	return s.change(ctx, nil, "DELETE FROM signet_consents WHERE user_id = $1 AND client_id = $2", userID, clientID)
}

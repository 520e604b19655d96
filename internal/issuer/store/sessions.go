package store

import (
	"context"
	"errors"
	"time"

	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
	"github.com/signet/signet/internal/issuer/tokens/revocation"
	"github.com/signet/signet/internal/revoke/denylist"
)

const sessionColumns = `id, user_id, current_hash, parent_hash, created_at, rotated_at, expires_at, access_until,
	methods, org_id, domain_id, orgs, user_agent, address, shared, way`

var errNoSession = refresh.ErrInvalid.Because("its session has ended")

func sessionFields(s *refresh.Session) []any {
	return []any{
		&s.ID, &s.UserID, &s.Current, &s.Parent, micros{&s.CreatedAt}, micros{&s.RotatedAt}, micros{&s.ExpiresAt}, micros{&s.AccessUntil},
		lines{&s.Methods}, &s.Org, &s.Domain, lines{&s.Orgs}, &s.UserAgent, &s.Address, &s.Shared, &s.Way,
	}
}

// AddSession implements [refresh.Store].
func (s *Store) AddSession(ctx context.Context, session refresh.Session) error {
	return s.change(ctx, nil, "INSERT INTO signet_sessions ("+sessionColumns+`)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16)`, sessionFields(&session)...)
}

// Session implements [refresh.Store].
func (s *Store) Session(ctx context.Context, id string) (refresh.Session, error) {
	return one(ctx, s, sessionFields, errNoSession, "SELECT "+sessionColumns+" FROM signet_sessions WHERE id = $1", id)
}

// Sessions implements [refresh.Store].
func (s *Store) Sessions(ctx context.Context, userID string, now time.Time) ([]refresh.Session, error) {
	return all(ctx, s, sessionFields, "SELECT "+sessionColumns+`
		FROM signet_sessions WHERE user_id = $1 AND expires_at > $2 ORDER BY rotated_at DESC, id`, userID, micros{&now})
}

// SurplusSessions implements [refresh.Store].
func (s *Store) SurplusSessions(ctx context.Context, userID string, keep int) ([]string, error) {
	return all(ctx, s, column[string], "SELECT id FROM signet_sessions WHERE user_id = $1 ORDER BY rotated_at DESC, id LIMIT 2 OFFSET $2", userID, keep)
}

// DeleteSessions implements [refresh.Store].
func (s *Store) DeleteSessions(ctx context.Context, which refresh.Selection) (entries []denylist.Entry, err error) {
	const chosen = `FROM signet_sessions
		WHERE user_id = $1 AND $2 IN ('', id) AND id <> $3 AND ($4 = '' OR replace(orgs, $5, '') <> orgs)
		AND ($6 = '' OR replace(methods, $7, '') <> methods AND way IN ('', $8))`
	args := []any{which.UserID, which.ID, which.Except, which.Org, line(which.Org), which.Method, line(which.Method), which.Way}
	err = s.Atomic(ctx, func(ctx context.Context) error {
		// Logins and delegations take this lock too, so none slips in unseen.
		if err := s.lockIfThere(ctx, which.UserID); err != nil {
			return err
		}
		// A delegation may have come from another issuer's session, which has no row.
		delegations, err := s.revoking(ctx, denylist.Token, `DELETE FROM signet_delegations
			WHERE user_id = $1 AND (session_id IN (SELECT id `+chosen+`)
				OR $2 IN ('', session_id) AND ($3 = '' OR session_id <> $3) AND $4 IN ('', actor_org) AND $6 = '')
			RETURNING id, expires_at`, args...)
		if err != nil {
			return err
		}
		entries, err = s.revoking(ctx, denylist.Session, "DELETE "+chosen+" RETURNING id, access_until", args...)
		entries = append(entries, delegations...)
		return err
	})
	return entries, err
}

func (s *Store) lockIfThere(ctx context.Context, userID string) error {
	if _, err := s.LockUser(ctx, userID); !errors.Is(err, account.ErrNotFound) {
		return err
	}
	return nil
}

// revoking runs a query for ids and the last expiry of their tokens, and returns
// the entries that revoke them.
func (s *Store) revoking(ctx context.Context, kind denylist.Kind, query string, args ...any) ([]denylist.Entry, error) {
	type row struct {
		id     string
		expiry time.Time
	}
	rows, err := all(ctx, s, func(r *row) []any { return []any{&r.id, micros{&r.expiry}} }, query, args...)
	entries := make([]denylist.Entry, len(rows))
	for i, r := range rows {
		entries[i] = denylist.Entry{Kind: kind, ID: r.id, Until: revocation.Until(r.expiry)}
	}
	return entries, err
}

package store

import (
	"context"
	"time"

	"github.com/signet/signet/internal/issuer/delegation"
	"github.com/signet/signet/internal/revoke/denylist"
)

// AddDelegation implements [delegation.Store].
func (s *Store) AddDelegation(ctx context.Context, r delegation.Record) error {
	return s.change(ctx, nil, "INSERT INTO signet_delegations VALUES ($1, $2, $3, $4, $5, $6)",
		r.ID, r.UserID, r.SessionID, r.ActorOrg, r.TargetOrg, micros{&r.ExpiresAt})
}

// DeleteOrgDelegations implements org.Store.
func (s *Store) DeleteOrgDelegations(ctx context.Context, orgID string) (entries []denylist.Entry, err error) {
	err = s.Atomic(ctx, func(ctx context.Context) error {
		entries, err = s.revoking(ctx, denylist.Token, "DELETE FROM signet_delegations WHERE $1 IN (actor_org, target_org) RETURNING id, expires_at", orgID)
		return err
	})
	return entries, err
}

const tallyColumns = "issuer, subject, refused, first_at, last_at"

func tallyFields(t *delegation.Tally) []any {
	return []any{&t.Issuer, &t.Subject, &t.Count, micros{&t.First}, micros{&t.Last}}
}

// CountRefusal implements [delegation.Store].
func (s *Store) CountRefusal(ctx context.Context, who delegation.Asker, at time.Time) error {
	return s.changeInGroup(ctx, nil, `INSERT INTO signet_refusals AS r VALUES ($1, $2, 1, $3, $3)
		ON CONFLICT (issuer, subject) DO UPDATE SET refused = r.refused + 1, last_at = $3`, who.Issuer, who.Subject, micros{&at})
}

// RefusalTallies implements [delegation.Store].
func (s *Store) RefusalTallies(ctx context.Context) ([]delegation.Tally, error) {
	return all(ctx, s, tallyFields, "SELECT "+tallyColumns+" FROM signet_refusals")
}

// TakeTally implements [delegation.Store].
func (s *Store) TakeTally(ctx context.Context, who delegation.Asker) (delegation.Tally, error) {
	return one(ctx, s, tallyFields, nil, "DELETE FROM signet_refusals WHERE issuer = $1 AND subject = $2 RETURNING "+tallyColumns, who.Issuer, who.Subject)
}

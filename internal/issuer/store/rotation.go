package store

import (
	"context"

	"github.com/signet/signet/internal/issuer/tokens/refresh"
)

// A rotation replaces a session, or a grant, if it is still as it was read.
type rotation struct{ read, next refresh.Session }

func (r *rotation) args() []any {
	read, next := &r.read, &r.next
	return []any{
		read.ID, read.Current, lines{&read.Orgs},
		next.Current, next.Parent, micros{&next.RotatedAt}, micros{&next.ExpiresAt}, micros{&next.AccessUntil},
		next.Org, next.Domain, lines{&next.Orgs}, next.UserAgent, next.Address,
	}
}

const rotateOne = ` SET
	current_hash = $4, parent_hash = $5, rotated_at = $6, expires_at = $7,
	access_until = CASE WHEN access_until > $8 THEN access_until ELSE $8 END,
	org_id = $9, domain_id = $10, orgs = $11, user_agent = $12, address = $13
	WHERE id = $1 AND current_hash = $2 AND orgs = $3`

// rotateMany is rotateOne with an array for each argument. It passes over the rows that
// are locked, so it can neither deadlock nor make many wait for one. The subqueries hide
// the arrays' lengths, which would have PostgreSQL plan each execution anew.
const rotateMany = `UPDATE signet_sessions s SET
	current_hash = r.current, parent_hash = r.parent, rotated_at = r.rotated, expires_at = r.expires,
	access_until = greatest(s.access_until, r.access),
	org_id = r.org, domain_id = r.domain, orgs = r.orgs, user_agent = r.agent, address = r.address
	FROM unnest((SELECT $1::text[]), (SELECT $2::bytea[]), (SELECT $3::text[]), (SELECT $4::bytea[]), (SELECT $5::bytea[]),
		(SELECT $6::bigint[]), (SELECT $7::bigint[]), (SELECT $8::bigint[]),
		(SELECT $9::text[]), (SELECT $10::text[]), (SELECT $11::text[]), (SELECT $12::text[]), (SELECT $13::text[]))
		WITH ORDINALITY r (id, read_hash, read_orgs, current, parent, rotated, expires, access, org, domain, orgs, agent, address, place)
	WHERE s.id = (SELECT id FROM signet_sessions WHERE id = r.id FOR NO KEY UPDATE SKIP LOCKED)
		AND s.current_hash = r.read_hash AND s.orgs = r.read_orgs
	RETURNING r.place`

// UpdateSession implements [refresh.Store].
func (s *Store) UpdateSession(ctx context.Context, read, next refresh.Session) error {
	if s.postgres && s.transaction(ctx) == nil && ctx.Err() == nil {
		// What PostgreSQL refuses may be the fault of one alone.
		if done, err := s.rotations.do(rotation{read, next}, s.rotateSessions); done || err != nil && postgresCode(err) == "" {
			return err
		}
	}
	return s.rotate(ctx, "signet_sessions", rotation{read, next})
}

func (s *Store) rotate(ctx context.Context, table string, r rotation) error {
	return s.changeInGroup(ctx, refresh.ErrRaced, "UPDATE "+table+rotateOne, r.args()...)
}

func (s *Store) rotateSessions(ctx context.Context, calls []*call[rotation, bool]) error {
	arrays := make([]any, 13)
	for _, c := range calls {
		for i, arg := range c.in.args() {
			array, _ := arrays[i].([]any)
			arrays[i] = append(array, arg)
		}
	}
	places, err := all(ctx, s, column[int], rotateMany, arrays...)
	for _, place := range places {
		calls[place-1].out = err == nil
	}
	return err
}

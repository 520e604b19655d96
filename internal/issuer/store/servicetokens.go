package store

import (
	"context"
	"database/sql"
	"time"

	"github.com/signet/signet/internal/issuer/tokens/servicetoken"
)

const (
	serviceTokenColumns = "id, name, kind, scopes, member_of, created_at, expires_at, revoked_at"
	selectServiceTokens = "SELECT " + serviceTokenColumns + " FROM signet_service_tokens "
	groupColumns        = "id, name, created_at, retired_at"
)

func serviceTokenFields(t *servicetoken.Token) []any {
	return []any{&t.ID, firstWord{&t.Name}, &t.Kind, asJSON{&t.Scopes}, asJSON{&t.Groups}, micros{&t.CreatedAt}, micros{&t.ExpiresAt}, micros{&t.RevokedAt}}
}

func groupFields(g *servicetoken.Group) []any {
	return []any{&g.ID, &g.Name, micros{&g.CreatedAt}, micros{&g.RetiredAt}}
}

// AddServiceToken implements [servicetoken.Store].
func (s *Store) AddServiceToken(ctx context.Context, t servicetoken.Token, hash []byte) error {
	return s.change(ctx, servicetoken.ErrNameTaken,
		"INSERT INTO signet_service_tokens ("+serviceTokenColumns+", token_hash) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT (name) DO NOTHING",
		append(serviceTokenFields(&t), sql.Null[[]byte]{V: hash, Valid: hash != nil})...)
}

// ServiceTokens implements [servicetoken.Store].
func (s *Store) ServiceTokens(ctx context.Context, after string, limit int) ([]servicetoken.Token, error) {
	return all(ctx, s, serviceTokenFields, selectServiceTokens+"WHERE id > $1 ORDER BY id LIMIT $2", after, limit)
}

// FindServiceTokens implements [servicetoken.Store].
func (s *Store) FindServiceTokens(ctx context.Context, idOrName string) ([]servicetoken.Token, error) {
	return all(ctx, s, serviceTokenFields, selectServiceTokens+"WHERE id = $1 OR name = $1", idOrName)
}

// ServiceTokenByHash implements [servicetoken.Store].
func (s *Store) ServiceTokenByHash(ctx context.Context, hash []byte) (servicetoken.Token, error) {
	return one(ctx, s, serviceTokenFields, servicetoken.ErrNotFound, selectServiceTokens+"WHERE token_hash = $1", hash)
}

// FreeTokenName implements [servicetoken.Store]. The column is unique, so the id goes after the name.
func (s *Store) FreeTokenName(ctx context.Context, id string) error {
	return s.change(ctx, nil, "UPDATE signet_service_tokens SET name = name || ' ' || id WHERE id = $1", id)
}

// RevokeServiceToken implements [servicetoken.Store].
func (s *Store) RevokeServiceToken(ctx context.Context, id string, at time.Time) (bool, error) {
	n, err := s.exec(ctx, "UPDATE signet_service_tokens SET revoked_at = $2 WHERE id = $1 AND revoked_at = 0", id, micros{&at})
	return n > 0, err
}

// AddGroup implements [servicetoken.Store].
func (s *Store) AddGroup(ctx context.Context, g servicetoken.Group) error {
	return s.change(ctx, servicetoken.ErrNameTaken,
		"INSERT INTO signet_groups ("+groupColumns+") VALUES ($1, $2, $3, $4) ON CONFLICT (name) DO NOTHING", groupFields(&g)...)
}

// Groups implements [servicetoken.Store].
func (s *Store) Groups(ctx context.Context) ([]servicetoken.Group, error) {
	return all(ctx, s, groupFields, "SELECT "+groupColumns+" FROM signet_groups")
}

// RetireGroup implements [servicetoken.Store].
func (s *Store) RetireGroup(ctx context.Context, id string, at time.Time) (bool, error) {
	n, err := s.exec(ctx, "UPDATE signet_groups SET retired_at = $2 WHERE id = $1 AND retired_at = 0", id, micros{&at})
	return n > 0, err
}

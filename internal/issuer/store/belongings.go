package store

import (
	"context"
	"strings"

	"github.com/google/uuid"

	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/signin/linked"
	"github.com/signet/signet/internal/issuer/transfer"
)

// A belonging is a table of what a user has, which an import stages beside them.
type belonging struct {
	table, columns string
	of             func(*transfer.Row) [][]any
}

func (b belonging) staged() string { return "signet_staged_" + strings.TrimPrefix(b.table, "signet_") }

var belongings = []belonging{
	{"signet_identities", identityColumns, func(r *transfer.Row) [][]any {
		return rowsOf(r.Links, func(l *linked.Link) []any {
			l.ID, l.UserID = uuid.NewString(), r.ID
			return identityFields(l)
		})
	}},
	{"signet_totp", totpColumns, func(r *transfer.Row) [][]any {
		if r.TOTP.Secret == nil {
			return nil
		}
		return [][]any{totpFields(&r.TOTP)}
	}},
	{"signet_passkeys", passkeyColumns, func(r *transfer.Row) [][]any { return rowsOf(r.Passkeys, passkeyFields) }},
	{"signet_members", "org_id, user_id, role, scopes", func(r *transfer.Row) [][]any {
		return rowsOf(r.Members, func(m *org.Member) []any { return memberFields(m)[:4] })
	}},
}

func rowsOf[T any](items []T, fields func(*T) []any) (rows [][]any) {
	for i := range items {
		rows = append(rows, fields(&items[i]))
	}
	return rows
}

// Belongings implements [transfer.Store].
func (s *Store) Belongings(ctx context.Context, after, last string, with transfer.Extras) (b transfer.Belongings, err error) {
	const theirs = " WHERE user_id > $1 AND user_id <= $2 "
	b.Links, err = all(ctx, s, identityFields, "SELECT "+identityColumns+" FROM signet_identities"+theirs+"ORDER BY created_at, id", after, last)
	if with.Factors && err == nil {
		b.Apps, err = all(ctx, s, totpFields, "SELECT "+totpColumns+" FROM signet_totp"+theirs+"AND enrolled_at <> 0", after, last)
	}
	if with.Passkeys && err == nil {
		b.Passkeys, err = all(ctx, s, passkeyFields, "SELECT "+passkeyColumns+" FROM signet_passkeys"+theirs+"ORDER BY created_at, id", after, last)
	}
	if with.Orgs && err == nil {
		b.Members, err = all(ctx, s, memberFields, selectMembers+theirs+"ORDER BY m.org_id", after, last)
	}
	if with.Orgs && err == nil {
		b.Orgs, err = all(ctx, s, orgFields, selectOrgs+" WHERE id IN (SELECT org_id FROM signet_members"+theirs+")", after, last)
	}
	return b, err
}

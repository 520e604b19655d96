package store

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/signin"
)

// selectHolders gives a row for each membership, or one with no org_id. The table
// expression chosen must name its sessions s.
func selectHolders(chosen string) string {
	return "SELECT " + qualified("s", sessionColumns) + ", " + qualified("u", userColumns) + `,
		coalesce(m.org_id, ''), u.id, coalesce(m.role, ''), coalesce(m.scopes, 'null'), u.email, coalesce(o.disabled, FALSE)
	FROM ` + chosen + ` JOIN signet_users u ON u.id = s.user_id
	LEFT JOIN signet_members m ON m.user_id = u.id LEFT JOIN signet_orgs o ON o.id = m.org_id`
}

// Holder implements [signin.Store].
func (s *Store) Holder(_ context.Context, sessionID string) (signin.Holder, error) {
	holder, err := s.holders.do(sessionID, s.readHolders)
	if err == nil && holder.Session.ID == "" {
		err = errNoSession
	}
	return holder, err
}

func (s *Store) readHolders(ctx context.Context, calls []*call[string, signin.Holder]) error {
	ids := make([]string, len(calls))
	for i, c := range calls {
		ids[i] = c.in
	}
	slices.Sort(ids)
	ids = slices.Compact(ids) // or SQLite's join would repeat the memberships
	type row struct {
		signin.Holder
		member org.Member
	}
	rows, err := all(ctx, s, func(r *row) []any {
		return slices.Concat(sessionFields(&r.Session), userFields(&r.User), memberFields(&r.member))
	}, s.holdersOf, asJSON{&ids})
	slices.SortFunc(rows, func(a, b row) int {
		return cmp.Or(cmp.Compare(a.Session.ID, b.Session.ID), cmp.Compare(a.member.OrgID, b.member.OrgID))
	})
	for _, c := range calls {
		i, _ := slices.BinarySearchFunc(rows, c.in, func(r row, id string) int { return cmp.Compare(r.Session.ID, id) })
		for ; i < len(rows) && rows[i].Session.ID == c.in; i++ {
			if c.out.Session, c.out.User = rows[i].Session, rows[i].User; rows[i].member.OrgID != "" {
				c.out.Memberships = append(c.out.Memberships, rows[i].member)
			}
		}
	}
	return err
}

// qualified puts a table's name before each column of a list.
func qualified(table, columns string) string {
	return table + "." + strings.Join(strings.Fields(columns), " "+table+".")
}

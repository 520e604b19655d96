package transfer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/org"
)

// membership is a place in an organisation, with the organisation, as a file spells them.
type membership struct {
	org.Org
	Role   string   `json:"role"`
	Scopes []string `json:"scopes"`
}

func (p *parser) memberships(row *Row) {
	var all []membership
	p.decode(colOrgs, &all, `a list like [{"id": "acme", "role": "member"}]`)
	for _, m := range all {
		p.check(errors.Join(text.Name("an organisation's id", m.ID), text.Names("a domain", m.Domains), org.CheckRole(m.Role), text.Names("a scope", m.Scopes)))
		if slices.ContainsFunc(row.Members, func(other org.Member) bool { return other.OrgID == m.ID }) {
			p.check(fmt.Errorf("%s names an organisation twice", colOrgs))
		}
		row.Members = append(row.Members, org.Member{OrgID: m.ID, UserID: row.ID, Role: m.Role, Scopes: account.Union(m.Scopes)})
		earlier := p.orgs[m.ID]
		p.orgs[m.ID] = org.Org{
			ID: m.ID, Domains: account.Union(earlier.Domains, m.Domains), Disabled: earlier.Disabled || m.Disabled,
			CreatedAt: cmp.Or(earlier.CreatedAt, m.CreatedAt, p.now),
		}
	}
}

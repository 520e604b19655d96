package servicetoken

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/vaultkv/registry"
)

// reserved are the groups that always exist.
var reserved = registry.Reserved()

// isGroupName is no regular expression, since these classes would make a large one.
func isGroupName(name string) bool {
	for i, r := range name {
		if !unicode.In(r, unicode.L, unicode.N) && (i == 0 || !unicode.IsMark(r) && !strings.ContainsRune("._:@-", r)) {
			return false
		}
	}
	return name != "" && utf8.RuneCountInString(name) <= 64
}

// Group is a name that tokens can be issued for. Letter case matters.
type Group struct {
	ID        string    `json:"id,omitempty"` // none for a reserved group that has no record
	Name      string    `json:"name"`
	Status    Status    `json:"status"`
	Reserved  bool      `json:"reserved"`
	CreatedAt time.Time `json:"created_at,omitzero"`
	RetiredAt time.Time `json:"retired_at,omitzero"`
}

func (g Group) event(verb string) audit.Event {
	return audit.Event{Type: "group." + verb, Subject: g.Name}
}

func (g Group) nameTaken() error {
	return ErrNameTaken.Saying("the group %q exists already, or did and was retired", g.Name)
}

func named(name string) func(Group) bool {
	return func(g Group) bool { return g.Name == name }
}

// Groups returns one page of groups: those whose names follow after, in that order.
func (s *Service) Groups(ctx context.Context, after string, limit int) ([]Group, error) {
	groups, err := s.homes()[0].groups(ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range reserved {
		if !slices.ContainsFunc(groups, named(name)) {
			groups = append(groups, Group{Name: name})
		}
	}
	for i := range groups {
		g := &groups[i]
		g.Reserved = g.Reserved || slices.Contains(reserved, g.Name)
		if !g.RetiredAt.IsZero() {
			g.Status = cmp.Or(g.Status, Retired)
		}
		g.Status = cmp.Or(g.Status, Active)
	}
	// Should another program have doubled a name, an active group comes first.
	slices.SortFunc(groups, func(a, b Group) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Status, b.Status)) })
	groups = slices.DeleteFunc(groups, func(g Group) bool { return g.Name <= after })
	return groups[:min(len(groups), limit)], nil
}

// AddGroup makes a group with a name that no group has had.
func (s *Service) AddGroup(ctx context.Context, name string) (Group, error) {
	name = strings.TrimSpace(name)
	switch {
	case slices.Contains(reserved, strings.ToLower(name)):
		return Group{}, ErrGroup.Saying("the name %q is reserved; the group %s always exists", name, strings.ToLower(name))
	case !isGroupName(name):
		return Group{}, ErrGroup.Saying("%q cannot name a group; use up to 64 letters, digits and the signs - _ . : @, starting with a letter or digit", name)
	}
	g := Group{ID: uuid.NewString(), Name: name, Status: Active, CreatedAt: s.now()}
	return g, s.homes()[0].addGroup(ctx, g)
}

// RetireGroup stops new tokens for a group. Those already issued keep working
// until they are revoked. Retiring it again changes nothing.
func (s *Service) RetireGroup(ctx context.Context, name string) (Group, error) {
	groups, err := s.Groups(ctx, "", All)
	if err != nil {
		return Group{}, err
	}
	g, err := findGroup(groups, strings.TrimSpace(name))
	switch {
	case err != nil || g.Status == Retired:
		return g, err
	case g.Reserved:
		return Group{}, ErrGroup.Saying("the group %s is reserved and cannot be retired", g.Name)
	}
	g.Status, g.RetiredAt = Retired, s.now()
	return g, s.homes()[0].retireGroup(ctx, g)
}

func (s *Service) checkGroups(ctx context.Context, names []string) error {
	if len(names) == 0 {
		return nil
	}
	groups, err := s.Groups(ctx, "", All)
	if err != nil {
		return err
	}
	for _, name := range names {
		g, err := findGroup(groups, name)
		if err != nil {
			return err
		}
		if g.Status == Retired {
			return ErrGroup.Saying("the group %q is retired and gets no new tokens", name)
		}
	}
	return nil
}

func findGroup(groups []Group, name string) (Group, error) {
	if i := slices.IndexFunc(groups, named(name)); i >= 0 {
		return groups[i], nil
	}
	return Group{}, ErrGroupNotFound.Saying("there is no group %q; `signet groups list` shows them, and `signet groups add` makes one", name)
}

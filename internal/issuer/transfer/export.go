package transfer

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/people/password"
	"github.com/signet/signet/internal/issuer/signin/factor"
	"github.com/signet/signet/internal/issuer/signin/linked"
	"github.com/signet/signet/internal/issuer/signin/passkey"
)

// Format is a kind of file that Export writes.
type Format string

// The formats.
const (
	CSV       Format = "csv"
	JSON      Format = "json"
	JSONLines Format = "jsonl"
)

// Extras says what an export holds besides the users and their linked accounts.
type Extras struct{ Factors, Passkeys, Orgs bool }

// Belongings are those of some users.
type Belongings struct {
	Links    []linked.Link
	Apps     []factor.TOTP
	Passkeys []passkey.Passkey
	Members  []org.Member
	Orgs     []org.Org // of the members
}

// Export writes every user as Import reads them back, and returns how many.
// It is audited first, since hashes leave even if it then fails.
func (s *Service) Export(ctx context.Context, out io.Writer, format Format, with Extras) (int, error) {
	detail := map[string]string{"format": string(format)}
	if with != (Extras{}) {
		detail["with"] = fmt.Sprintf("%+v", with)
	}
	if err := s.Accounts.Audit.Record(ctx, audit.Event{Type: "user.exported", Detail: detail}); err != nil {
		return 0, err
	}
	w := newWriter(out, format, with)
	for after := ""; ; {
		users, err := s.Accounts.Store.Users(ctx, after, pageSize)
		if err != nil {
			return w.count, err
		} else if len(users) == 0 {
			return w.count, w.close()
		}
		owned, err := s.owned(ctx, after, users[len(users)-1].ID, with)
		if err != nil {
			return w.count, err
		}
		for _, u := range users {
			w.write(fields(u, owned[u.ID], with))
			after = u.ID
		}
		if err := w.out.Flush(); err != nil {
			return w.count, err
		}
	}
}

// own is one user's belongings, as a file spells them.
type own struct {
	links    []linked.Link
	secret   string
	passkeys []storedPasskey
	orgs     []membership
}

func (s *Service) owned(ctx context.Context, after, last string, with Extras) (map[string]own, error) {
	b, err := s.Store.Belongings(ctx, after, last, with)
	byUser, orgs := map[string]own{}, map[string]org.Org{}
	give := func(userID string, f func(*own)) {
		o := byUser[userID]
		f(&o)
		byUser[userID] = o
	}
	for _, l := range b.Links {
		give(l.UserID, func(o *own) { o.links = append(o.links, l) })
	}
	for _, t := range b.Apps {
		secret, err := s.Factors.Exported(t)
		if err != nil {
			return nil, err
		}
		give(t.UserID, func(o *own) { o.secret = unpadded.EncodeToString(secret) })
	}
	for _, p := range b.Passkeys {
		stored := storedPasskey{p.ID, p.Name, p.PublicKey, s.Passkeys.Handle(p), p.SignCount, p.Syncable, p.Transports, p.CreatedAt}
		give(p.UserID, func(o *own) { o.passkeys = append(o.passkeys, stored) })
	}
	for _, o := range b.Orgs {
		orgs[o.ID] = o
	}
	for _, m := range b.Members {
		give(m.UserID, func(o *own) { o.orgs = append(o.orgs, membership{orgs[m.OrgID], m.Role, m.Scopes}) })
	}
	return byUser, err
}

type field struct {
	column
	value any
}

func fields(u account.User, o own, with Extras) []field {
	hash, salt := password.Export(u.PasswordHash)
	all := []field{
		{colSub, u.ID}, {colEmail, u.Email}, {colVerified, u.EmailVerified}, {colHash, hash}, {colSalt, salt},
		{colFullName, u.FullName}, {colLocation, u.Location}, {colPhoto, u.PhotoURL},
		{colRoles, u.Roles}, {colPermissions, u.Permissions}, {colClaims, u.Claims}, {colLinks, spell(o.links)},
		{colDisabled, u.Disabled}, {colCreatedAt, u.CreatedAt.UTC().Format(time.RFC3339Nano)}, {colExternal, u.External},
	}
	if with.Factors {
		all = append(all, field{colTOTP, o.secret})
	}
	if with.Passkeys {
		all = append(all, field{colPasskeys, o.passkeys})
	}
	if with.Orgs {
		all = append(all, field{colOrgs, o.orgs})
	}
	return all
}

// Package delegation lets an operator act on a customer's organisation for a
// short time, in their own name and for a stated purpose.
package delegation

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/throttle"
	"github.com/signet/signet/internal/issuer/tokens/mint"
	"github.com/signet/signet/internal/issuer/tokens/revocation"
	"github.com/signet/signet/internal/revoke/denylist"
)

const maxPurpose = 500

// ErrNotOperator refuses everyone who may not delegate. Only the log learns why.
var ErrNotOperator = fault.New(fault.Forbidden, "not_an_operator", "only an operator's own token can ask for a delegation")

var errScope = fault.New(fault.Forbidden, "insufficient_scope", "the target does not allow that scope")

// Request says what an operator wants to act on, and why.
type Request struct {
	Org     string   `json:"target_org_id" required:"false" doc:"Required."`
	Domain  string   `json:"target_domain_id,omitempty"`
	Purpose string   `json:"purpose" required:"false" doc:"Required. It is kept in the audit log."`
	Scopes  []string `json:"scopes,omitempty" doc:"Fewer than the target allows. By default the token has them all."`
}

// Asker is who a request's token names.
type Asker struct{ Issuer, Subject string }

func askerOf(c signin.Caller) Asker { return Asker{c.Issuer(), c.Subject()} }

// Record is what must be known of a token to revoke it.
type Record struct {
	ID, UserID, SessionID string
	ActorOrg, TargetOrg   string
	ExpiresAt             time.Time
}

// Store keeps the records.
type Store interface {
	Atomic(ctx context.Context, f func(context.Context) error) error
	LockUser(ctx context.Context, id string) (account.User, error)
	LockOrg(ctx context.Context, id string) (org.Org, error)
	AddDelegation(ctx context.Context, r Record) error
	// CountRefusal adds one to an asker's tally.
	CountRefusal(ctx context.Context, who Asker, at time.Time) error
	RefusalTallies(ctx context.Context) ([]Tally, error)
	// TakeTally deletes an asker's tally and returns it; zero if there is none.
	TakeTally(ctx context.Context, who Asker) (Tally, error)
}

// Service mints delegation tokens.
type Service struct {
	TTL         time.Duration
	Scopes      []string
	Store       Store
	Orgs        *org.Service
	Minter      *mint.Minter
	Revocations *revocation.Feed
	Throttle    *throttle.Shared
	Audit       *audit.Log
	Now         func() time.Time
	// Status, if set, may refuse an operator, or the token that they would get.
	Status func(ctx context.Context, operator *signet.Identity, issuer, org, domain string, scopes []string) error
}

// Mint returns a delegation token. Granted or refused, the request is audited,
// and a token whose record cannot be written is never handed out.
func (s *Service) Mint(ctx context.Context, c signin.Caller, req Request) (token string, err error) {
	// Making the first key takes its own transaction, which a refusal must not undo.
	if _, err := s.Minter.Keys.Signer(ctx); err != nil {
		return "", err
	}
	if s.Status != nil { // outside the transaction, and only for a request that would be granted
		var g grant
		if g, err = s.judge(ctx, c, req); err == nil {
			err = s.Status(ctx, c.Identity, s.Minter.Issuer, req.Org, req.Domain, g.scopes)
		}
	}
	if err == nil {
		err = s.Store.Atomic(ctx, func(ctx context.Context) error {
			g, err := s.judge(ctx, c, req)
			if err == nil {
				token, err = s.issue(ctx, c, g, req)
			}
			return err
		})
	}
	if err != nil {
		return "", s.refuse(ctx, askerOf(c), req, err)
	}
	return token, nil
}

// A grant is the operator's own organisation, and what their token will allow.
type grant struct {
	home   string
	scopes []string
}

func (s *Service) judge(ctx context.Context, c signin.Caller, req Request) (g grant, err error) {
	if g.home, err = s.operator(ctx, c); err != nil {
		return g, err
	}
	if err := s.target(ctx, req); err != nil {
		return g, err
	}
	g.scopes, err = s.scopes(req)
	return g, err
}

// scopes leaves those over the whole organisation out of a token for one domain.
func (s *Service) scopes(req Request) ([]string, error) {
	allowed := slices.DeleteFunc(account.Union(s.Scopes), func(scope string) bool { return req.Domain != "" && strings.HasSuffix(scope, ":org") })
	for _, scope := range req.Scopes {
		if !slices.Contains(allowed, scope) {
			return nil, errScope.Saying("a delegation for this target may have the scopes %q, and not %.100q", allowed, scope)
		}
	}
	if req.Scopes != nil {
		return account.Union(req.Scopes), nil
	}
	return allowed, nil
}

// operator returns the caller's own organisation. The token's claims can only refuse;
// the database decides, under the locks that every revocation of them takes.
func (s *Service) operator(ctx context.Context, c signin.Caller) (home string, err error) {
	if _, delegated := c.Actor(); delegated {
		return "", ErrNotOperator.Because("a delegation token cannot mint another")
	}
	if role := c.OrgRole(); role != "" && role != org.Operations {
		return "", ErrNotOperator.Because("the token's organization_role is %.50q", role)
	}
	u, err := s.Store.LockUser(ctx, c.Subject())
	switch {
	case errors.Is(err, account.ErrNotFound):
		return "", ErrNotOperator.Because("no user has the id %q", c.Subject())
	case err != nil:
		return "", err
	case u.Disabled:
		return "", account.ErrDisabled
	case c.Foreign && !u.External:
		return "", ErrNotOperator.Because("user %s is Signet's own, and %q cannot speak for them", u.ID, c.Issuer())
	}
	for kind, id := range map[denylist.Kind]string{denylist.Session: c.SessionID(), denylist.User: u.ID} {
		if revoked, err := s.Revocations.Covers(ctx, kind, id, c.IssuedAt().Unix()); err != nil {
			return "", err
		} else if revoked {
			return "", signet.ErrRevoked
		}
	}
	m, found, err := s.Orgs.Operator(ctx, u.ID, c.Org())
	if err != nil {
		return "", err
	}
	if found {
		o, err := s.Store.LockOrg(ctx, m.OrgID)
		if err != nil || !o.Disabled {
			return o.ID, err
		}
	}
	return "", ErrNotOperator.Because("user %s has no operations membership in an active organisation", u.ID)
}

func (s *Service) target(ctx context.Context, req Request) error {
	if strings.TrimSpace(req.Purpose) == "" {
		return text.ErrInvalid.Saying("purpose is empty; say why you need to act on this organisation")
	}
	if err := errors.Join(text.Name("target_org_id", req.Org), text.Line("purpose", req.Purpose, maxPurpose)); err != nil {
		return err
	}
	o, err := s.Store.LockOrg(ctx, req.Org)
	if err != nil {
		return err
	}
	return o.Admits(req.Domain)
}

func (s *Service) issue(ctx context.Context, c signin.Caller, g grant, req Request) (string, error) {
	now := s.Now()
	claims, id := s.Minter.Registered(c.Subject(), now, now.Add(s.TTL))
	claims["org_id"], claims["scopes"] = req.Org, g.scopes
	claims["act"] = mint.Claims{"sub": c.Subject(), "role": org.Operations, "actor_org_id": g.home, "iat": now.Unix()}
	if req.Domain != "" {
		claims["domain_id"] = req.Domain
	}
	token, err := s.Minter.Sign(ctx, claims)
	if err != nil {
		return "", err
	}
	record := Record{ID: id, UserID: c.Subject(), SessionID: c.Login(), ActorOrg: g.home, TargetOrg: req.Org, ExpiresAt: now.Add(s.TTL)}
	if err := s.Store.AddDelegation(ctx, record); err != nil {
		return "", err
	}
	event := req.event("delegation.granted", askerOf(c))
	event.Detail["jti"], event.Detail["actor_org_id"], event.Detail["scopes"] = id, g.home, strings.Join(g.scopes, " ")
	return token.Raw, s.Audit.Record(ctx, event)
}

// Package servicetoken issues and revokes the long-lived tokens that programs
// hold, and keeps the groups that they are issued for.
//
// The rules are the same wherever the records live: in the [Database], or in a
// [Registry] that other services share. Opaque tokens are good only at the issuer,
// so they are always in its database.
package servicetoken

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signet/signet/internal/base/fault"
)

// The refusals.
var (
	ErrInvalid       = fault.New(fault.Invalid, "invalid_service_token_request", "the token cannot be made as asked")
	ErrNameTaken     = fault.New(fault.Conflict, "name_taken", "the name is taken")
	ErrNotFound      = fault.New(fault.NotFound, "service_token_not_found", "there is no such token")
	ErrGroup         = fault.New(fault.Invalid, "invalid_group", "the group cannot be used")
	ErrGroupNotFound = fault.New(fault.NotFound, "group_not_found", "there is no such group")
	ErrToken         = fault.New(fault.Unauthenticated, "invalid_token", "the service token is unknown, expired or revoked")
	ErrScope         = fault.New(fault.Forbidden, "insufficient_scope", "the service token lacks the scope")
)

// All is the limit that makes a list one page.
const All = math.MaxInt32

// A home keeps records. It applies no rule but the uniqueness of names, which it
// reports as ErrNameTaken.
type home interface {
	// tokens returns at least the first limit tokens whose ids follow after, in any order.
	tokens(ctx context.Context, after string, limit int) ([]Token, error)
	// find returns the token with that id, or else all with that name.
	find(ctx context.Context, idOrName string) ([]Token, error)
	// issue revokes the tokens that t replaces, whose name it may then have.
	issue(ctx context.Context, t Token, replaced []Token) (raw string, err error)
	revoke(ctx context.Context, t Token) error
	groups(ctx context.Context) ([]Group, error)
	addGroup(ctx context.Context, g Group) error
	retireGroup(ctx context.Context, g Group) error
}

// Service applies the rules. It needs a Database, a Registry or both.
type Service struct {
	Database   *Database
	Registry   *Registry     // if set, the home of groups and JWTs
	DefaultTTL time.Duration // of a JWT
	Now        func() time.Time
}

// homes returns first the home of groups and JWTs.
func (s *Service) homes() []home {
	var homes []home
	if s.Registry != nil {
		homes = append(homes, s.Registry)
	}
	if s.Database != nil {
		homes = append(homes, s.Database)
	}
	return homes
}

// now is in whole seconds, like a JWT's times.
func (s *Service) now() time.Time { return s.Now().UTC().Truncate(time.Second) }

// Create returns a new token, which cannot be had again, and its record.
func (s *Service) Create(ctx context.Context, req Request) (raw string, t Token, err error) {
	if req, err = req.normalized(); err != nil {
		return "", Token{}, err
	}
	if req, err = s.inherit(ctx, req); err != nil {
		return "", Token{}, err
	}
	t = Token{ID: uuid.NewString(), Name: req.Name, Kind: req.Kind(), Scopes: req.Scopes, Groups: req.Groups, CreatedAt: s.now()}
	home := s.homes()[0]
	switch {
	case t.Kind == JWT:
		req.TTL = cmp.Or(req.TTL, s.DefaultTTL)
	case s.Database == nil:
		return "", Token{}, ErrInvalid.Saying("a token with the scope %s or %s is kept in the issuer's database, and there is none here", ScopeAdmin, ScopeRevocations)
	default:
		home = s.Database
	}
	if req.TTL > 0 {
		t.ExpiresAt = t.CreatedAt.Add(req.TTL).Truncate(time.Second)
	}
	if err := s.checkGroups(ctx, t.Groups); err != nil {
		return "", Token{}, err
	}
	t = t.asOf(t.CreatedAt)
	var replaced []Token
	if req.Replace {
		if replaced, err = home.find(ctx, t.Name); err != nil {
			return "", Token{}, err
		}
		replaced = slices.DeleteFunc(replaced, func(old Token) bool { return !strings.EqualFold(old.Name, t.Name) })
	}
	if raw, err = home.issue(ctx, t, replaced); err != nil {
		return "", Token{}, err
	}
	return raw, t, nil
}

// inherit gives a request to replace a token what it leaves unsaid: what that token
// allows, and for how long.
func (s *Service) inherit(ctx context.Context, req Request) (Request, error) {
	if !req.Replace {
		return req, nil
	}
	bare := len(req.Scopes)+len(req.Groups) == 0
	old, _, err := s.find(ctx, req.Name)
	if errors.Is(err, ErrNotFound) && !bare {
		return req, nil
	}
	if bare {
		req.Scopes, req.Groups = old.Scopes, old.Groups
	}
	if req.TTL == 0 && !old.ExpiresAt.IsZero() {
		req.TTL = old.ExpiresAt.Sub(old.CreatedAt)
	}
	return req, err
}

// Tokens returns one page of tokens: those whose ids follow after, in that order.
func (s *Service) Tokens(ctx context.Context, after string, limit int) ([]Token, error) {
	all := []Token{}
	for _, home := range s.homes() {
		tokens, err := home.tokens(ctx, after, limit)
		if err != nil {
			return nil, err
		}
		for _, t := range tokens {
			all = append(all, t.asOf(s.Now()))
		}
	}
	slices.SortFunc(all, func(a, b Token) int { return cmp.Compare(a.ID, b.ID) })
	return all[:min(len(all), limit)], nil
}

// Revoke ends the token with that id or name. Revoking it again changes nothing.
func (s *Service) Revoke(ctx context.Context, idOrName string) (Token, error) {
	t, home, err := s.find(ctx, strings.ToLower(strings.TrimSpace(idOrName)))
	if err != nil || t.Status == Revoked {
		return t, err
	}
	t.Status, t.RevokedAt = Revoked, s.now()
	return t, home.revoke(ctx, t)
}

// find refuses to guess between tokens of one name, which two homes, or other
// programs that write to the registry, can bring about.
func (s *Service) find(ctx context.Context, idOrName string) (found Token, in home, err error) {
	// The argument is never repeated: it may be a token given by mistake.
	notFound := ErrNotFound.Saying("no token has that id or name; `signet token list` shows them")
	if !tokenName.MatchString(idOrName) { // as every id does
		return Token{}, nil, notFound
	}
	var ids []string
	// The database comes first, so that its tokens can be revoked by id while Vault is down.
	for _, home := range slices.Backward(s.homes()) {
		tokens, err := home.find(ctx, idOrName)
		if err != nil && ids != nil {
			err = fmt.Errorf("%w; for the database's token of that name, give its id, %s", err, found.ID)
		}
		if err != nil {
			return Token{}, nil, err
		}
		for _, t := range current(tokens) {
			if strings.EqualFold(t.ID, idOrName) {
				return t.asOf(s.Now()), home, nil
			}
			found, in, ids = t.asOf(s.Now()), home, append(ids, t.ID)
		}
	}
	switch len(ids) {
	case 0:
		return Token{}, nil, notFound
	case 1:
		return found, in, nil
	}
	slices.Sort(ids)
	return Token{}, nil, ErrInvalid.Saying("%d tokens are named %q; give one of the ids %s", len(ids), found.Name, strings.Join(ids, ", "))
}

// current leaves out the namesakes that have been replaced.
func current(tokens []Token) []Token {
	live := slices.DeleteFunc(slices.Clone(tokens), func(t Token) bool { return !t.RevokedAt.IsZero() || t.Status == Revoked })
	if len(live) > 0 || len(tokens) == 0 {
		return live
	}
	return []Token{slices.MaxFunc(tokens, func(a, b Token) int { return a.CreatedAt.Compare(b.CreatedAt) })}
}

package signin

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
	"github.com/signet/signet/internal/issuer/tokens/revocation"
	"github.com/signet/signet/internal/jose/jws"
	"github.com/signet/signet/internal/revoke/denylist"
)

// Bearer is an access token, and what a verifier made of it.
type Bearer struct {
	Token   string
	Caller  Caller
	Refusal error
}

// Logout ends the sessions of a refresh token and of an access token, which are
// usually the same. With everywhere it ends all of the user's. It succeeds only if
// one of the tokens is known to have no session left.
func (s *Service) Logout(ctx context.Context, c Client, presented string, b Bearer, everywhere bool) error {
	err := s.logout(ctx, c, presented, b, everywhere)
	if id := b.Caller.Identity; err == nil && s.NamesTokens && b.Refusal == nil && id != nil && !b.Caller.Foreign && id.SessionID() != "" && id.TokenID() != "" {
		return s.Sessions.Revocations.Revoke(ctx, denylist.Entry{Kind: denylist.Token, ID: id.TokenID(), Until: revocation.Until(id.ExpiresAt())})
	}
	return err
}

func (s *Service) logout(ctx context.Context, c Client, presented string, b Bearer, everywhere bool) error {
	if presented == "" {
		return s.logoutBearer(ctx, b, everywhere)
	}
	ended, err := s.logoutRefresh(ctx, c, presented, everywhere)
	if ended && err == nil && b.Refusal == nil && b.Caller.Identity != nil {
		if _, err := s.Live(ctx, b.Caller.Subject(), b.Caller.SessionID()); errors.Is(err, errSignedOut) {
			return nil
		}
		return s.logoutBearer(ctx, b, everywhere)
	}
	if ended || err != nil && !errors.Is(err, refresh.ErrInvalid) {
		return err
	}
	if second := s.logoutBearer(ctx, b, everywhere); second == nil || fault.From(second).Kind == fault.Unavailable {
		return second
	}
	return err
}

// logoutRefresh reaches all of a user's sessions only by a token that could still
// refresh, since an old one may have been found in a log.
func (s *Service) logoutRefresh(ctx context.Context, c Client, presented string, everywhere bool) (ended bool, err error) {
	if err := s.Refreshes.Take(c.Addr); err != nil {
		return false, err
	}
	if presented, err = s.unwrap(ctx, presented); err != nil {
		return false, err
	}
	if everywhere {
		step, err := s.Sessions.Advance(ctx, presented, c.Device(), s.Sessions.Store.Session)
		if err != nil {
			return false, err
		}
		return true, s.Accounts.LogoutEverywhere(audit.WithActor(ctx, step.UserID), step.UserID)
	}
	session, err := s.Sessions.Named(ctx, presented)
	if err != nil || session.ID == "" {
		return false, err
	}
	return true, s.Sessions.End(audit.WithActor(ctx, session.UserID), refresh.Selection{UserID: session.UserID, ID: session.ID}, "logout")
}

func (s *Service) logoutBearer(ctx context.Context, b Bearer, everywhere bool) error {
	if errors.Is(b.Refusal, signet.ErrRevoked) && !everywhere {
		return s.logoutRevoked(ctx, b)
	} else if b.Refusal != nil {
		return b.Refusal
	}
	c := b.Caller
	u, err := s.User(ctx, c)
	if err != nil {
		return err
	}
	ctx = audit.WithActor(ctx, u.ID)
	l := login{user: u.ID, session: c.SessionID(), token: c.TokenID(), expires: c.ExpiresAt()}
	if l.id() != "" {
		err = s.end(ctx, l)
	}
	if err == nil && (everywhere || l.id() == "") { // nothing narrower names such a token
		err = s.Accounts.LogoutEverywhere(ctx, u.ID)
	}
	return err
}

// logoutRevoked ends the session of a token that is refused for now. It may be
// only its organisation that is disabled, and the session would outlast that.
// Revocation is judged after the signature, so the claims are their issuer's.
func (s *Service) logoutRevoked(ctx context.Context, b Bearer) error {
	t, err := jws.Parse(jws.Trim(b.Token))
	if err != nil {
		return err
	}
	if s.Sessions.Revocations.List().Covers(denylist.Key, t.Header.Get("kid").Text(), 0) {
		return b.Refusal // anyone may have signed it
	}
	claim := func(name string) string { return t.Payload.Get(name).Text() }
	exp, _ := strconv.ParseFloat(string(t.Payload.Get("exp")), 64) // the verifier has read it
	l := login{cmp.Or(claim("user_id"), claim("sub")), cmp.Or(claim("sid"), claim("session_id")), claim("jti"), time.Unix(int64(exp), 0)}
	switch u, err := s.Accounts.Get(ctx, l.user); {
	case errors.Is(err, account.ErrNotFound):
		return nil // deleting a user ends all that they had
	case err != nil:
		return err
	case b.Caller.Foreign && !u.External, l.id() == "":
		return nil // the token names no session that could outlast it
	}
	return s.end(audit.WithActor(ctx, l.user), l)
}

// A login is what logging out with an access token ends.
type login struct {
	user, session, token string
	expires              time.Time
}

func (l login) id() string { return cmp.Or(l.session, l.token) }

func (s *Service) end(ctx context.Context, l login) error {
	return s.Sessions.Store.Atomic(ctx, func(ctx context.Context) error {
		// Another issuer chooses its own ids, and they share the deny list with Signet's.
		if other, err := s.Sessions.Store.Session(ctx, l.id()); err == nil && other.UserID != l.user {
			return fault.From(signet.ErrClaims).Saying("the token names another user's session")
		} else if err != nil && !errors.Is(err, refresh.ErrInvalid) {
			return err
		}
		if err := s.Sessions.End(ctx, refresh.Selection{UserID: l.user, ID: l.id()}, "logout"); err != nil {
			return err
		}
		entry := denylist.Entry{Kind: denylist.Session, ID: l.id(), Until: revocation.Until(l.expires)}
		if l.session == "" {
			entry.Kind = denylist.Token
		}
		if ended, err := s.Sessions.Revocations.Covers(ctx, entry.Kind, entry.ID, 0); err != nil || ended {
			return err
		}
		// No row stood for this token: it is another issuer's, or an imported key's.
		return s.Sessions.Revocations.Revoke(ctx, entry)
	})
}

// Package refresh keeps sessions and rotates their refresh tokens.
package refresh

import (
	"context"
	"crypto/hmac"
	"encoding/hex"
	"errors"
	"log/slog"
	"time"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/tokens/revocation"
	"github.com/signet/signet/internal/revoke/denylist"
)

var (
	// ErrInvalid refuses a refresh token. Only the log learns why.
	ErrInvalid = fault.New(fault.Unauthenticated, "invalid_refresh_token", "the refresh token is not valid; log in again")
	// ErrRaced says that the session changed between Advance and Commit. Advance again.
	ErrRaced = errors.New("the session changed during the refresh")
)

// Session is one login, for as long as it is refreshed.
type Session struct {
	ID          string
	UserID      string
	Current     []byte // the hash of the token to present next
	Parent      []byte // the hash of the token before it
	CreatedAt   time.Time
	RotatedAt   time.Time
	ExpiresAt   time.Time
	AccessUntil time.Time // the last expiry among its access tokens
	Methods     []string  // amr
	Org, Domain string    // what its tokens carry now
	Orgs        []string  // every organisation that its tokens have carried
	UserAgent   string
	Address     string
	Shared      bool   // its access tokens are passed on to apps
	Way         string // the id of the passkey that began it, if one did
}

// Store keeps the sessions.
type Store interface {
	Atomic(ctx context.Context, f func(context.Context) error) error
	AddSession(ctx context.Context, s Session) error
	// Session returns ErrInvalid if there is none.
	Session(ctx context.Context, id string) (Session, error)
	// Sessions returns a user's sessions that are live at now, last used first.
	Sessions(ctx context.Context, userID string, now time.Time) ([]Session, error)
	// SurplusSessions returns the ids of a few of the sessions that a user has
	// besides the keep that were used last.
	SurplusSessions(ctx context.Context, userID string, keep int) ([]string, error)
	// UpdateSession stores s if the row still matches read, and else returns ErrRaced.
	// It never moves AccessUntil back.
	UpdateSession(ctx context.Context, read, s Session) error
	// DeleteSessions deletes the chosen sessions and the records of the delegations
	// minted from them, and returns the entries that revoke the tokens of both.
	DeleteSessions(ctx context.Context, which Selection) ([]denylist.Entry, error)
}

// A Loader is [Store.Session], or a read that brings its caller more with the session.
type Loader func(ctx context.Context, id string) (Session, error)

// Policy is how long sessions and their tokens last.
type Policy struct {
	AccessTTL, RefreshTTL, SessionMax, Grace time.Duration
}

// Service runs the sessions.
type Service struct {
	Policy
	MaxPerUser  int // sessions; 0 for any number
	Store       Store
	Key         []byte   // makes each token's successor
	FormerKeys  [][]byte // did so before the master key changed
	Revocations *revocation.Feed
	Audit       *audit.Log
	Log         *slog.Logger
	Now         func() time.Time

	// Ended, if set, ends what depends on sessions, in the transaction that ends them.
	// It gets the ids of those that the selection found.
	Ended func(ctx context.Context, which Selection, ids []string, reason string) error
}

// Device is where a session is being used.
type Device struct{ UserAgent, Address string }

// A Step is a session as it will be after a login or a refresh. The caller signs
// the access token first and commits last, so that a failure leaves the client's
// refresh token as good as it was.
type Step struct {
	Session
	Token    string // the refresh token to hand out
	IssuedAt time.Time
	read     Session // zero for a new session
}

// Begin prepares a new session.
func (s *Service) Begin(userID string, methods []string, d Device) Step {
	t, now := newToken(), s.Now()
	return s.step(Session{}, Session{
		ID: t.sessionID(), UserID: userID, Methods: methods, Current: t.hash(),
		CreatedAt: now, RotatedAt: now, ExpiresAt: s.expiry(now, now),
	}, t, d, now)
}

// Advance is [Service.Rotate] for the sessions in Store.
func (s *Service) Advance(ctx context.Context, presented string, d Device, load Loader) (Step, error) {
	return s.Rotate(ctx, presented, d, load, func(ctx context.Context, read Session) error {
		return s.end(ctx, Selection{UserID: read.UserID, ID: read.ID}, "session.reused", "an old refresh token was used again")
	})
}

// Rotate is the refresh rule. The current token gets its successor. The one
// before it gets that same successor during the grace period, since that is a
// retry or another tab. Any other token of the family was copied, and as nobody
// can tell the thief from the owner, the session ends (RFC 9700 section 4.14.2).
func (s *Service) Rotate(ctx context.Context, presented string, d Device, load Loader, end func(context.Context, Session) error) (Step, error) {
	t, read, err := find(ctx, presented, load)
	if err != nil {
		return Step{}, err
	}
	now, next, successor := s.Now(), read, t.successor(s.Key)
	switch hash := t.hash(); {
	case !now.Before(read.ExpiresAt), !now.Before(read.CreatedAt.Add(s.SessionMax)):
		return Step{}, ErrInvalid.Because("session %s has expired", read.ID)
	case hmac.Equal(hash, read.Current):
		next.Parent, next.Current = hash, successor.hash()
		next.RotatedAt, next.ExpiresAt = now, s.expiry(read.CreatedAt, now)
	case hmac.Equal(hash, read.Parent) && s.inGrace(read.RotatedAt, now):
		for _, key := range s.FormerKeys {
			if given := t.successor(key); hmac.Equal(given.hash(), read.Current) {
				successor = given
			}
		}
	default:
		s.Log.WarnContext(ctx, "an old refresh token was used again; ending its session", "sid", read.ID, "sub", read.UserID, "address", d.Address)
		if err := end(ctx, read); err != nil {
			return Step{}, err
		}
		return Step{}, ErrInvalid.Because("an old token of session %s was used again", read.ID)
	}
	return s.step(read, next, successor, d, now), nil
}

// inGrace starts the grace anew after an outage that cut it short. A database may
// commit a rotation and fail before it says so, and then no retry could be in time.
func (s *Service) inGrace(rotated, now time.Time) bool {
	if from, to := s.Revocations.Outage(); rotated.Before(to) && from.Sub(rotated) <= s.Grace {
		rotated = to
	}
	return s.Grace > 0 && now.Sub(rotated) <= s.Grace
}

// Commit stores a step.
func (s *Service) Commit(ctx context.Context, step Step) error {
	if step.read.ID == "" {
		if err := s.makeRoom(ctx, step.UserID); err != nil {
			return err
		}
		return s.Store.AddSession(ctx, step.Session)
	}
	return s.Store.UpdateSession(ctx, step.read, step.Session)
}

// List returns a user's live sessions, last used first.
func (s *Service) List(ctx context.Context, userID string) ([]Session, error) {
	return s.Store.Sessions(ctx, userID, s.Now())
}

// IsCurrent reports whether presented is the refresh token that the session would take next.
func (s Session) IsCurrent(presented string) bool {
	t, ok := parseToken(presented)
	return ok && hmac.Equal(t.hash(), s.Current)
}

func find(ctx context.Context, presented string, load Loader) (token, Session, error) {
	t, ok := parseToken(presented)
	if !ok {
		return t, Session{}, ErrInvalid.Because("it is not a refresh token")
	}
	session, err := load(ctx, t.sessionID())
	return t, session, err
}

func (s *Service) step(read, next Session, t token, d Device, now time.Time) Step {
	next.AccessUntil = now.Add(s.AccessTTL)
	next.UserAgent, next.Address = text.Clip(d.UserAgent, 512), d.Address
	return Step{Session: next, Token: t.encode(), IssuedAt: now, read: read}
}

// expiry slides with each refresh, up to SessionMax from the login.
func (s *Service) expiry(created, now time.Time) time.Time {
	return now.Add(min(s.RefreshTTL, created.Add(s.SessionMax).Sub(now)))
}

// TokenID names the step's refresh token without revealing it.
func (s Step) TokenID() string { return hex.EncodeToString(s.Current[:16]) }

// Package passkey signs users in with WebAuthn credentials.
//
// Every passkey is discoverable and verifies its user by a PIN or biometrics, so
// one is a whole sign-in with two factors.
package passkey

import (
	"context"
	"encoding/base64"
	"slices"
	"strings"
	"time"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/signin/challenge"
	"github.com/signet/signet/internal/issuer/signin/factor"
	"github.com/signet/signet/internal/issuer/signin/linked"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
)

// The refusals.
var (
	ErrRefused = fault.New(fault.Unauthenticated, "invalid_passkey", "that passkey was not accepted; try again, or sign in another way")
	ErrUnknown = ErrRefused.Saying("that passkey does not belong to an account here, or was removed; sign in another way")
	ErrCopied  = ErrRefused.Saying("that passkey may have been copied; sign in another way and replace it")
	ErrExists  = fault.New(fault.Conflict, "passkey_exists", "that passkey is registered already")

	errNotFound = fault.New(fault.NotFound, "passkey_not_found", "this account has no such passkey")
)

// Passkey is one credential. Its JSON form is what its owner may see.
type Passkey struct {
	ID         string    `json:"id" doc:"The credential's id, in base64url."`
	Name       string    `json:"name"`
	Syncable   bool      `json:"syncable" doc:"Whether it can be backed up and used on other devices."`
	CreatedAt  time.Time `json:"created_at"`
	LastUsedAt time.Time `json:"last_used_at,omitzero" required:"false"`

	UserID     string   `json:"-"`
	PublicKey  []byte   `json:"-"` // COSE
	SignCount  uint32   `json:"-"`
	Transports []string `json:"-"`
	Handle     []byte   `json:"-"` // nil unless it was made under another master key
}

var encoding = base64.RawURLEncoding

// Store keeps the passkeys.
type Store interface {
	// AddPasskey returns ErrExists if any user has the ID.
	AddPasskey(ctx context.Context, p Passkey) error
	// Passkey returns ErrUnknown if there is none.
	Passkey(ctx context.Context, id string) (Passkey, error)
	// Passkeys returns a user's, oldest first.
	Passkeys(ctx context.Context, userID string) ([]Passkey, error)
	// UsePasskey stores a later use. It returns ErrCopied unless count is above the
	// stored one, or both are 0, as they are for authenticators that do not count.
	UsePasskey(ctx context.Context, id string, count uint32, at time.Time) error
	RenamePasskey(ctx context.Context, id, name string) error
	DeletePasskey(ctx context.Context, id string) error
}

// Service manages the passkeys.
type Service struct {
	Party

	Store      Store
	HandleKey  []byte // makes the handle by which authenticators know a user
	Challenges *challenge.Service
	Factors    *factor.Service
	Identities *linked.Service
	SignIn     *signin.Service
	Now        func() time.Time
}

// List returns a user's passkeys, oldest first.
func (s *Service) List(ctx context.Context, userID string) ([]Passkey, error) {
	return s.Store.Passkeys(ctx, userID)
}

// Get returns one of a user's passkeys.
func (s *Service) Get(ctx context.Context, userID, id string) (Passkey, error) {
	owned, err := s.List(ctx, userID)
	if err != nil {
		return Passkey{}, err
	}
	if i := slices.IndexFunc(owned, func(p Passkey) bool { return p.ID == id }); i >= 0 {
		return owned[i], nil
	}
	return Passkey{}, errNotFound
}

func (s *Service) toChange(ctx context.Context, c signin.Caller, id string) (Passkey, error) {
	if err := s.SignIn.MayChange(ctx, c); err != nil {
		return Passkey{}, err
	}
	return s.Get(ctx, c.Subject(), id)
}

// Rename names one of the caller's passkeys.
func (s *Service) Rename(ctx context.Context, c signin.Caller, u account.User, id, name string) (Passkey, error) {
	p, err := s.toChange(ctx, c, id)
	if err != nil {
		return Passkey{}, err
	}
	if p.Name, err = cleanName(name); err != nil {
		return Passkey{}, err
	}
	return p, s.SignIn.Change(ctx, c, u, p.event("renamed"), func(ctx context.Context) error { return s.Store.RenamePasskey(ctx, id, p.Name) })
}

// Remove removes one of the caller's passkeys, unless it is their last way in. It
// ends the other sessions that the passkey began.
func (s *Service) Remove(ctx context.Context, c signin.Caller, u account.User, id string) error {
	p, err := s.toChange(ctx, c, id)
	if err != nil {
		return err
	}
	return s.SignIn.Change(ctx, c, u, p.event("removed"), func(ctx context.Context) error {
		if err := s.Store.DeletePasskey(ctx, id); err != nil {
			return err
		}
		if s.Off == nil {
			if err := s.Identities.RequireWayIn(ctx, u); err != nil {
				return err
			}
		}
		return s.SignIn.Sessions.End(ctx, refresh.Selection{UserID: u.ID, Method: byKey, Way: id, Except: c.SessionID()}, "its passkey was removed")
	})
}

// Ways implements [signin.Ways].
func (s *Service) Ways(ctx context.Context, userID string) (ways []signin.Way, err error) {
	owned, err := s.List(ctx, userID)
	for _, p := range owned {
		ways = append(ways, signin.Way{ID: p.ID, Kind: "passkey", Name: p.Name, CreatedAt: p.CreatedAt})
	}
	return ways, err
}

// Evict implements [signin.Ways].
func (s *Service) Evict(ctx context.Context, u *account.User, chosen func(id string) bool) error {
	owned, err := s.List(ctx, u.ID)
	if err != nil {
		return err
	}
	for _, p := range slices.DeleteFunc(owned, func(p Passkey) bool { return !chosen(p.ID) }) {
		if err := s.Store.DeletePasskey(ctx, p.ID); err != nil {
			return err
		}
		if err := s.SignIn.Audit.Record(ctx, p.event("removed")); err != nil {
			return err
		}
	}
	return nil
}

// WayIn reports whether a user can sign in with a passkey.
func (s *Service) WayIn(ctx context.Context, u account.User) (bool, error) {
	owned, err := s.List(ctx, u.ID)
	return s.Off == nil && len(owned) > 0, err
}

func (p Passkey) event(verb string) audit.Event {
	return audit.Event{Type: "factor.passkey_" + verb, Subject: p.UserID, Detail: map[string]string{"passkey": p.ID, "name": p.Name}}
}

func cleanName(typed string) (string, error) {
	name := strings.TrimSpace(typed)
	if name == "" {
		return "Passkey", nil
	}
	return name, text.Line("name", name, 256)
}

// Package linked signs users in by their accounts at login providers, and
// keeps the links between the two.
//
// Only a provider's permanent id leads to a user. An address never does: whoever
// holds it at a provider need not be whoever registered it here.
package linked

import (
	"context"
	"errors"
	"time"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/emailaddr"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/signin/notice"
)

// The refusals.
var (
	ErrNotFound = fault.New(fault.NotFound, "identity_not_found", "no such provider is linked to this account")
	ErrTaken    = fault.New(fault.Conflict, "identity_taken", "that account is linked to another user here; sign in with it and unlink it there first")
	ErrLastWay  = fault.New(fault.Conflict, "last_way_in", "this is your only way to sign in; add another one first")

	errAddressTaken = account.ErrExists.Saying("an account with that email address exists; sign in to it as before, then link the provider on your account page")
	errUnlinked     = account.ErrIDTaken.Saying("your account here is not linked to this provider; sign in to it another way, then link the provider on your account page")
	errSecond       = ErrTaken.Saying("another account at that provider is linked already; unlink it first")
)

// Person is someone whom a provider vouches for.
type Person struct {
	Issuer  string            // the provider's URL
	Subject string            // permanent there, and never given to anyone else
	Handle  string            // by which the person knows that account
	Email   string            // empty unless the provider has verified it
	Profile account.Profile   // for a new account
	Claims  map[string]string // for the user's tokens
}

// address returns the normalised address, or "" if there is none to use.
func (p Person) address() string { return emailaddr.Asserted(p.Email) }

// Link ties an account at a provider to a user.
type Link struct {
	ID        string            `json:"id"`
	UserID    string            `json:"-"`
	Issuer    string            `json:"issuer" doc:"The provider's URL."`
	Subject   string            `json:"subject" doc:"The provider's id for the account."`
	Handle    string            `json:"handle" doc:"The account's name or address at the last sign-in."`
	Claims    map[string]string `json:"-"`
	CreatedAt time.Time         `json:"created_at"`
}

// Store keeps the links. A user's links change only while that user is locked.
type Store interface {
	Atomic(ctx context.Context, f func(context.Context) error) error
	// AddIdentity returns ErrTaken if the subject, or the user, has a link to that issuer.
	AddIdentity(ctx context.Context, l Link) error
	// Identity returns ErrNotFound if there is none.
	Identity(ctx context.Context, issuer, subject string) (Link, error)
	// Identities returns a user's links, oldest first.
	Identities(ctx context.Context, userID string) ([]Link, error)
	// UpdateIdentity stores the handle and the claims, or returns ErrNotFound.
	UpdateIdentity(ctx context.Context, l Link) error
	DeleteIdentity(ctx context.Context, id string) error
}

// Service manages the links.
type Service struct {
	Issuers []string // of the providers that are configured
	// Prefixes says, by a provider's URL, what to put before its id for an account to
	// make a new user's id. Other providers' users get a random one.
	Prefixes map[string]string
	// OtherWays each report whether a user can sign in with neither a password nor a provider.
	OtherWays []func(context.Context, account.User) (bool, error)

	Store  Store
	SignIn *signin.Service
	Audit  *audit.Log
	Now    func() time.Time
}

// Login signs in the user whom p is linked to, or else a new one.
func (s *Service) Login(ctx context.Context, c signin.Client, p Person) (signin.Tokens, error) {
	u, err := s.returning(ctx, p)
	if errors.Is(err, ErrNotFound) {
		u, err = s.signUp(ctx, c, p)
	}
	if idTaken := errors.Is(err, account.ErrIDTaken); idTaken || errors.Is(err, ErrTaken) || errors.Is(err, account.ErrExists) {
		switch u, err = s.returning(ctx, p); { // another tab may just have made the account
		case errors.Is(err, ErrNotFound) && idTaken:
			err = errUnlinked
		case errors.Is(err, ErrNotFound):
			err = errAddressTaken
		}
	}
	if err != nil {
		return signin.Tokens{}, err
	}
	return s.SignIn.Start(ctx, proof(c, u))
}

func proof(c signin.Client, u account.User) signin.Proof {
	return signin.Proof{User: u, Methods: []string{"oauth"}, Client: c}
}

// returning finds p's user, and notes a change of name at the provider.
func (s *Service) returning(ctx context.Context, p Person) (account.User, error) {
	l, err := s.Store.Identity(ctx, p.Issuer, p.Subject)
	if err != nil {
		return account.User{}, err
	}
	l.Handle, l.Claims = text.Clip(p.Handle, maxHandle), p.Claims
	return s.SignIn.Accounts.Update(ctx, l.UserID, "", func(ctx context.Context, u *account.User) error {
		if err := s.Store.UpdateIdentity(ctx, l); err != nil { // it may have been unlinked before the lock
			return err
		}
		if err := s.adoptAddress(ctx, u, p); err != nil {
			return err
		}
		return s.gatherClaims(ctx, u)
	})
}

// adoptAddress gives a user who has no address the one that the provider has
// verified since, if it is free. Where a verified address is required, they
// could not sign in to add it.
func (s *Service) adoptAddress(ctx context.Context, u *account.User, p Person) error {
	address := p.address()
	if u.Email != "" || address == "" {
		return nil
	}
	if _, err := s.SignIn.Accounts.ByEmail(ctx, address); !errors.Is(err, account.ErrNotFound) {
		return err
	}
	u.Email, u.EmailVerified = address, true
	return s.Audit.Record(ctx, audit.Event{Type: "user.email_changed", Actor: u.ID, Subject: u.ID, Detail: map[string]string{"email": address}})
}

func (s *Service) signUp(ctx context.Context, c signin.Client, p Person) (u account.User, err error) {
	if !s.SignIn.SignupOpen {
		return u, signin.ErrSignupClosed.Saying("signing up is closed; if you have an account, sign in to it as before, then link the provider on your account page")
	}
	address := p.address()
	if err := s.SignIn.AdmitsAddress(address); err != nil {
		return u, err
	}
	draft := account.User{Email: address, EmailVerified: address != "", Profile: usable(p.Profile), Linked: p.Claims}
	if prefix := s.Prefixes[p.Issuer]; prefix != "" {
		draft.ID = prefix + p.Subject
	}
	// An account that nobody can sign in to would hold the link for good.
	if err := s.SignIn.PassGates(ctx, proof(c, draft)); err != nil {
		return u, err
	}
	err = s.Store.Atomic(audit.WithActor(notice.Quiet(ctx), "signup"), func(ctx context.Context) error {
		if u, err = s.SignIn.Accounts.Insert(ctx, draft); err != nil {
			return err
		}
		return s.add(ctx, u.ID, p)
	})
	return u, err
}

// usable mends a provider's profile, which its owner could not correct here in time.
func usable(p account.Profile) account.Profile {
	p.FullName, p.Location = text.Clip(p.FullName, 256), text.Clip(p.Location, 256)
	if p.Check() != nil {
		p.PhotoURL = ""
	}
	return p
}

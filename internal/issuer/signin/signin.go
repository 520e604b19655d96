// Package signin turns proof of who someone is into a session and its tokens,
// and a refresh token into the next ones.
package signin

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/emailaddr"
	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/throttle"
	"github.com/signet/signet/internal/issuer/tokens/mint"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
)

// ErrSignupClosed refuses a new account.
var ErrSignupClosed = fault.New(fault.Forbidden, "signup_closed", "signing up is closed; ask for an invitation")

// ErrCheckMail ends a signup that goes on by a link in a mail.
var ErrCheckMail = fault.New(fault.Forbidden, "verification_required", "we have sent you a mail; open its link to finish signing up")

// Service signs users in and out.
type Service struct {
	Policy
	SignupOpen bool
	JWTRefresh bool // refresh tokens are wrapped in a JWT
	Claims     Claims
	// DemandCredential makes an access token alone too little for [Service.MayChange].
	DemandCredential bool
	// PinNetwork ends a session that is refreshed from another network.
	PinNetwork bool
	// NamesTokens makes a logout revoke the presented token by its jti too, for
	// programs that read Redis and know nothing of sessions.
	NamesTokens bool

	Store    Store
	Accounts *account.Service
	Orgs     *org.Service
	Sessions *refresh.Service
	Minter   *mint.Minter
	Verifier *signet.Verifier // of Minter's tokens alone
	Audit    *audit.Log
	Log      *slog.Logger

	Attempts  *throttle.Clients // every request that offers or asks for a credential
	Refreshes *throttle.Clients
	Guesses   *throttle.Logins

	// Refused, if set, is told of each sign-in that fails.
	Refused func(ctx context.Context, userID, method, code string, from refresh.Device)

	// Welcome is told of each user who signs up, in the transaction that adds them.
	Welcome func(context.Context, account.User) error
	// Postpone, if set, takes every signup over until its address is proven.
	Postpone func(ctx context.Context, d account.Draft, returnTo string) error

	// SpendCode uses up a code of u's second factor.
	SpendCode func(ctx context.Context, c Client, u account.User, typed string) error

	// Gates may each refuse a proof that is good but not enough.
	Gates []func(context.Context, Proof) error
}

// Client is where a request comes from.
type Client struct {
	Addr      netip.Addr
	UserAgent string
	// Shares says that the client passes its access tokens on to apps, as the
	// issuer's pages and a gateway do.
	Shares bool
}

// Device describes the client for its session.
func (c Client) Device() refresh.Device {
	d := refresh.Device{UserAgent: c.UserAgent}
	if c.Addr.IsValid() {
		d.Address = c.Addr.String()
	}
	return d
}

// Proof is a user who has shown who they are.
type Proof struct {
	User    account.User // as read when the credential was checked
	Methods []string     // for amr (RFC 8176)
	Way     string       // the id of the passkey, if it was one
	Choice  org.Choice
	Client  Client
	// Spend, if set, uses up what works only once. It commits with the session, so
	// a sign-in that fails costs nothing.
	Spend func(context.Context) error
}

// Tokens are what a login or a refresh yields.
type Tokens struct {
	Access, Refresh       string
	AccessTTL, RefreshTTL time.Duration
	User                  account.User
	Recovery              []string // new recovery codes, if the login has set up a second factor
}

// Signup makes an account with a password and signs it in, or returns
// ErrCheckMail. Then the mail's link leads on to returnTo.
func (s *Service) Signup(ctx context.Context, c Client, address, password string, p account.Profile, returnTo string) (Tokens, error) {
	if !s.SignupOpen {
		return Tokens{}, ErrSignupClosed
	}
	if err := s.Allows("password"); err != nil {
		return Tokens{}, err
	}
	if err := s.Attempts.Take(c.Addr); err != nil {
		return Tokens{}, err
	}
	normal, err := emailaddr.Normalize(address)
	if err := cmp.Or(err, s.AdmitsAddress(normal)); err != nil { // before the cost of a hash
		return Tokens{}, err
	}
	hash, err := s.Accounts.HashPassword(ctx, password, address)
	if err != nil {
		return Tokens{}, err
	}
	draft := account.Draft{Email: address, PasswordHash: hash, Profile: p}
	if s.Postpone != nil {
		return Tokens{}, cmp.Or(s.Postpone(ctx, draft, returnTo), error(ErrCheckMail))
	}
	var u account.User
	err = s.Accounts.Store.Atomic(audit.WithActor(ctx, "signup"), func(ctx context.Context) (err error) {
		if u, err = s.Accounts.Add(ctx, draft); err != nil || s.Welcome == nil {
			return err
		}
		return s.Welcome(ctx, u)
	})
	if err != nil {
		return Tokens{}, err
	}
	return s.Start(ctx, Proof{User: u, Methods: []string{"pwd"}, Client: c})
}

// Login signs a user in by address and password.
func (s *Service) Login(ctx context.Context, c Client, address, password string, choice org.Choice) (Tokens, error) {
	if err := s.Allows("password"); err != nil {
		return Tokens{}, err
	}
	u, err := s.CheckPassword(ctx, c, address, password)
	if s.Postpone != nil && errors.Is(err, account.ErrCredentials) {
		err = fault.From(err).Saying("%s; if you have just signed up, first open the link in our mail", account.ErrCredentials.Message)
	}
	if err != nil {
		return Tokens{}, err
	}
	return s.Start(ctx, Proof{User: u, Methods: []string{"pwd"}, Choice: choice, Client: c})
}

// CheckPassword returns the user with this address and password, within the
// limits on guessing.
func (s *Service) CheckPassword(ctx context.Context, c Client, address, password string) (u account.User, err error) {
	if err := s.Attempts.Take(c.Addr); err != nil {
		return u, err
	}
	if address, err = emailaddr.Normalize(address); err != nil {
		return u, s.Failed(ctx, c, "password", account.User{}, err)
	}
	err = s.Guesses.Attempt(ctx, address, c.Addr, account.ErrCredentials, func() (err error) {
		u, err = s.Accounts.Authenticate(ctx, address, password)
		return err
	})
	if err != nil && fault.From(err).Kind != fault.Unavailable {
		named, _ := s.Accounts.Store.UserByEmail(ctx, address) // zero if there is none
		return u, s.Failed(ctx, c, "password", named, err)
	}
	return u, err
}

// Failed logs a credential that was refused, and returns err, which may be nil. The
// patterns of tools such as fail2ban depend on the message, and on client_ip coming
// next. u is zero unless the account exists, since people type their password into
// the wrong field.
func (s *Service) Failed(ctx context.Context, c Client, method string, u account.User, err error) error {
	if err != nil && fault.From(err).Kind != fault.Unavailable {
		if s.Refused != nil {
			s.Refused(ctx, u.ID, method, fault.From(err).Code, c.Device())
		}
		s.Log.WarnContext(ctx, "sign-in failed",
			"client_ip", c.Addr.String(), "account", cmp.Or(u.Email, u.ID, "unknown"), "method", method, "code", fault.From(err).Code)
	}
	return err
}

// PassGates returns the first refusal of a gate. p's user need not exist yet.
func (s *Service) PassGates(ctx context.Context, p Proof) error {
	if err := s.Allows("password"); err != nil && slices.Contains(p.Methods, "pwd") {
		return err
	}
	for _, gate := range s.Gates {
		if err := gate(ctx, p); err != nil {
			return err
		}
	}
	return nil
}

// Start begins a session. Every way in ends here, so none passes a gate by.
func (s *Service) Start(ctx context.Context, p Proof) (Tokens, error) {
	if p.User.Disabled {
		return Tokens{}, s.Failed(ctx, p.Client, "any", p.User, account.ErrDisabled)
	}
	var member org.Member
	err := s.PassGates(ctx, p)
	if err == nil {
		member, err = s.Orgs.Choose(ctx, p.User.ID, p.Choice)
	}
	if err != nil {
		if e := fault.From(err); s.Refused != nil && e.Kind == fault.Forbidden { // and not the question for a second factor
			s.Refused(ctx, p.User.ID, "any", e.Code, p.Client.Device())
		}
		return Tokens{}, err
	}
	step := s.Sessions.Begin(p.User.ID, p.Methods, p.Client.Device())
	step.Shared, step.Way = p.Client.Shares, p.Way
	tokens, err := s.sign(ctx, &step, p.User, member, p.Choice.Domain)
	if err != nil {
		return Tokens{}, err
	}
	err = s.Accounts.WhileUnchanged(ctx, p.User, func(ctx context.Context) error {
		if p.Spend != nil {
			if err := p.Spend(ctx); err != nil {
				return err
			}
		}
		if err := s.Sessions.Commit(ctx, step); err != nil {
			return err
		}
		if err := s.Guesses.Remember(ctx, p.User.Email, p.Client.Addr); err != nil {
			return err
		}
		return s.Audit.Record(ctx, audit.Event{
			Type: "session.started", Actor: p.User.ID, Subject: p.User.ID, Org: member.OrgID,
			Detail: map[string]string{"sid": step.ID, "amr": strings.Join(p.Methods, " ")},
		})
	})
	if err != nil {
		return Tokens{}, err
	}
	return tokens, nil
}

// sign makes the tokens for a step, and notes in it which organisation they carry.
func (s *Service) sign(ctx context.Context, step *refresh.Step, u account.User, m org.Member, domain string) (Tokens, error) {
	step.Org, step.Domain = m.OrgID, domain
	if m.OrgID != "" {
		step.Orgs = account.Union(step.Orgs, []string{m.OrgID})
	}
	claims, _ := s.Minter.Registered(u.ID, step.IssuedAt, step.AccessUntil)
	s.Claims.fill(claims, step.Session, u, m)
	access, err := s.Minter.Sign(ctx, claims)
	if err != nil {
		return Tokens{}, err
	}
	refreshToken, err := s.wrap(ctx, step)
	return Tokens{
		Access: access.Raw, Refresh: refreshToken, User: u,
		AccessTTL: s.Sessions.AccessTTL, RefreshTTL: step.ExpiresAt.Sub(step.IssuedAt),
	}, err
}

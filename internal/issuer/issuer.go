// Package issuer assembles the domain services from a configuration. The server
// and the admin commands work on the same [Issuer].
package issuer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/signet/signet/internal/issuer/signin/activity"
	"github.com/signet/signet/internal/issuer/webhook"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/delegation"
	"github.com/signet/signet/internal/issuer/mail"
	"github.com/signet/signet/internal/issuer/master"
	"github.com/signet/signet/internal/issuer/oauth"
	"github.com/signet/signet/internal/issuer/oauth/clients"
	"github.com/signet/signet/internal/issuer/outbound"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/people/password"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/signin/factor"
	"github.com/signet/signet/internal/issuer/signin/linked"
	"github.com/signet/signet/internal/issuer/signin/maillink"
	"github.com/signet/signet/internal/issuer/signin/passkey"
	"github.com/signet/signet/internal/issuer/store"
	"github.com/signet/signet/internal/issuer/throttle"
	"github.com/signet/signet/internal/issuer/tokens/keyring"
	"github.com/signet/signet/internal/issuer/tokens/mint"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
	"github.com/signet/signet/internal/issuer/tokens/revocation"
	"github.com/signet/signet/internal/issuer/tokens/servicetoken"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/process/trust"
)

// Environment is what an issuer takes from its process.
type Environment struct {
	Config   *config.Config
	Resolver *trust.Resolver
	Log      *slog.Logger
	Stdout   io.Writer        // where development prints the links that it cannot mail
	Notices  io.Writer        // where it prints the mails that tell of a change; default Stdout
	Now      func() time.Time // default [time.Now]
	Hasher   *password.Hasher // default [password.NewHasher]
	Warnings []string         // of the boot guard, for the console
}

// Issuer is the services, on one open database. Nothing runs in the background
// until [Issuer.Run].
type Issuer struct {
	Environment
	Store  *store.Store
	Master *master.Key

	Audit          *audit.Log
	Revocations    *revocation.Feed
	Throttle       *throttle.Shared
	Keys           *keyring.Ring
	DelegationKeys *keyring.Ring
	OAuthKeys      *keyring.Ring
	Minter         *mint.Minter
	Verifier       *signet.Verifier // accepts Minter's tokens alone
	Sessions       *refresh.Service
	Accounts       *account.Service
	Orgs           *org.Service
	SignIn         *signin.Service
	Identities     *linked.Service
	Factors        *factor.Service
	Passkeys       *passkey.Service
	MailLinks      *maillink.Service
	MailQueue      *mail.Queue // nil with no SMTP server
	Delegations    *delegation.Service
	ServiceTokens  *servicetoken.Service
	Clients        *clients.Registry
	OAuth          *oauth.Service
	Deliveries     *outbound.Queue
	Webhooks       *webhook.Service
	Activity       *activity.Log
	Followers      Followers

	// lacking is why the signing secret or the registry is not at hand. That stops a
	// server, but not an admin who has to shut someone out while Vault is down.
	lacking error
}

// Open opens the database, making it and the master key on first use.
func Open(ctx context.Context, env Environment) (*Issuer, error) {
	env.Hasher = cmp.Or(env.Hasher, password.NewHasher())
	env.Now = env.clock()
	i := &Issuer{Environment: env}
	if err := i.openStore(ctx); err != nil {
		return nil, err
	}
	err := i.assemble()
	if err == nil {
		err = i.recallFormerKeys(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, i.Close())
	}
	return i, nil
}

func (e Environment) clock() func() time.Time {
	if e.Now == nil {
		return time.Now
	}
	return e.Now
}

// Close closes the database.
func (i *Issuer) Close() error { return i.Store.Close() }

func (i *Issuer) assemble() error {
	i.Audit = &audit.Log{Store: i.Store, Key: i.Master.Derive(forAudit), Now: i.Now}
	i.Revocations = revocation.New(i.Store, i.Log, i.Now)
	i.Throttle = &throttle.Shared{Store: i.Store, Key: i.Master.Derive("throttle"), Now: i.Now}
	if err := i.assembleSigning(); err != nil {
		return err
	}
	i.assembleAccounts()
	i.assembleSignIn()
	i.assemblePolicy()
	i.assembleIdentities()
	if err := i.assembleFactors(); err != nil {
		return err
	}
	if err := i.assembleMail(); err != nil {
		return err
	}
	d := i.Config.Delegation
	i.Delegations = &delegation.Service{
		TTL: d.TTL, Scopes: d.Scopes, Minter: &mint.Minter{Issuer: d.Issuer, Audience: d.Audience, Keys: i.DelegationKeys},
		Store: i.Store, Orgs: i.Orgs, Revocations: i.Revocations, Throttle: i.Throttle, Audit: i.Audit, Now: i.Now,
	}
	i.assembleServiceTokens()
	err := i.assembleOAuth()
	i.assembleWebhooks()
	return err
}

func (i *Issuer) assembleSigning() (err error) {
	t, keys := i.Config.Tokens, i.Config.Keys
	ring := func(name, algorithm string, longest, imported time.Duration) *keyring.Ring {
		return &keyring.Ring{
			Name: name,
			Policy: keyring.Policy{
				Algorithm: algorithm, RotateEvery: keys.RotateEvery, PublishAhead: keys.PublishAhead,
				LongestTTL: longest, ImportedTTL: imported,
			},
			Store: i.Store, Master: i.Master, Revocations: i.Revocations, Audit: i.Audit, Log: i.Log, Now: i.Now,
		}
	}
	longest := t.AccessTTL
	if t.RefreshFormat == "jwt" {
		longest = max(longest, t.RefreshTTL)
	}
	i.Keys = ring("local", t.Algorithm, longest, max(t.SessionMax, t.ServiceTTL))
	i.DelegationKeys = ring("delegation", "ES256", i.Config.Delegation.TTL, max(time.Hour, i.Config.Delegation.TTL))
	i.DelegationKeys.Exclusive = true
	i.Keys.Given, i.DelegationKeys.Given = localKey(i.Config).given(i.Resolver), delegationKey(i.Config).given(i.Resolver)
	// An ID token comes back as a logout hint for as long as its session may last.
	i.OAuthKeys = ring("oauth", i.Config.OAuth.Algorithm, max(t.AccessTTL, t.SessionMax), t.SessionMax)
	i.OAuthKeys.Exclusive, i.OAuthKeys.OAuth = true, true
	i.Minter = &mint.Minter{Issuer: t.Issuer, Audience: t.Audience, Keys: i.Keys}
	if t.Algorithm == "HS256" {
		if !t.Secret.IsSet() {
			return errors.New("tokens.secret is missing, and HS256 signs with it")
		}
		if i.Minter.Secret, err = i.Resolver.Secret(t.Secret); err != nil {
			i.lacking = fmt.Errorf("tokens.secret: %w", err)
			i.Minter.Secret = unreadSecret{i.lacking}
		}
	}
	i.Verifier, err = i.Resolver.Verifier(signet.Config{Issuers: []signet.Issuer{i.sessionEntry()}, Now: i.Now})
	return err
}

type unreadSecret struct{ err error }

func (s unreadSecret) Get(context.Context) ([]byte, error) { return nil, s.err }

func (i *Issuer) assembleAccounts() {
	t := i.Config.Tokens
	i.Sessions = &refresh.Service{
		Policy: refresh.Policy{AccessTTL: t.AccessTTL, RefreshTTL: t.RefreshTTL, SessionMax: t.SessionMax, Grace: t.RefreshGrace},
		Store:  i.Store, Key: i.Master.Derive(forRefresh), Revocations: i.Revocations, Audit: i.Audit, Log: i.Log, Now: i.Now,
	}
	i.Accounts = &account.Service{
		Store: i.Store, Hasher: i.Hasher, MinPasswordLength: i.Config.Passwords.MinLength,
		RefuseGuessable: i.Config.Passwords.RefuseGuessable, SiteName: i.Config.Branding.Name, BreachURL: i.Config.Passwords.BreachURL,
		Sessions: i.Sessions, Revocations: i.Revocations, Audit: i.Audit, Now: i.Now,
	}
	i.Orgs = &org.Service{Store: i.Store, Accounts: i.Accounts, Revocations: i.Revocations, Audit: i.Audit, Now: i.Now}
}

func (i *Issuer) assembleSignIn() {
	i.SignIn = &signin.Service{
		SignupOpen: i.Config.Signup == "open", JWTRefresh: i.Config.Tokens.RefreshFormat == "jwt", Claims: claims(i.Config),
		DemandCredential: i.Config.Login.Reauthenticate, PinNetwork: i.Config.Login.PinNetwork, NamesTokens: i.Config.RedisURL != "",
		Store: i.Store, Accounts: i.Accounts, Orgs: i.Orgs, Sessions: i.Sessions, Minter: i.Minter, Verifier: i.Verifier, Audit: i.Audit, Log: i.Log,
	}
	if i.Config.RateLimit.Enabled {
		i.SignIn.Attempts = &throttle.Clients{Rate: throttle.Rate{Name: "attempts from one client", Burst: 60, Every: 2 * time.Second}, Now: i.Now}
		i.SignIn.Refreshes = &throttle.Clients{Rate: throttle.Rate{Name: "refreshes from one client", Burst: 300, Every: time.Second / 20}, Now: i.Now}
		i.SignIn.Guesses = &throttle.Logins{Shared: i.Throttle}
		i.Audit.Throttle, i.Sessions.MaxPerUser = i.Throttle, 1000
	}
}

func claims(cfg *config.Config) signin.Claims {
	t := cfg.Tokens
	return signin.Claims{Roles: t.DefaultRoles, Permissions: t.DefaultPermissions, Extra: t.ExtraClaims, Aliases: t.ClaimAliases}
}

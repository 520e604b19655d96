package passkey

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/signin/factor"
)

const (
	loginPurpose = "use passkey"
	byKey        = "pop" // the amr value for proof of possession
)

// RequestOptions returns the options for navigator.credentials.get, in WebAuthn's
// JSON form. They name no user, and making them stores nothing.
func (s *Service) RequestOptions() (json.RawMessage, error) {
	if s.Off != nil {
		return nil, s.Off
	}
	token, err := s.Challenges.New(loginPurpose, ceremonyLife, nil)
	if err != nil {
		return nil, err
	}
	assertion, _, err := s.webauthn.BeginDiscoverableLogin(webauthn.WithChallenge([]byte(token)))
	if err != nil {
		return nil, err
	}
	return json.Marshal(assertion.Response)
}

// Login signs in the owner of the credential that a browser made from [Service.RequestOptions].
func (s *Service) Login(ctx context.Context, c signin.Client, credential []byte, choice org.Choice) (signin.Tokens, error) {
	if s.Off != nil {
		return signin.Tokens{}, s.Off
	}
	if err := s.SignIn.Attempts.Take(c.Addr); err != nil {
		return signin.Tokens{}, err
	}
	response, err := protocol.ParseCredentialRequestResponseBytes(credential)
	if err != nil {
		return signin.Tokens{}, because(errUnusable.Saying("credential is not the JSON form of what navigator.credentials.get returns"), err)
	}
	answered, err := s.Challenges.Open(ctx, loginPurpose, echoed(response.Response.CollectedClientData), nil)
	if err != nil {
		return signin.Tokens{}, err
	}
	u, p, err := s.verifyAssertion(ctx, response)
	if err != nil {
		return signin.Tokens{}, s.SignIn.Failed(ctx, c, "passkey", u, err)
	}
	// Without attestation nothing says whether the key is in hardware (hwk) or not (swk).
	return s.SignIn.Start(ctx, signin.Proof{
		User: u, Methods: []string{byKey, "user", factor.Multi}, Way: p.ID, Choice: choice, Client: c,
		Spend: func(ctx context.Context) error {
			if err := s.Challenges.Spend(ctx, answered); err != nil {
				return err
			}
			// u was read after p, so its version says nothing of a removal in between.
			if _, err := s.Store.Passkey(ctx, p.ID); err != nil {
				return err
			}
			count := response.Response.AuthenticatorData.Counter
			err := s.Store.UsePasskey(ctx, p.ID, count, s.Now())
			if errors.Is(err, ErrCopied) { // WebAuthn section 6.1.1
				return ErrCopied.Because("the passkey %q of user %s counts %d after %d", p.Name, u.ID, count, p.SignCount)
			}
			return err
		},
	})
}

// verifyAssertion checks all but the challenge and the count.
func (s *Service) verifyAssertion(ctx context.Context, response *protocol.ParsedCredentialAssertionData) (u account.User, p Passkey, err error) {
	if p, err = s.Store.Passkey(ctx, encoding.EncodeToString(response.RawID)); err != nil {
		return u, p, err
	}
	if u, err = s.SignIn.Accounts.Get(ctx, p.UserID); errors.Is(err, account.ErrNotFound) {
		return u, p, ErrUnknown
	} else if err != nil {
		return u, p, err
	}
	session := webauthn.SessionData{Challenge: response.Response.CollectedClientData.Challenge, UserVerification: protocol.VerificationRequired}
	// WebAuthn says that this flag never changes, but iCloud Keychain's does.
	p.Syncable = response.Response.AuthenticatorData.Flags.HasBackupEligible()
	find := func(_, _ []byte) (webauthn.User, error) { return owner{u, s.Handle(p), []Passkey{p}}, nil }
	if _, err := s.webauthn.ValidateDiscoverableLogin(find, session, response); err != nil {
		return u, p, because(ErrRefused, err)
	}
	return u, p, nil
}

package passkey

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/base/host"
	"github.com/signet/signet/internal/issuer/people/account"
)

// ceremonyLife is the longest that WebAuthn section 15.1 recommends.
const ceremonyLife = 10 * time.Minute

var errOff = fault.New(fault.Conflict, "passkeys_unavailable", "passkeys are off")

// Party is the site that passkeys are bound to: WebAuthn's relying party.
type Party struct {
	// Off says why browsers would allow no passkeys here. It is nil if they do.
	Off error

	webauthn *webauthn.WebAuthn
}

// NewParty returns the party for public_url.
func NewParty(public *url.URL) Party {
	off := func(why string) Party { return Party{Off: errOff.Saying("passkeys are off, because %s", why)} }
	name := host.ASCII(public.Hostname())
	if net.ParseIP(name) != nil {
		return off("public_url is an IP address and browsers bind passkeys to a name; set it to a domain name, or to localhost")
	}
	if public.Scheme != "https" && !strings.HasSuffix("."+name, ".localhost") {
		return off("public_url is not https, which browsers require everywhere but on localhost")
	}
	timeout := webauthn.TimeoutConfig{Timeout: ceremonyLife}
	w, err := webauthn.New(&webauthn.Config{
		RPID: name, RPDisplayName: name, RPOrigins: []string{public.Scheme + "://" + host.ASCII(public.Host)},
		AttestationPreference: protocol.PreferNoAttestation,
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey: protocol.ResidentKeyRequirementRequired, RequireResidentKey: new(true), UserVerification: protocol.VerificationRequired,
		},
		Timeouts: webauthn.TimeoutsConfig{Login: timeout, Registration: timeout},
		// Password managers report extensions that nobody asked for.
		ExtensionsUnsolicitedOutputPolicy: protocol.UnsolicitedOutputPolicyIgnore,
	})
	if err != nil {
		return off("the host of public_url cannot own them: " + err.Error())
	}
	return Party{webauthn: w}
}

// owner is a user as the library sees them.
type owner struct {
	account.User
	handle   []byte
	passkeys []Passkey
}

func (s *Service) owner(u account.User, passkeys ...Passkey) owner {
	return owner{u, s.Handle(Passkey{UserID: u.ID}), passkeys}
}

// Handle returns what a passkey's authenticator knows its user by. That is a hash of the
// id, which may be personal or longer than a handle's 64 bytes.
func (s *Service) Handle(p Passkey) []byte {
	if len(p.Handle) > 0 {
		return p.Handle
	}
	mac := hmac.New(sha256.New, s.HandleKey)
	mac.Write([]byte(p.UserID))
	return mac.Sum(nil)
}

func (o owner) WebAuthnID() []byte          { return o.handle }
func (o owner) WebAuthnName() string        { return cmp.Or(o.Email, o.FullName, o.ID) }
func (o owner) WebAuthnDisplayName() string { return cmp.Or(o.FullName, o.WebAuthnName()) }

func (o owner) WebAuthnCredentials() []webauthn.Credential {
	credentials := make([]webauthn.Credential, len(o.passkeys))
	for i, p := range o.passkeys {
		id, _ := encoding.DecodeString(p.ID) // Register encoded it
		credentials[i] = webauthn.Credential{ID: id, PublicKey: p.PublicKey, Flags: webauthn.CredentialFlags{BackupEligible: p.Syncable}}
		for _, transport := range p.Transports {
			credentials[i].Transport = append(credentials[i].Transport, protocol.AuthenticatorTransport(transport))
		}
	}
	return credentials
}

// because gives the log the library's reason. A wrong origin is the likely one,
// and the library keeps the two origins out of its error's text.
func because(refusal *fault.Error, err error) error {
	if e, ok := errors.AsType[*protocol.Error](err); ok && strings.Contains(e.Details, "origin") {
		return refusal.Because("%.200s (%.400s)", e.Details, e.DevInfo)
	}
	return refusal.Because("%.200s", err.Error())
}

// echoed returns the challenge that an authenticator signed.
func echoed(c protocol.CollectedClientData) string {
	token, _ := encoding.DecodeString(c.Challenge) // what is not base64url does not open
	return string(token)
}

// Named returns p under the name that authenticators show, unless that is empty.
func (p Party) Named(name string) Party {
	if p.webauthn != nil && name != "" {
		p.webauthn.Config.RPDisplayName = name
	}
	return p
}

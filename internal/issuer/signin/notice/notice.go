// Package notice mails the owner of an account about each change to how it is
// signed in to, and each sign-in from a new device. It watches the audit log, so no change can forget to tell them.
package notice

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/signet/signet/internal/base/caller"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/mail"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/throttle"
)

const (
	worthSending = 3 * 24 * time.Hour

	takeItBack = "If this was not you, reset your password now. That signs everyone else out, and lets you remove any passkey or linked login that is not yours. " +
		"If you cannot get in, tell the site's administrator."
	getHelp = "If this was not you, tell the site's administrator at once. This address can no longer reset the account's password."
)

// A stranger can sign up with anyone's address, and must not be able to fill that mailbox.
var toUnverified = throttle.Rate{Name: "notices to one unverified address", Burst: 5, Every: time.Hour}

// wording repeats nothing that a user typed, such as a passkey's name, so that
// whoever made the change cannot speak to the owner through it.
type wording struct{ subject, body string }

var wordings = map[string]wording{
	"user.password_changed":         {"Your password was changed", "Your account has a new password, and its other sessions were ended."},
	"user.email_changed":            {"Your email address was changed", "Your account now uses this address."},
	"user.factors_reset":            {"Your two-step verification and passkeys were removed", "An administrator removed your authenticator app, recovery codes and passkeys."},
	"factor.totp_added":             {"Two-step verification was turned on", "Signing in now needs a code from an authenticator app."},
	"factor.totp_removed":           {"Two-step verification was turned off", "Signing in no longer needs a code from an authenticator app."},
	"factor.recovery_codes_renewed": {"Your recovery codes were replaced", "Your account has new recovery codes, and the old ones no longer work."},
	"factor.recovery_code_used":     {"A recovery code was used", "One of your recovery codes was used in place of a code from your authenticator app."},
	"factor.passkey_added":          {"A passkey was added to your account", "The new passkey signs in to your account without a password or a code."},
	"factor.passkey_renamed":        {"A passkey was renamed", "One of your account's passkeys has a new name."},
	"factor.passkey_removed":        {"A passkey was removed from your account", "That passkey no longer signs in to your account."},
	"identity.linked":               {"A login was linked to your account", "An account at a login provider can now sign in to your account."},
	"identity.unlinked":             {"A login was unlinked from your account", "An account at a login provider can no longer sign in to your account."},
}

// Service sends the notices.
type Service struct {
	Site     string // as readers know it
	ResetURL string
	LoginURL string
	Store    Store
	Accounts *account.Service
	Outbox   mail.Outbox
	Throttle *throttle.Shared // nil lifts the limit
}

type quietKey struct{}

// Quiet sends no notice of the changes under ctx. It is for setting an account up.
func Quiet(ctx context.Context) context.Context { return context.WithValue(ctx, quietKey{}, true) }

// Observe is an observer for [audit.Log].
func (s *Service) Observe(ctx context.Context, e audit.Event) error {
	w, known := wordings[e.Type]
	if !known && (strings.HasPrefix(e.Type, "factor.") || strings.HasPrefix(e.Type, "identity.")) {
		w, known = wording{"The way you sign in was changed", "A second factor, passkey or linked login of your account was changed."}, true
	}
	if e.Type == "session.started" {
		var err error
		if known, err = s.isUnusual(ctx, e.Subject); err != nil {
			return err
		}
		w = newDevice
	}
	if !known || ctx.Value(quietKey{}) != nil {
		return nil
	}
	u, err := s.Accounts.Get(ctx, e.Subject)
	if err != nil {
		return err
	}
	m, verified := s.compose(ctx, w, e, u)
	if m.To == "" {
		return nil
	}
	if !verified && s.Throttle != nil {
		if err := s.Throttle.Take(ctx, toUnverified, m.To); errors.Is(err, throttle.ErrLimited) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return s.Outbox.Send(ctx, m)
}

// compose also reports whether the recipient's address is verified.
func (s *Service) compose(ctx context.Context, w wording, e audit.Event, u account.User) (m mail.Message, verified bool) {
	now, from := s.Accounts.Now(), audit.OriginOf(ctx)
	m = mail.Message{
		To: u.Email, Site: s.Site, Subject: w.subject, Body: w.body, Action: "This was not me", URL: s.ResetURL, Note: takeItBack,
		Facts: []string{"Time: " + now.UTC().Format("2 January 2006, 15:04 MST")}, Expires: now.Add(worthSending),
	}
	if from.RequestID != "" { // or else it was a command
		m.Facts = append(m.Facts, "Device: "+caller.PlainDevice(from.UserAgent), "IP address: "+cmp.Or(from.Address, "unknown"))
	}
	if provider := e.Detail["issuer"]; provider != "" {
		m.Facts = append(m.Facts, "Provider: "+mail.SiteOf(provider))
	}
	if e.Type != "user.email_changed" {
		return m, u.EmailVerified
	}
	old := e.Detail["old_email"]
	if old == "" {
		m.To = e.Detail["email"]
		return m, true
	}
	// The new address is named only to a mailbox that was shown to be the user's.
	next := "another address"
	if verified = e.Detail["old_email_verified"] == "true"; verified {
		next = u.Email
	}
	m.To, m.Body = old, "Your account now uses "+next+" instead of this address."
	m.Action, m.URL, m.Note = "Go to the sign-in page", s.LoginURL, getHelp
	return m, verified
}

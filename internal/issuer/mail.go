package issuer

import (
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/signet/signet/internal/issuer/mail"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/signin/maillink"
	"github.com/signet/signet/internal/issuer/signin/notice"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/process/trust"
)

// assembleMail comes after the services whose ways in it must be able to remove.
func (i *Issuer) assembleMail() error {
	settings := i.Config.Mail
	i.MailLinks = &maillink.Service{PublicURL: i.Config.PublicURL, Store: i.Store, SignIn: i.SignIn}
	i.MailLinks.Ways = []signin.Ways{i.Passkeys, i.Identities}
	i.Identities.OtherWays = append(i.Identities.OtherWays, i.MailLinks.Reaches)
	if i.Config.RateLimit.Enabled {
		i.MailLinks.Throttle = i.Throttle
	}
	i.SignIn.Welcome = i.MailLinks.Welcome
	i.Factors.Unverified = i.MailLinks.RequireVerified
	if settings.RequireVerified || len(i.SignIn.Domains) > 0 {
		i.SignIn.Postpone = i.MailLinks.Postpone
	}
	if settings.RequireVerified {
		i.SignIn.Gates = slices.Insert(i.SignIn.Gates, 0, i.MailLinks.RequireVerified)
	}
	if settings.SMTPURL == "" {
		if i.Config.Development() {
			i.MailLinks.Outbox = mail.Printer{Out: cmp.Or(i.Stdout, io.Discard), Store: i.Store}
			i.sendNotices(mail.Printer{Out: cmp.Or(i.Notices, i.Stdout, io.Discard), Store: i.Store})
		}
		return nil
	}
	i.Factors.VerifiedOnly = true
	server, err := newSMTP(settings, i.Resolver)
	if err != nil {
		return err
	}
	server.Brand = mailBrand(i.Config)
	i.MailQueue = mail.NewQueue(i.Store, i.Master, server, i.Log, i.Now)
	i.MailLinks.Outbox = i.MailQueue
	i.sendNotices(i.MailQueue)
	return nil
}

func (i *Issuer) sendNotices(outbox mail.Outbox) {
	public := i.Config.PublicURL
	notices := &notice.Service{
		Site: mail.SiteOf(public), ResetURL: public + maillink.ForgotPath, LoginURL: public + "/auth/login",
		Store: i.Store, Accounts: i.Accounts, Outbox: outbox, Throttle: i.MailLinks.Throttle,
	}
	i.Audit.Observers = append(i.Audit.Observers, notices.Observe)
}

func mailBrand(cfg *config.Config) mail.Brand {
	b := cfg.Branding
	brand := mail.Brand{Name: cfg.NameOr(""), Color: b.Color, HomeURL: b.HomeURL, TermsURL: b.TermsURL, PrivacyURL: b.PrivacyURL}
	if site, _ := cfg.Site(); site.Logo != nil && site.Logo.MediaType() != "image/svg+xml" { // which few mail readers show
		brand.LogoURL = cfg.PublicURL + site.Logo.URL()
	}
	return brand
}

func newSMTP(m config.Mail, secrets *trust.Resolver) (*mail.SMTP, error) {
	settings := mail.Settings{URL: m.SMTPURL, From: m.From, CAFile: m.CAFile}
	if m.Password.IsSet() { // read late, so that admin commands work where it is not at hand
		settings.Password = func(context.Context) ([]byte, error) { return secrets.Value(m.Password) }
	}
	return mail.NewSMTP(settings)
}

func (i *Issuer) runMail(ctx context.Context) {
	switch {
	case i.MailQueue != nil:
		i.MailQueue.Run(ctx)
	case !i.Config.Development():
		i.Log.Warn("mail.smtp_url is not set, so verifying and changing addresses, password resets, sign-in links and invitations are off, and nobody is told of changes to their account")
	default:
		i.Log.Info("mail.smtp_url is not set, so links are printed on standard output instead of mailed")
	}
}

package issuer

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/signet/signet/internal/issuer/people/emailaddr"
	"github.com/signet/signet/internal/issuer/signin/activity"
	"github.com/signet/signet/internal/issuer/webhook"
	"github.com/signet/signet/internal/process/boot"
	"github.com/signet/signet/internal/process/config"
)

func (i *Issuer) assemblePolicy() {
	login := i.Config.Login
	i.SignIn.Methods = login.Methods
	for _, domain := range login.EmailDomains {
		normal, _ := normalDomain(domain) // a broken one matches no address, and the boot guard refuses it
		i.SignIn.Domains = append(i.SignIn.Domains, cmp.Or(normal, "@"))
	}
	switch login.RequireMFA {
	case "all":
		i.SignIn.NeedsMFA = func(context.Context, string) (bool, error) { return true, nil }
	case "staff":
		i.SignIn.NeedsMFA = i.isStaff
	}
	i.Activity = &activity.Log{Store: i.Store, Logger: i.Log, Now: i.Now}
	i.SignIn.Refused = i.Activity.Refused
	i.Audit.Observers = append(i.Audit.Observers, i.Activity.Observe)
}

func (i *Issuer) isStaff(ctx context.Context, userID string) (bool, error) {
	if admin, err := i.Store.IsAdmin(ctx, userID); admin || err != nil {
		return admin, err
	}
	_, operator, err := i.Orgs.Operator(ctx, userID, "")
	return operator, err
}

func normalDomain(domain string) (string, error) {
	address, err := emailaddr.Normalize("a@" + strings.TrimPrefix(domain, "@"))
	return strings.TrimPrefix(address, "a@"), err
}

func (i *Issuer) assembleWebhooks() {
	i.Webhooks = &webhook.Service{Queue: i.Deliveries, Accounts: i.Accounts, Now: i.Now}
	for _, h := range i.Config.Webhooks {
		secret := func() ([]byte, error) { return i.Resolver.Value(h.Secret) }
		i.Webhooks.Hooks = append(i.Webhooks.Hooks, webhook.Hook{URL: h.URL, Events: h.Events, Secret: secret})
	}
	i.Deliveries.Handle(webhook.Kind, i.Webhooks.Compose)
	if len(i.Webhooks.Hooks) > 0 {
		i.Audit.Observers = append(i.Audit.Observers, i.Webhooks.Observe)
	}
}

func checkPolicy(c *boot.Checker) {
	cfg := c.Config
	mails := cfg.Mail.SMTPURL != "" || cfg.Development()
	ready := map[string]bool{"password": true, "passkey": true, "link": mails, "github": cfg.GitHub.ClientID != ""}
	for _, p := range cfg.OIDC {
		ready[p.Name] = true
	}
	for _, method := range cfg.Login.Methods {
		isSetUp, known := ready[method]
		c.RefuseIf(!known, "login.methods: %q is not password, link, passkey, github or the name of a provider under oidc", method)
		c.RefuseIf(known && !isSetUp, "login.methods has %s, which is not set up; link needs mail.smtp_url, and github needs github.client_id", method)
	}
	for _, domain := range cfg.Login.EmailDomains {
		_, err := normalDomain(domain)
		c.RefuseIf(err != nil || strings.Contains(domain, "*"), "login.email_domains: %q is not a domain such as example.com; list each subdomain by itself", domain)
	}
	c.RefuseIf(len(cfg.Login.EmailDomains) > 0 && cfg.Signup == "open" && cfg.Login.Allows("password") && !mails,
		"login.email_domains needs mail.smtp_url to verify the address of someone who signs up with a password; set it, or leave password out of login.methods")
	if cfg.Production() && cfg.Login.Allows("password") && !cfg.Passwords.RefuseGuessable {
		c.Warn("passwords.refuse_guessable is off, so a password such as passwordpassword is accepted; turn it on")
	}
	c.InTheClear("passwords.breach_url", cfg.Passwords.BreachURL)
}

func checkWebhooks(c *boot.Checker) {
	for n, h := range c.Config.Webhooks {
		at := fmt.Sprintf("webhooks[%d].", n)
		c.RefuseIf(h.URL == "", "%surl is missing", at)
		c.RefuseIf(slices.ContainsFunc(c.Config.Webhooks[:n], func(other config.Webhook) bool { return other.URL == h.URL }), "%surl is listed twice; put its events in one entry", at)
		c.RefuseIf(!h.Secret.IsSet(), "%ssecret is missing; make one with `echo whsec_$(openssl rand -base64 32)`", at)
		if secret := c.Read(at+"secret", h.Secret); secret != nil && len(webhook.Key(secret)) < 24 {
			c.Unsafe("%ssecret is shorter than 24 bytes; make one with `echo whsec_$(openssl rand -base64 32)`", at)
		}
		for _, event := range h.Events {
			c.RefuseIf(!slices.Contains(webhook.Events(), event), "%sevents: %q is not one of %s", at, event, strings.Join(webhook.Events(), ", "))
		}
		c.InTheClear(at+"url", h.URL)
	}
}

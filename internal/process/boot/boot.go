// Package boot judges whether a configuration is fit to start with. Start-up and
// `signet check` run the same checks, which list every problem and change nothing.
//
//	report := boot.Check(cfg, boot.Issuer, resolver, issuer.CheckSettings)
//	report.Refuse(checkDatabase(ctx, cfg)) // the caller's own checks
//	report.Log(log)
//	if err := report.Err(); err != nil {
package boot

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/process/trust"
)

// Role is the set of programs that a configuration is for.
type Role int

// The programs.
const (
	Issuer  Role = 1 << iota // signet serve
	Gateway                  // signet gateway
)

func (r Role) String() string {
	return map[Role]string{Issuer: "serve", Gateway: "gateway", Issuer | Gateway: "serve and gateway"}[r]
}

// issuerSettings are those that a gateway has no use for.
var issuerSettings = []string{
	"data_dir", "database_url", "master_key", "signup", "tokens", "keys", "passwords",
	"mirror", "github", "oidc", "oauth", "token_page", "delegation", "mail", "login", "webhooks",
}

// RoleOf infers the role from the settings given. An upstream or a back end means
// a gateway, as do trust entries with nothing that only an issuer reads.
func RoleOf(cfg *config.Config) Role {
	fronts := cfg.Gateway.Proxies() || cfg.Sets("gateway.backend")
	// A gateway keeps certificates in data_dir, and the container image sets it for both.
	issuers := func(key string) bool { return cfg.Sets(key) && (key != "data_dir" || !cfg.TLS.ACME && !fronts) }
	issuer := slices.ContainsFunc(issuerSettings, issuers) ||
		slices.ContainsFunc(cfg.Trust, func(t config.Trust) bool { return t.Operators })
	switch {
	case issuer && fronts:
		return Issuer | Gateway
	case !issuer && (fronts || len(cfg.Trust) > 0 || cfg.Sets("gateway")):
		return Gateway
	}
	return Issuer
}

// Report is what the checks found. Each finding is one line that starts with the
// setting at fault.
type Report struct {
	Problems []string // each of which stops the start
	Warnings []string

	production bool
}

// Check judges cfg for role: first the settings that both programs read, then the
// program's own. It reads the secrets that the role uses, from Vault too, but
// contacts no issuer, feed or database.
func Check(cfg *config.Config, role Role, secrets *trust.Resolver, own ...func(*Checker)) *Report {
	c := &Checker{Report: &Report{production: cfg.Production()}, Config: cfg, Secrets: secrets, role: role}
	c.site()
	c.listeners()
	c.cookies()
	c.trust()
	c.vault()
	for _, check := range own {
		check(c)
	}
	return c.Report
}

// Refuse records something that cannot work at all. Joined errors become one
// problem each, and nil none.
func (r *Report) Refuse(err error) {
	for _, each := range split(err) {
		r.Problems = appendNew(r.Problems, each.Error())
	}
}

// Unsafe records something that works but must not reach production: a problem
// there, and a warning in development.
func (r *Report) Unsafe(format string, args ...any) {
	if r.production {
		r.Refuse(fmt.Errorf(format, args...))
	} else {
		r.Warn("%v (env: production refuses this)", fmt.Errorf(format, args...))
	}
}

// Warn records something that is probably a mistake, and never stops the start.
func (r *Report) Warn(format string, args ...any) {
	r.Warnings = appendNew(r.Warnings, fmt.Sprintf(format, args...))
}

// Err joins the problems, one to a line. It is nil if there are none.
func (r *Report) Err() error {
	var all []error
	for _, problem := range r.Problems {
		all = append(all, errors.New(problem))
	}
	return errors.Join(all...)
}

// Log writes the warnings.
func (r *Report) Log(log *slog.Logger) {
	for _, warning := range r.Warnings {
		log.Warn(warning, "event", "guard.warning")
	}
}

func appendNew(lines []string, line string) []string {
	if slices.Contains(lines, line) {
		return lines
	}
	return append(lines, line)
}

// split undoes [errors.Join], but not fmt.Errorf with several %w, whose parts are
// one sentence.
func split(err error) (parts []error) {
	joined, ok := err.(interface{ Unwrap() []error })
	switch {
	case err == nil:
		return nil
	case !ok || errors.Join(joined.Unwrap()...).Error() != err.Error():
		return []error{err}
	}
	for _, part := range joined.Unwrap() {
		parts = append(parts, split(part)...)
	}
	return parts
}

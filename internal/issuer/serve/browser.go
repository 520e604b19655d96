package serve

import (
	"context"
	"fmt"
	"net/http"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/browser"
	"github.com/signet/signet/internal/gateway"
	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/console"
	"github.com/signet/signet/internal/issuer/web"
	"github.com/signet/signet/internal/process/httpd"
)

// mountBrowser adds the routes that read cookies.
func mountBrowser(ctx context.Context, s *httpd.Server, i *issuer.Issuer, trusted *issuer.Trust, status *gateway.Status) (err error) {
	settings := gateway.SessionSettings(i.Config, i.Log)
	settings.Now, settings.Backend = i.Now, web.Backend{Issuer: i}
	if settings.CSRFSecret, err = i.Resolver.Credential(i.Config.Cookies.CSRFSecret); err != nil {
		return fmt.Errorf("cookies.csrf_secret: %w", err)
	}
	if settings.CSRFSecret == nil {
		settings.CSRFSecret = signet.StaticSecret(string(i.Master.Derive("csrf")))
	}

	// A proxy may ask about anyone's token. The pages manage accounts, so they take
	// only the issuer's own.
	settings.Verifier = trusted.All
	anyone, err := browser.New(ctx, settings)
	if err != nil {
		return err
	}
	var record gateway.Recorder
	if i.Config.Delegation.AuditRequests {
		record = func(r *http.Request, id *signet.Identity, method, path, sent string) error {
			return i.Delegations.RecordUse(i.Origin(r.Context(), r), id, method, path, sent)
		}
	}
	gateway.Mount(s, anyone, status, i.Config, i.Log, record)
	settings.Verifier = i.Verifier
	settings.Proof = browser.Proof{Key: i.Master.Derive("browser proof"), Life: i.Config.Tokens.SessionMax}
	settings.Site.Console, s.Site.Console = true, true
	sessions, err := web.Mount(ctx, s.Mux, i, settings)
	if err == nil {
		console.Mount(s.Mux, i, trusted, sessions)
	}
	return err
}

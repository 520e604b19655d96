// Supabase-session is a web app that leaves identity to Supabase Auth and keeps
// authorisation to itself. See README.md for its settings.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/session"
)

func main() {
	slog.SetDefault(slog.New(slog.NewJSONHandler(os.Stdout, nil)))
	if err := run(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	for _, name := range []string{"GOTRUE_URL", "GOTRUE_AUDIENCE", "CSRF_SECRET"} {
		if os.Getenv(name) == "" {
			return fmt.Errorf("%s is not set; README.md says what it holds", name)
		}
	}
	trust, err := trustEntry()
	if err != nil {
		return err
	}
	verifier, err := signet.NewVerifier(ctx, signet.Config{Issuers: []signet.Issuer{trust}})
	if err != nil {
		return err
	}
	backend := session.Supabase{URL: os.Getenv("GOTRUE_URL"), MagicLink: true}
	if key := os.Getenv("SUPABASE_API_KEY"); key != "" {
		backend.APIKey = signet.StaticSecret(key)
	}
	listen := cmp.Or(os.Getenv("LISTEN"), "127.0.0.1:3000")
	publicURL := cmp.Or(os.Getenv("PUBLIC_URL"), "http://"+listen)
	prefix := cmp.Or(os.Getenv("COOKIE_PREFIX"), "app")
	db := records(cmp.Or(os.Getenv("RECORDS_FILE"), "records.json"))

	sessions, err := session.New(ctx, session.Config{
		Verifier:   verifier,
		Backend:    backend,
		PublicURL:  publicURL,
		CSRFSecret: signet.StaticSecret(os.Getenv("CSRF_SECRET")),
		Cookies:    session.Cookies{Access: prefix + "_session", Refresh: prefix + "_refresh", CSRF: prefix + "_csrf"},
		LoginURL:   "/login",
		// The order matters: someone who is both comes in as staff.
		Resolvers: []session.Resolver{session.Resolve(db.staff), session.Resolve(db.client)},
	})
	if err != nil {
		return err
	}

	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", listen)
	if err != nil {
		return err
	}
	slog.Info("the app is running", "url", publicURL)
	server := &http.Server{Handler: routes(verifier, sessions), ReadHeaderTimeout: 10 * time.Second}
	return server.Serve(listener)
}

// trustEntry has one key source, with no fallback to the other.
func trustEntry() (signet.Issuer, error) {
	url := strings.TrimRight(os.Getenv("GOTRUE_URL"), "/")
	mode := strings.ToUpper(cmp.Or(os.Getenv("JWT_VERIFICATION_MODE"), "hs256"))
	entry := signet.Issuer{URL: cmp.Or(os.Getenv("GOTRUE_ISSUER"), url), Audience: os.Getenv("GOTRUE_AUDIENCE"), Algorithms: []string{mode}}
	switch secret := os.Getenv("GOTRUE_JWT_SECRET"); {
	case mode == "RS256" || mode == "ES256":
		entry.JWKSURLs = []string{url + "/.well-known/jwks.json"}
	case mode != "HS256":
		return entry, errors.New("JWT_VERIFICATION_MODE must be hs256, rs256 or es256")
	case secret == "":
		return entry, errors.New("GOTRUE_JWT_SECRET is not set; give the server's secret or, if it has a key set, set JWT_VERIFICATION_MODE to rs256 or es256")
	default:
		entry.Secret = signet.StaticSecret(secret)
	}
	return entry, nil
}

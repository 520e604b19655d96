// Package browser keeps a person signed in with cookies: it starts, refreshes
// and ends sessions, and guards them against cross-site requests.
//
// It holds no state. Package session is its public face; the gateway and the
// issuer's pages use it directly.
//
// # Pages of one's own
//
// Wrap both the GET and the POST of a page in [Manager.Forms] if it needs no
// session (login, signup), or in [Manager.Middleware] if it does (account). Either
// checks the CSRF token of every unsafe request before the handler runs.
// [Manager.View] starts the page with that token and the checked return_to, which
// the "hidden" partial of package page puts in a form; [CSRFToken] and
// [Manager.ReturnTo] give them singly.
//
// To sign someone in, pass their tokens to [Manager.Start], which sets the cookies,
// and end with [Manager.Return], or with [Manager.Onward] in a provider's callback.
// [Manager.Finish] does both, and asks for a second factor where one is due.
// [Manager.Clear] deletes the cookies, and [Manager.Identify] says who is signed
// in where that is optional. Say no with [Manager.Refuse], or with
// [Manager.RefuseForm] to show the form again.
//
// The login page takes further links from [Config.Providers] and [Config.Footer].
// To own it whole, replace "GET /auth/login" and "POST /auth/login" in
// [Manager.Routes].
package browser

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/caller"
	"github.com/signet/signet/internal/browser/page"
)

const (
	loginPath   = "/auth/login"
	refreshPath = "/auth/refresh"
	logoutPath  = "/auth/logout"
	linkPath    = "/auth/magic-link"
	confirmPath = "/auth/confirm"

	minSecret = 32
)

// Tokens are what a back end gives for a login or a refresh.
type Tokens struct {
	Access, Refresh string
	RefreshTTL      time.Duration // zero if the back end does not say
	Recovery        []string      // new recovery codes, if the login has set up a second factor

	// Only a [HostedBackend] sets these.
	IsID bool   // Access is an ID token
	Hint string // the ID token, for the provider's logout
}

// Client is the browser on whose behalf a back end is asked.
type Client struct {
	Addr      netip.Addr
	UserAgent string
}

// Backend is the issuer behind the sessions. It refuses with a fault; any other
// error is an outage.
type Backend interface {
	Login(ctx context.Context, c Client, email, password string) (Tokens, error)
	// Refresh rotates the token. Only an Unauthenticated or Forbidden fault signs
	// the person out.
	Refresh(ctx context.Context, c Client, refresh string) (Tokens, error)
	// Logout ends one session, and succeeds if it has ended already. Either token
	// may be empty, expired or forged.
	Logout(ctx context.Context, c Client, t Tokens) error
}

// FactorBackend is a Backend whose Login may refuse with a fault that has the
// code "second_factor_required" and a member "challenge". With "enrolment_required" the
// members "secret", "uri" and "qr" describe the authenticator entry to set up first.
type FactorBackend interface {
	// Factor finishes that login. After "invalid_code" the challenge still stands.
	Factor(ctx context.Context, c Client, challenge, code string) (Tokens, error)
}

// SuccessorBackend is a Backend whose sessions have dependants.
type SuccessorBackend interface {
	// Succeed hands them to the session that takes old's place, for the same user.
	Succeed(ctx context.Context, old, next *signet.Identity) error
}

// LinkBackend signs people in by a link that it mails.
type LinkBackend interface {
	// SendLink succeeds for an unknown address too. challenge is an S256 PKCE challenge.
	SendLink(ctx context.Context, c Client, email, challenge, redirectTo string) error
	RedeemCode(ctx context.Context, c Client, code, verifier string) (Tokens, error)
	RedeemHash(ctx context.Context, c Client, tokenHash, kind string) (Tokens, error)
}

// Config is the settings of a Manager. PublicURL is required, and so is Verifier
// unless the back end is hosted.
type Config struct {
	Verifier  *signet.Verifier
	PublicURL string
	Site      page.Site // as the server tells its pages
	// Without a Backend, another server keeps the sessions: the Manager judges
	// their cookies as [Manager.Check] does, and needs no CSRFSecret.
	Backend    Backend
	CSRFSecret signet.Secret

	// Providers are buttons below the login form, and Footer small links below
	// those. Each URL is given the page's return_to.
	Providers, Footer []page.Link
	// LoginScripts are loaded by the login page. Whoever names one serves it.
	LoginScripts []page.Asset
	NoPassword   bool // the login page has no form

	// ForApps says that the apps behind the Manager were not written for it. They may have
	// Bearer tokens of their own, and forms that lack the CSRF token.
	ForApps bool

	Links          LinkBackend // nil turns the magic-link routes off
	Proof          Proof
	Cookies        Cookies
	RefreshBefore  time.Duration // default 5 minutes; negative means never early
	LoginURL       string        // default /auth/login
	AllowedOrigins []string
	TrustedProxies caller.Proxies
	Logger         *slog.Logger
	Now            func() time.Time
}

// Manager runs the sessions of one site.
type Manager struct {
	cfg       Config
	jar       jar
	site      site
	hosted    HostedBackend // the back end, if it is one
	noBearers bool          // no verifier was given, so only sessions pass
	refreshes singleflight.Group
}

// New checks cfg and reports every problem at once.
func New(ctx context.Context, cfg Config) (*Manager, error) {
	m, err := configure(cfg)
	problems := []error{err}
	if m.hosted != nil && cfg.Verifier == nil {
		m.cfg.Verifier, m.noBearers = m.hosted.IDTokens(), true
	} else if cfg.Verifier == nil {
		problems = append(problems, errors.New("sessions need a verifier"))
	}
	if cfg.CSRFSecret != nil {
		_, err := m.csrfKey(ctx)
		problems = append(problems, err)
	} else if cfg.Backend != nil {
		problems = append(problems, errors.New("sessions need a CSRF secret, the same on every replica; make one with `openssl rand -base64 32`"))
	}
	if err := errors.Join(problems...); err != nil {
		return nil, err
	}
	return m, nil
}

// Validate checks the URLs and the cookie settings, and asks nothing outside.
func (c Config) Validate() error {
	_, err := configure(c)
	return err
}

func configure(cfg Config) (*Manager, error) {
	cfg.RefreshBefore = cmp.Or(cfg.RefreshBefore, 5*time.Minute)
	cfg.LoginURL = cmp.Or(cfg.LoginURL, loginPath)
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	site, siteErr := newSite(cfg.PublicURL, cfg.LoginURL, cfg.AllowedOrigins)
	site.Site = cfg.Site
	jar, jarErr := newJar(cfg.Cookies, site)
	hosted, _ := cfg.Backend.(HostedBackend)
	if cfg.Links != nil {
		cfg.LoginScripts = append(slices.Clip(cfg.LoginScripts), arrivalScript(jar.CSRF))
	}
	return &Manager{cfg: cfg, jar: jar, site: site, hosted: hosted}, errors.Join(siteErr, jarErr)
}

// Routes returns the handlers by their [http.ServeMux] patterns. With no back end
// they are only the pages' assets.
func (m *Manager) Routes() map[string]http.Handler {
	routes := map[string]http.Handler{}
	for _, asset := range append(m.site.Assets(), script(m.jar.CSRF, m.site.Locate(refreshPath))) {
		routes[asset.Pattern()] = asset
	}
	if m.cfg.Backend != nil {
		routes["GET "+loginPath] = m.Forms(http.HandlerFunc(m.showLogin))
		routes["POST "+loginPath] = m.Forms(http.HandlerFunc(m.login))
		routes["GET "+refreshPath] = http.HandlerFunc(m.refreshPage)
		routes["POST "+refreshPath] = http.HandlerFunc(m.refreshPost)
		routes["GET "+logoutPath] = http.HandlerFunc(m.showLogout)
		routes["POST "+logoutPath] = http.HandlerFunc(m.logout)
	}
	if m.hosted != nil {
		delete(routes, "POST "+loginPath)
		routes["GET "+loginPath] = http.HandlerFunc(m.leaveToSignIn)
		routes["GET "+CallbackPath] = http.HandlerFunc(m.comeBack)
	}
	if m.cfg.Links != nil {
		arrival := arrivalScript(m.jar.CSRF)
		routes[arrival.Pattern()] = arrival
		routes["GET "+linkPath] = m.Forms(http.HandlerFunc(m.showLinkForm))
		routes["POST "+linkPath] = m.Forms(http.HandlerFunc(m.sendLink))
		routes["GET "+confirmPath] = m.Forms(http.HandlerFunc(m.openLink))
		routes["POST "+confirmPath] = m.Forms(http.HandlerFunc(m.confirmLink))
	}
	return routes
}

// Client describes the browser that sent r.
func (m *Manager) Client(r *http.Request) Client {
	return Client{Addr: m.cfg.TrustedProxies.Addr(r), UserAgent: r.UserAgent()}
}

// View starts a page for a request that passed [Manager.Forms] or
// [Manager.Middleware]. Its ReturnTo is the request's checked return_to, if any.
func (m *Manager) View(r *http.Request, title string) page.View {
	return m.view(r, title, r.FormValue("return_to"))
}

func (m *Manager) view(r *http.Request, title, target string) page.View {
	v := page.View{Title: title, CSRF: CSRFToken(r.Context()), FormTargets: slices.Clone(m.site.formTargets)}
	if target != "" {
		v.ReturnTo = m.ReturnTo(target)
	}
	return v
}

func (m *Manager) csrfKey(ctx context.Context) ([]byte, error) {
	key, err := m.cfg.CSRFSecret.Get(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the CSRF secret: %w", err)
	}
	if len(key) < minSecret {
		return nil, fmt.Errorf("the CSRF secret has %d bytes and needs %d; make one with `openssl rand -base64 32`", len(key), minSecret)
	}
	return key, nil
}

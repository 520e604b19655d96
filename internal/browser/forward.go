package browser

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/signet/signet/internal/browser/page"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/base/problem"
)

// Check judges a request that a proxy describes: it has the original's headers
// but not its body, and its reply cannot set cookies, so nothing is refreshed.
// method is the original's, or "" if the proxy does not say.
func (m *Manager) Check(r *http.Request, method string) (*signet.Identity, error) {
	if id, err := m.verifyBearer(r); !errors.Is(err, signet.ErrNoToken) {
		return id, err
	}
	unsafe := method != "" && !isSafe(method)
	id, err := m.Identify(r)
	switch {
	case err != nil && unsafe && m.site.foreign(r) && (isNavigation(r) || m.jar.present(r)):
		return nil, originError(r) // rather than a detour that would repeat it
	case err != nil:
		return nil, err
	case allowances(r).DemandToken && !isSafe(cmp.Or(method, r.Method)):
		if err := m.checkForeignCSRF(r, id); err != nil {
			return nil, err
		}
	case unsafe && m.cfg.CSRFSecret != nil && r.Header.Get(csrfHeader) != "" && !m.originSuffices(r):
		if err := m.checkCSRF(r, id); err != nil {
			return nil, err
		}
	case (unsafe || isWebSocket(r)) && !m.site.vouches(r), method == "" && m.site.foreign(r):
		return nil, originError(r)
	}
	return id, nil
}

// Detour returns where a person whom [Manager.Check] refused with err should go,
// so as to end at target. It is "" unless r is a navigation that a refresh or a
// login can help. A 307 to it is right for a form too.
func (m *Manager) Detour(r *http.Request, err error, method, target string) string {
	if fault.From(err).Kind != fault.Unauthenticated || !isNavigation(r) || hasBearer(r) {
		return ""
	}
	target = m.ReturnTo(target)
	spent := errors.Is(err, signet.ErrNoToken) || errors.Is(err, signet.ErrExpired)
	if !spent && cookieValue(r, m.jar.tripName()) == tripMark(target) {
		return "" // a fresh token was refused, and so would the next be
	}
	next, only := m.cfg.LoginURL, ""
	if refresh := m.refreshURL(); refresh != "" && (m.jar.present(r) || method != "" && !isSafe(method)) {
		next, only = refresh, "&"+ifSpent
	}
	if !isLocal(target) && isLocal(next) { // the app is on another of the allowed origins
		next = m.site.origin + m.site.Locate(next)
	}
	return m.site.leadBack(m.site.Locate(next), target) + only
}

// refreshURL is our refresh route, or with no back end the one beside the login page.
func (m *Manager) refreshURL() string {
	if m.cfg.Backend != nil {
		return refreshPath
	}
	return m.besideLogin(refreshPath)
}

// LogoutElsewhere returns the logout page of the Signet that keeps the sessions, if
// that is another server, and else "".
func (m *Manager) LogoutElsewhere() string {
	if m.cfg.Backend != nil || isLocal(m.cfg.LoginURL) {
		return ""
	}
	return m.besideLogin(logoutPath)
}

// besideLogin returns the URL of another route of the Signet that has the login page,
// or "" if that page is not Signet's, as with an app's own /#/auth/login.
func (m *Manager) besideLogin(route string) string {
	if base, ok := strings.CutSuffix(m.cfg.LoginURL, loginPath); ok && !strings.ContainsAny(base, "?#") {
		return base + route
	}
	return ""
}

// serveChecked is the middleware of a site whose sessions another server keeps.
func (m *Manager) serveChecked(w http.ResponseWriter, r *http.Request, next http.Handler) {
	id, err := m.Check(r, r.Method)
	if err == nil {
		next.ServeHTTP(w, m.cfg.Verifier.Admit(r, id))
		return
	}
	// A login page on this site would be behind this very middleware, unless a gateway lets it through.
	reachable := func(detour string) bool { return !isLocal(detour) || m.cfg.ForApps && m.cfg.LoginURL != loginPath }
	if detour := m.Detour(r, err, r.Method, m.site.requested(r)); detour != "" && reachable(detour) && isSafe(r.Method) {
		problem.Log(m.cfg.Logger, r, err)
		page.Redirect(w, http.StatusFound, detour)
		return
	}
	m.Refuse(w, r, err)
}

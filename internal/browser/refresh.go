package browser

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/signet/signet/internal/browser/page"

	"github.com/signet/signet/internal/base/bound"
	"github.com/signet/signet/internal/base/fault"
)

// A trip takes a navigation to the refresh route, where the refresh cookie is
// sent, and back. The route leaves a mark that names the URL, and the middleware
// does not send a request that bears it a second time.
const (
	tripLife = 10 * time.Second
	maxDrain = 64 << 20
)

const (
	// ifSpent in the refresh route's query says that the request set out only because
	// the access token was spent. See [Manager.overtaken].
	ifSpent = "if_spent"
	// newFor is how long a slow tab's token is still good at an issuer with the default grace.
	newFor = 30 * time.Second
)

var errNotNavigation = fault.New(fault.Forbidden, "not_a_navigation", "GET refreshes only for a page load; scripts use POST with the CSRF token")

func (m *Manager) canTrip(r *http.Request) bool {
	return !m.jar.inline() && isNavigation(r) && cookieValue(r, m.jar.CSRF) != ""
}

func (m *Manager) startTrip(w http.ResponseWriter, r *http.Request) {
	resend(w, r, TripTo(m.site.requested(r)))
}

// TripTo returns the path of a trip that replaces a spent access token and ends at target.
func TripTo(target string) string { return withReturnTo(refreshPath, target) + "&" + ifSpent }

// RefreshFirst sends a page load on a trip, and reports whether it did: it does
// not if r has just come back from one.
func (m *Manager) RefreshFirst(w http.ResponseWriter, r *http.Request) bool {
	if !isNavigation(r) || cookieValue(r, m.jar.tripName()) == tripMark(m.site.requested(r)) {
		return false
	}
	m.startTrip(w, r)
	return true
}

// endTrip reports whether r is on its way back, and takes the mark off.
func (m *Manager) endTrip(w http.ResponseWriter, r *http.Request) bool {
	mark := cookieValue(r, m.jar.tripName())
	if mark == "" || mark != tripMark(m.site.requested(r)) {
		return false
	}
	m.jar.set(w.Header(), r, m.jar.tripName(), "", "/", -1)
	return true
}

func tripMark(target string) string {
	if u, err := url.Parse(target); err == nil {
		target = u.RequestURI()
	}
	sum := sha256.Sum256([]byte(target))
	return hex.EncodeToString(sum[:8])
}

// resend makes the browser repeat r at target, with its form if it has one.
func resend(w http.ResponseWriter, r *http.Request, target string) {
	if isSafe(r.Method) {
		page.Redirect(w, http.StatusFound, target)
		return
	}
	// A browser that is cut off mid-upload shows an error instead of the reply.
	_, _ = io.CopyN(io.Discard, r.Body, maxDrain)
	page.Redirect(w, http.StatusTemporaryRedirect, target)
}

// refreshPage is the far end of a page load's trip. It has no CSRF token to
// check, so it rotates only where the browser is sure to store the result.
func (m *Manager) refreshPage(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet || !isNavigation(r) {
		m.Refuse(w, r, errNotNavigation)
		return
	}
	m.finishTrip(w, r)
}

// refreshPost serves scripts, and with return_to the trip of a form. A request with no
// CSRF token is judged by its origin: a refresh gives its sender nothing to read.
func (m *Manager) refreshPost(w http.ResponseWriter, r *http.Request) {
	trip := r.URL.Query().Has("return_to")
	if m.jar.refresh(r) != "" {
		if err := m.checkRefreshPost(r); err != nil {
			m.Refuse(w, r, err)
			return
		}
	}
	switch {
	case m.jar.refresh(r) == "" && m.site.foreign(r):
		m.Refuse(w, r, originError(r))
	case trip:
		m.finishTrip(w, r)
	case m.overtaken(r):
		w.WriteHeader(http.StatusNoContent)
	default:
		if _, err := m.renew(w.Header(), r); err != nil {
			m.Refuse(w, r, err)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}
}

// checkRefreshPost keeps nothing of the form, which the browser sends again after the trip.
func (m *Manager) checkRefreshPost(r *http.Request) error {
	id, _ := m.Identify(r) // with none, the CSRF cookie decides
	want, err := m.expectedToken(r, id)
	if err == nil {
		bound.Lift(r)
	}
	sent := r.Header.Get(csrfHeader)
	if sent == "" {
		sent = scanForm(r, r.Body)
	}
	if sent == "" && m.site.vouches(r) {
		return nil
	}
	return cmp.Or(err, match(sent, want))
}

func (m *Manager) finishTrip(w http.ResponseWriter, r *http.Request) {
	target := m.returnFromTrip(r)
	after := target
	if !isSafe(r.Method) {
		after = r.Referer() // a login cannot bring the form back, only its page
	}
	optional := isSafe(r.Method) && r.URL.Query().Has(orNobody)
	// A link from another site comes without Strict cookies, and must not delete them.
	if !m.jar.present(r) {
		m.ToLogin(w, r, errEnded, after)
		return
	}
	old, _ := m.Identify(r)
	if old == nil || m.jar.refresh(r) != "" && !m.overtaken(r) {
		switch _, err := m.renew(w.Header(), r); {
		case errors.Is(err, errEnded) && optional:
		case errors.Is(err, errEnded):
			m.ToLogin(w, r, err, after)
			return
		case err != nil && old == nil:
			m.Refuse(w, r, err)
			return
		case err != nil:
			m.warnEarly(r, err)
		}
	}
	m.jar.set(w.Header(), r, m.jar.tripName(), tripMark(target), "/", tripLife)
	bound.Lift(r)
	resend(w, r, target)
}

// overtaken reports whether another tab has just replaced the token that r set out
// to replace. To rotate again would leave a third tab, whose request is still on its
// way, two refresh tokens behind, and an issuer takes that for theft. An older token
// does not count: whoever refused it may know something that we do not.
func (m *Manager) overtaken(r *http.Request) bool {
	if !r.URL.Query().Has(ifSpent) {
		return false
	}
	id, err := m.Identify(r)
	return err == nil && !m.due(id) && m.cfg.Now().Sub(id.IssuedAt()) < newFor
}

// returnFromTrip is the checked return_to, unless that is this route again.
func (m *Manager) returnFromTrip(r *http.Request) string {
	target := m.ReturnTo(r.URL.Query().Get("return_to"))
	if u, err := url.Parse(target); err != nil || m.site.Locate(u.Path) == m.site.Locate(refreshPath) {
		return m.site.home()
	}
	return target
}

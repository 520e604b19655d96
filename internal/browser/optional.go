package browser

import (
	"net/http"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/browser/page"
)

// orNobody in a trip's URL asks to come back even if the session has ended.
const orNobody = "or_nobody"

// Optional is [Manager.Middleware] for a page that other sites link to, and that
// serves visitors with no session too. It gives a session every chance to show
// itself first. Only cookies count, and only a safe request may come here.
func (m *Manager) Optional(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id, err := m.Identify(r)
		returning := m.endTrip(w, r)
		switch {
		case err == nil:
			m.admit(w, r, id, next)
		case fault.From(err).Kind == fault.Unavailable:
			m.Refuse(w, r, err)
		case m.jar.Strict && !m.jar.present(r) && isNavigation(r) && r.Header.Get("Sec-Fetch-Site") == "cross-site":
			page.Onward(w, http.StatusOK, "One moment", m.site.requested(r))
		case renewable(err) && m.jar.present(r) && isNavigation(r) && !returning:
			page.Redirect(w, http.StatusFound, TripTo(m.site.requested(r))+"&"+orNobody)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

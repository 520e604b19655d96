package browser

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"strings"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/bound"
	"github.com/signet/signet/internal/base/fault"
)

const (
	csrfHeader = "X-Csrf-Token"
	csrfField  = "csrf_token"

	// A token's purpose is under its MAC, so the one that anybody can get from
	// the login page never passes for a session's.
	forSession = "session"
	forForm    = "form"
)

var (
	errCSRF     = fault.New(fault.Forbidden, "csrf_failed", "the form is out of date or came from another site; go back, reload the page and try again")
	errNoCSRF   = errCSRF.Saying("the request has no CSRF token; send it in the X-CSRF-Token header, or in a csrf_token field within the form's first MiB")
	errOrigin   = errCSRF.Saying("the request came from another site, which is not an allowed origin; go back and try again from this one")
	errForm     = fault.New(fault.Invalid, "invalid_form", "the form cannot be read")
	errFormSize = bound.ErrTooLarge.Saying("the form is larger than 64 KiB")
)

type csrfKey struct{}

// CSRFToken returns the token for the forms of a request that passed
// [Manager.Forms] or [Manager.Middleware]. A Bearer request has none.
func CSRFToken(ctx context.Context) string {
	token, _ := ctx.Value(csrfKey{}).(string)
	return token
}

func withCSRF(r *http.Request, token string) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), csrfKey{}, token))
}

// sign returns "id.MAC". The id is safe in a cookie.
func (m *Manager) sign(ctx context.Context, purpose, id string) (string, error) {
	mac, err := m.mac(ctx, purpose, id)
	return id + "." + mac, err
}

func (m *Manager) mac(ctx context.Context, purpose, id string) (string, error) {
	key, err := m.csrfKey(ctx)
	if err != nil {
		return "", err
	}
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte("signet csrf " + purpose + " " + id))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil)), nil
}

// sessionToken returns the CSRF token of id's session, or of its subject if the
// issuer names no sessions.
func (m *Manager) sessionToken(ctx context.Context, id *signet.Identity) (string, error) {
	return m.sign(ctx, forSession, sessionName(id))
}

func sessionName(id *signet.Identity) string {
	return base64.RawURLEncoding.EncodeToString([]byte(cmp.Or(id.SessionID(), id.Subject())))
}

// signedCookie returns the token in the named cookie if we made it.
func (m *Manager) signedCookie(r *http.Request, name, purpose string) (string, error) {
	token := cookieValue(r, name)
	id, _, _ := strings.Cut(token, ".")
	want, err := m.sign(r.Context(), purpose, id)
	if err != nil {
		return "", err
	}
	if !hmac.Equal([]byte(token), []byte(want)) {
		return "", errCSRF.Because("the cookie %s is missing or was not signed with this CSRF secret", name)
	}
	return token, nil
}

// expectedToken returns the token that r must send: that of id's session, or
// with no id the one in the cookie.
func (m *Manager) expectedToken(r *http.Request, id *signet.Identity) (string, error) {
	if id == nil {
		return m.signedCookie(r, m.jar.CSRF, forSession)
	}
	return m.sessionToken(r.Context(), id)
}

func (m *Manager) checkCSRF(r *http.Request, id *signet.Identity) error {
	want, err := m.expectedToken(r, id)
	if err != nil {
		return err
	}
	return matchSent(r, want)
}

// checkForeignCSRF is checkCSRF for a session that another server may keep. Without that
// server's secret, the token must equal the cookie and name the session, which a site
// that can only plant cookies does not know.
func (m *Manager) checkForeignCSRF(r *http.Request, id *signet.Identity) error {
	if m.cfg.CSRFSecret != nil {
		return m.checkCSRF(r, id)
	}
	held := cookieValue(r, m.jar.CSRF)
	if !strings.HasPrefix(held, sessionName(id)+".") {
		return errCSRF.Because("the cookie %s is missing or is another session's", m.jar.CSRF)
	}
	return matchSent(r, held)
}

func matchSent(r *http.Request, want string) error {
	sent, err := sentToken(r)
	if err != nil {
		return err
	}
	return match(sent, want)
}

func match(sent, want string) error {
	switch {
	case sent == "":
		return errNoCSRF
	case !hmac.Equal([]byte(sent), []byte(want)):
		return errCSRF.Because("the CSRF token is not this browser's")
	}
	return nil
}

func originError(r *http.Request) error {
	return errOrigin.Because("the Origin is %.100q", r.Header.Get("Origin"))
}

// FormToken returns the CSRF token for a form shown before sign-in, and sets its
// cookie if need be. All tabs share one, so none spoils another's form.
func (m *Manager) FormToken(w http.ResponseWriter, r *http.Request) (string, error) {
	token, err := m.signedCookie(r, m.jar.formName(), forForm)
	if !errors.Is(err, errCSRF) {
		return token, err
	}
	if token, err = m.sign(r.Context(), forForm, rand.Text()); err != nil {
		return "", err
	}
	m.jar.setLax(w.Header(), r, m.jar.formName(), token, 0)
	return token, nil
}

// Forms guards pages that need no session. An unsafe request reaches next only
// with the token that [Manager.View] put in the page, and with its form parsed.
func (m *Manager) Forms(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var token string
		var err error
		if isSafe(r.Method) {
			token, err = m.FormToken(w, r)
		} else {
			token, err = m.checkForm(r)
		}
		if err != nil {
			m.Refuse(w, r, err)
			return
		}
		next.ServeHTTP(w, withCSRF(r, token))
	})
}

func (m *Manager) checkForm(r *http.Request) (string, error) {
	// A sibling subdomain can plant a form cookie that it got for itself.
	if m.site.foreign(r) {
		return "", originError(r)
	}
	if err := ParseForm(r); err != nil {
		return "", err
	}
	token, err := m.signedCookie(r, m.jar.formName(), forForm)
	if err != nil {
		return "", err
	}
	return token, matchSent(r, token)
}

// ParseForm parses r's query and form, and words the refusal.
func ParseForm(r *http.Request) error {
	switch err := r.ParseForm(); {
	case r.ContentLength > bound.Body, bound.Exceeded(err):
		return errFormSize
	case err != nil: // err may quote a password
		return errForm
	}
	return nil
}

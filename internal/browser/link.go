package browser

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/signet/signet/internal/base/caller"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/browser/page"
)

const linkLife = 24 * time.Hour

var (
	//go:embed templates/link.html
	linkHTML string
	//go:embed templates/confirm.html
	confirmHTML string
	//go:embed templates/arrival.html
	arrivalHTML string

	linkPage    = page.New(linkHTML)
	confirmPage = page.New(confirmHTML)
	arrivalPage = page.New(arrivalHTML)

	// ErrLink refuses a link that cannot sign anyone in.
	ErrLink = fault.New(fault.Unauthenticated, "invalid_link", "this link has expired or was already used; ask for a new one")
	// ErrUnsent says that a link was not mailed, for a reason that would show that the
	// address has an account. Only the log is told.
	ErrUnsent = fault.New(fault.Unavailable, "link_unsent", "the back end did not send it")
)

// pendingLink is what the browser remembers between asking for a link and opening it.
type pendingLink struct{ verifier, returnTo string }

func (m *Manager) pendingLink(r *http.Request) pendingLink {
	v, _ := url.ParseQuery(cookieValue(r, m.jar.linkName())) // a spoilt cookie is as good as none
	return pendingLink{verifier: v.Get("v"), returnTo: v.Get("r")}
}

func (p pendingLink) String() string {
	if s := (url.Values{"v": {p.verifier}, "r": {p.returnTo}}).Encode(); len(s) <= chunkSize {
		return s
	}
	return url.Values{"v": {p.verifier}}.Encode()
}

func (m *Manager) linkView(r *http.Request) page.View {
	v := m.View(r, "Sign in by email")
	v.Lead = "We will send you a link that signs you in."
	v.Data = r.PostFormValue("email")
	return v
}

func (m *Manager) showLinkForm(w http.ResponseWriter, r *http.Request) {
	linkPage.Render(w, http.StatusOK, m.linkView(r))
}

func (m *Manager) sendLink(w http.ResponseWriter, r *http.Request) {
	email := strings.TrimSpace(r.PostFormValue("email"))
	if email == "" {
		m.RefuseForm(w, r, errIncomplete.Saying("enter your email"), linkPage, m.linkView(r))
		return
	}
	// Tabs share the verifier, so asking again does not spoil a link on its way.
	p := pendingLink{cmp.Or(m.pendingLink(r).verifier, rand.Text()+rand.Text()), m.ReturnTo(r.FormValue("return_to"))}
	challenge := sha256.Sum256([]byte(p.verifier)) // RFC 7636 section 4.2
	err := m.cfg.Links.SendLink(r.Context(), m.Client(r), email, base64.RawURLEncoding.EncodeToString(challenge[:]), m.site.origin+m.site.Locate(confirmPath))
	if errors.Is(err, ErrUnsent) {
		m.cfg.Logger.WarnContext(r.Context(), "a sign-in link was not sent, and the person was not told", "cause", err.Error())
	} else if err != nil {
		m.RefuseForm(w, r, err, linkPage, m.linkView(r))
		return
	}
	m.jar.setLax(w.Header(), r, m.jar.linkName(), p.String(), linkLife)
	page.Message(w, http.StatusOK, "Check your email", "If "+email+" has an account, a sign-in link is on its way.")
}

// openLink spends nothing that a mail scanner could: a token_hash waits for the
// page's POST, and a code needs the verifier in this browser's cookie.
func (m *Manager) openLink(w http.ResponseWriter, r *http.Request) {
	query, p := r.URL.Query(), m.pendingLink(r)
	switch {
	case query.Get("token_hash") != "":
		v := m.view(r, "Finish signing in", cmp.Or(query.Get("return_to"), p.returnTo))
		v.Lead = "Continue only if you asked for this link."
		v.Data = query
		confirmPage.Render(w, http.StatusOK, v)
	case query.Get("code") == "" && !query.Has("error_code"): // an invitation has its tokens in the fragment
		v := m.view(r, "Finish signing in", cmp.Or(query.Get("return_to"), p.returnTo))
		v.Lead, v.Scripts = "Continue only if you expected this link, and the address is yours.", m.cfg.LoginScripts
		arrivalPage.Render(w, http.StatusOK, v)
	case query.Get("code") == "":
		m.refuseLink(w, r, ErrLink.Because("the link has neither code nor token_hash; its error_code is %.50q", query.Get("error_code")))
	case p.verifier == "" || r.Method != http.MethodGet:
		m.refuseLink(w, r, ErrLink.Saying("open the link in the browser that asked for it, or ask for a new one here"))
	default:
		if t, err := m.cfg.Links.RedeemCode(r.Context(), m.Client(r), query.Get("code"), p.verifier); m.startFromLink(w, r, t, err) {
			m.Onward(w, p.returnTo)
		}
	}
}

func (m *Manager) confirmLink(w http.ResponseWriter, r *http.Request) {
	t, err := m.redeem(r)
	if m.startFromLink(w, r, t, err) {
		m.Return(w, cmp.Or(r.PostFormValue("return_to"), m.pendingLink(r).returnTo))
	}
}

// redeem trades a link's refresh token for new tokens, rather than take those of the
// fragment. Anyone can write a fragment, so they must be for the address that was shown.
func (m *Manager) redeem(r *http.Request) (Tokens, error) {
	refresh := r.PostFormValue("refresh_token")
	if refresh == "" {
		return m.cfg.Links.RedeemHash(r.Context(), m.Client(r), r.PostFormValue("token_hash"), r.PostFormValue("type"))
	}
	t, err := m.cfg.Backend.Refresh(r.Context(), m.Client(r), refresh)
	if err != nil {
		if fault.From(err).Kind == fault.Unauthenticated {
			err = ErrLink.Because("%s", err.Error())
		}
		return t, err
	}
	g, err := m.accept(caller.Context(r), t)
	if err == nil && (g.id.Email() == "" || g.id.Email() != r.PostFormValue("email")) {
		err = ErrLink.Because("its refresh token is not for the address that it showed")
	}
	return t, err
}

// startFromLink signs in with what a link was redeemed for, or answers with why not.
func (m *Manager) startFromLink(w http.ResponseWriter, r *http.Request, t Tokens, err error) bool {
	if err == nil {
		_, err = m.Start(w, r, t)
	}
	if err != nil {
		m.refuseLink(w, r, err)
		return false
	}
	m.jar.setLax(w.Header(), r, m.jar.linkName(), "", -1)
	return true
}

func (m *Manager) refuseLink(w http.ResponseWriter, r *http.Request, err error) {
	v := m.linkView(r)
	v.ReturnTo = m.ReturnTo(cmp.Or(v.ReturnTo, m.pendingLink(r).returnTo))
	m.RefuseForm(w, r, err, linkPage, v)
}

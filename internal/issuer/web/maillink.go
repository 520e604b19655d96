package web

import (
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/base/problem"
	"github.com/signet/signet/internal/browser"
	"github.com/signet/signet/internal/browser/page"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/signin/maillink"
)

var mailLinkPage = parse("mail_link.html")

var mailLinkTitles = map[maillink.Kind]string{
	maillink.Signup:     "Finish signing up",
	maillink.Verify:     "Confirm your address",
	maillink.Change:     "Confirm your new address",
	maillink.Reset:      "Choose a new password",
	maillink.Magic:      "Finish signing in",
	maillink.Invitation: "Accept your invitation",
}

type mailLinkData struct {
	Kind, Token, Email string
	MinLength          int
	SignedIn           bool // as the link's user
	HasPassword        bool
	// Unclaimed means that going on without the password removes the earlier ways in.
	Unclaimed bool
	SignInURL string // leads back to this page
	Contested bool
	Passwords bool     // are a way to sign in here
	Ways      []wayRow // that a reset offers to remove
}

type wayRow struct {
	signin.Way
	Added  string
	Chosen bool
}

// mailLinkHolder counts a session only while its access token lasts. After that the page
// asks for the password, or offers to sign in.
func (s *site) mailLinkHolder(r *http.Request) (maillink.Holder, error) {
	id, err := s.browser.Identify(r)
	if err != nil && fault.From(err).Kind == fault.Unavailable {
		return maillink.Holder{}, err
	}
	return maillink.Holder{Session: s.caller(r, id), Password: r.PostFormValue("password")}, nil
}

// showLinkForm shows a link's page, for the first time or again with a refusal.
func (s *site) showLinkForm(w http.ResponseWriter, r *http.Request, o maillink.Opened, h maillink.Holder, refusal error) error {
	signedIn, err := s.MailLinks.SignedIn(r.Context(), o, h)
	if err != nil {
		return err
	}
	token := r.FormValue("token")
	here := maillink.ConfirmPath + "?" + url.Values{"token": {token}}.Encode()
	signInURL := browser.TripTo(here)
	if h.Session.Identity != nil { // a session that does not count, which no refresh would mend
		signInURL = s.browser.LoginURL(here)
	}
	v := s.browser.View(r, mailLinkTitles[o.Kind])
	if v.Lead, v.ReturnTo = o.Email, ""; o.ReturnTo != "" {
		v.ReturnTo = s.browser.ReturnTo(o.ReturnTo)
	}
	data := mailLinkData{
		Kind: string(o.Kind), Token: token, Email: o.Email, MinLength: s.Accounts.MinPasswordLength,
		SignedIn: signedIn, HasPassword: o.User.PasswordHash != "",
		Unclaimed: !o.User.EmailVerified && !signedIn && o.User.PasswordHash != "",
		SignInURL: signInURL, Contested: o.Contested, Passwords: s.Config.Login.Allows("password"),
	}
	if o.Kind == maillink.Reset && (o.User.EmailVerified || signedIn) { // or else all of them go
		ways, err := s.MailLinks.WaysOf(r.Context(), o.UserID)
		if err != nil {
			return err
		}
		for _, way := range ways {
			data.Ways = append(data.Ways, wayRow{way, ago(s.Now().Sub(way.CreatedAt)), slices.Contains(r.PostForm["remove"], way.ID)})
		}
	}
	v.Data = data
	s.showForm(w, r, mailLinkPage, v, refusal)
	return nil
}

// showMailLink spends nothing, since mail scanners fetch every link they see.
func (s *site) showMailLink(w http.ResponseWriter, r *http.Request) error {
	o, err := s.MailLinks.Open(r.Context(), r.FormValue("token"))
	if err != nil {
		return s.refuseMailLink(w, r, err)
	}
	h, err := s.mailLinkHolder(r)
	if err != nil {
		return err
	}
	return s.showLinkForm(w, r, o, h, nil)
}

func (s *site) redeemMailLink(w http.ResponseWriter, r *http.Request) error {
	ctx, token := r.Context(), r.FormValue("token")
	o, err := s.MailLinks.Open(ctx, token)
	if err != nil {
		return s.refuseMailLink(w, r, err)
	}
	h, err := s.mailLinkHolder(r)
	if err != nil {
		return err
	}
	var t signin.Tokens
	target := o.ReturnTo
	switch o.Kind {
	case maillink.Reset, maillink.Invitation:
		t, err = s.MailLinks.SetPassword(ctx, s.client(r), o.Kind, token, h.Password, h.Session, r.PostForm["remove"])
		if !s.Config.Login.Allows("password") {
			target = accountPath + "?done=invited"
		}
	case maillink.Magic:
		t, err = s.MailLinks.Enter(ctx, s.client(r), token, h)
	case maillink.Signup:
		t, err = s.MailLinks.Confirm(ctx, s.client(r), token, h)
	case maillink.Verify, maillink.Change:
		t, err = s.MailLinks.Confirm(ctx, s.client(r), token, h)
		if target = accountPath + "?done=email"; err == nil && t.Access == "" {
			s.browser.Return(w, target)
			return nil
		}
	}
	if err != nil {
		// While the link stands, what went wrong can be put right on its page.
		if _, gone := s.MailLinks.Open(ctx, token); gone == nil {
			return s.showLinkForm(w, r, o, h, err)
		}
	}
	s.finish(w, r, t, err, target)
	return nil
}

func (s *site) refuseMailLink(w http.ResponseWriter, r *http.Request, err error) error {
	if !errors.Is(err, maillink.ErrInvalid) {
		return err
	}
	problem.Log(s.Log, r, err)
	onward := []page.Link{{Text: "Sign in", URL: s.Config.Cookies.LoginURL}}
	if s.Config.Login.Allows("link") {
		onward = append(onward, page.Link{Text: "Email me a sign-in link", URL: magicLinkPath})
	}
	if s.Config.Login.Allows("password") {
		onward = append(onward, page.Link{Text: "Reset my password", URL: maillink.ForgotPath})
	}
	page.Message(w, http.StatusGone, "This link no longer works", "It has expired or was already used. Sign in, or ask for a new one.", onward...)
	return nil
}

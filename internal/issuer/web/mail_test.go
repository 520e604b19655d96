package web_test

import (
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/internal/testkit/servertest"
)

const mailbox = "ana@example.test"

func askByPage(t *testing.T, b *browsertest.Browser, path, address string) {
	t.Helper()
	b.Submit(path, b.Open(path).Form("email", address)).Want(t, 200, "Check your email")
}

func TestAMailScannerSpendsNoLink(t *testing.T) {
	s := servertest.Start(t, "")
	s.SignUp(mailbox)
	b := browsertest.New(t, s.Config.PublicURL)
	for _, flow := range [][2]string{{"", "Confirm"}, {"/auth/magic-link", "sign-in"}, {"/auth/forgot-password", "Reset"}} {
		if flow[0] != "" {
			askByPage(t, b, flow[0]+"?return_to=/auth/me", mailbox)
		}
		link, scanner := s.LastMail(mailbox, flow[1]).URL, browsertest.New(t, s.Config.PublicURL)
		scanner.Fetch(http.MethodHead, link, "").Want(t, 200)
		scanner.Open(link).Want(t, 200)
		if scanner.Cookie("signet_access") != "" {
			t.Fatal("the scanner was signed in")
		}
		s.Advance(3 * time.Minute)

		reader := browsertest.New(t, s.Config.PublicURL)
		end := reader.Submit("/auth/confirm", reader.Open(link).Form("password", servertest.Password)).Want(t, 200, mailbox)
		if flow[0] != "" && end.At() != "/auth/me" {
			t.Errorf("%s ended at %s", flow[0], end.At())
		}
		reader.Open(link).Want(t, 410, "no longer works")
	}
}

func TestALinksPageRefusesAForeignFormAndLeadsOnlyToThisSite(t *testing.T) {
	s := servertest.Start(t, "")
	s.SignUp(mailbox)
	s.Post("/api/auth/magic-link", "", servertest.JSON{"email": mailbox, "return_to": "https://other.test/"}).Want(202)
	b := browsertest.New(t, s.Config.PublicURL)
	b.Stay = true
	page := b.Open(s.LastMail(mailbox, "sign-in").URL).Want(t, 200, "removes the password")
	b.Submit("/auth/confirm", page.Form("csrf_token", "")).Want(t, 403)
	b.Submit("/auth/confirm", page.Form("password", "a slip")).Want(t, 401, "The password is wrong.", `name="token"`)
	if to := b.Submit("/auth/confirm", page.Form()).Want(t, 303).Header.Get("Location"); to != "/" {
		t.Errorf("it led to %s", to)
	}
}

func TestTheAccountPageVerifiesAndChangesTheAddress(t *testing.T) {
	const next = "o'neil&co@example.test"
	s := servertest.Start(t, "")
	s.SignUp(mailbox)
	b := browsertest.New(t, s.Config.PublicURL)
	b.Login(mailbox, servertest.Password)
	b.Submit("/auth/account/email/verify", b.Open("/auth/account").Want(t, 200, "Not verified").Form()).Want(t, 200, "We have sent a link")
	b.Submit("/auth/confirm", b.Open(s.LastMail(mailbox, "Confirm").URL).Form()).Want(t, 200, "is confirmed", ">Verified<")

	form := b.Open("/auth/account/email")
	b.Submit("/auth/account/email", form.Form("email", "<b>")).Want(t, 400, "has no @", "&lt;b&gt;")
	b.Submit("/auth/account/email", form.Form("email", next)).Want(t, 200, "nothing changes until")
	b.Submit("/auth/confirm", b.Open(s.LastMail(next, "new email").URL).Form()).Want(t, 200, "o&#39;neil&amp;co@example.test")

	s.Advance(11 * time.Minute)
	if at := b.Open("/auth/account/email").At(); !strings.HasPrefix(at, "/auth/login") {
		t.Errorf("a stale session got to %s", at)
	}
}

func TestSigningInFirstKeepsWhatAnotherTabHasJustRefreshed(t *testing.T) {
	s := servertest.Start(t, "")
	s.SignUp(mailbox)
	b := browsertest.New(t, s.Config.PublicURL)
	b.Login(mailbox, servertest.Password)
	b.Submit("/auth/account/email/verify", b.Open("/auth/account").Form()).Want(t, 200, "We have sent a link")
	b.SetCookie("signet_access", "", "/")
	link := regexp.MustCompile(`href="([^"]+)">Sign in first`).FindStringSubmatch(b.Open(s.LastMail(mailbox, "Confirm").URL).Want(t, 200, "Sign in first").Body)

	b.Open("/auth/account").Want(t, 200, "Not verified")
	held := b.Cookie("signet_refresh")
	if got := b.Open(html.UnescapeString(link[1])); !strings.HasPrefix(got.At(), "/auth/confirm") || b.Cookie("signet_refresh") != held {
		t.Errorf("ended at %.20s; rotated = %t", got.At(), b.Cookie("signet_refresh") != held)
	}
}

func TestWithMailOffThePagesSaySo(t *testing.T) {
	s := servertest.Start(t, "env: production")
	s.SignUp(mailbox)
	b := browsertest.New(t, s.Config.PublicURL)
	if strings.Contains(b.Open("/auth/login").Want(t, 200, "/auth/forgot-password").Body, "/auth/magic-link") {
		t.Error("the login page offers a sign-in link")
	}
	b.Open("/auth/forgot-password").Want(t, 403, "not set up to send mail")
	b.Login(mailbox, servertest.Password)
	b.Open("/auth/account").Want(t, 200, "not set up to send mail")
}

func TestASignupThatWaitsForItsLinkEndsWhereItBegan(t *testing.T) {
	s := servertest.Start(t, "mail: {require_verified: true}")
	b := browsertest.New(t, s.Config.PublicURL)
	form := b.Open("/auth/signup?return_to=/auth/me").Form("email", mailbox, "password", servertest.Password)
	b.Submit("/auth/signup", form).Want(t, 200, "Check your email")
	b.Login(mailbox, servertest.Password).Want(t, 401, "first open the link")
	page := b.Open(s.LastMail(mailbox, "Confirm").URL)
	if at := b.Submit("/auth/confirm", page.Form("password", servertest.Password)).Want(t, 200, mailbox).At(); at != "/auth/me" {
		t.Errorf("it ended at %s", at)
	}
}

// Chromium holds every redirect after a POST to the form's form-action, the app's own included.
func TestPageThatASignInReturnsToMayRedirectAnywhere(t *testing.T) {
	s := servertest.Start(t, "")
	s.SignUp(mailbox)
	b := browsertest.New(t, s.Config.PublicURL)
	for query, confined := range map[string]bool{"": true, "?return_to=/download": false} {
		b.Submit("/auth/magic-link", b.Open("/auth/magic-link"+query).Form("email", mailbox)).Want(t, 200, "Check your email")
		for _, url := range []string{"/auth/login" + query, "/auth/signup" + query, s.LastMail(mailbox, "sign-in").URL} {
			policy := b.Open(url).Want(t, 200).Header.Get("Content-Security-Policy")
			equal(t, "form-action at "+url, strings.Contains(policy, "form-action"), confined)
		}
	}
}

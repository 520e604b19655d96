package session_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/internal/testkit/servertest"
	"github.com/signet/signet/internal/testkit/testenv"
	"github.com/signet/signet/session"
)

const ana = "ana@example.test"

// beforeSignet runs test, in both modes, on an app whose back end is a real issuer.
func beforeSignet(t *testing.T, test func(t *testing.T, issuer *servertest.Server, signIn func() *browsertest.Browser)) {
	t.Helper()
	for name, refreshPath := range map[string]string{"by redirect": "/auth/refresh", "in line": "/"} {
		t.Run(name, func(t *testing.T) {
			issuer, signIn := appBeforeSignet(t, refreshPath)
			test(t, issuer, signIn)
		})
	}
}

func appBeforeSignet(t *testing.T, refreshPath string) (issuer *servertest.Server, signIn func() *browsertest.Browser) {
	t.Helper()
	issuer, mux := servertest.Start(t, ""), http.NewServeMux()
	issuer.SignUp(ana)
	app := httptest.NewServer(mux)
	t.Cleanup(app.Close)
	sessions, err := session.New(t.Context(), session.Config{
		Verifier: issuer.Verifier, Backend: session.Signet{URL: issuer.URL}, PublicURL: app.URL, CSRFSecret: signet.StaticSecret(csrfSecret),
		Cookies: session.Cookies{RefreshPath: refreshPath}, Now: issuer.Now, Logger: new(testenv.Log).Logger(),
	})
	if err != nil {
		t.Fatal(err)
	}
	mux.Handle("/auth/", sessions.Handler())
	mux.Handle("/", sessions.Middleware(http.HandlerFunc(echo)))
	return issuer, func() *browsertest.Browser {
		b := browsertest.New(t, app.URL)
		b.Login(ana, "not the password").Want(t, http.StatusUnauthorized, "wrong")
		b.Login(ana, servertest.Password).Want(t, http.StatusOK, "hello "+ana)
		return b
	}
}

func TestSignetSessionLastsUntilItsRefreshTokenExpires(t *testing.T) {
	beforeSignet(t, func(t *testing.T, issuer *servertest.Server, signIn func() *browsertest.Browser) {
		b := signIn()
		for _, wait := range []time.Duration{11 * time.Minute, time.Hour, 6 * 24 * time.Hour} {
			before := b.Cookie(refresh)
			issuer.Advance(wait)
			if b.Open("/orders").Want(t, http.StatusOK, "hello "+ana); b.Cookie(refresh) == before {
				t.Errorf("no refresh after %v", wait)
			}
		}
		issuer.Advance(8 * 24 * time.Hour)
		b.Open("/orders").Want(t, http.StatusOK, "Sign in")
		wantCookies(t, b)
	})
}

func TestSignetLogoutWithAnExpiredTokenEndsThatSessionOnly(t *testing.T) {
	beforeSignet(t, func(t *testing.T, issuer *servertest.Server, signIn func() *browsertest.Browser) {
		b, other := signIn(), signIn()
		issuer.Advance(time.Hour)
		old, form := b.Cookie(refresh), url.Values{"csrf_token": {b.Cookie(csrf)}}
		for range 2 {
			b.Submit("/auth/logout", form).Want(t, http.StatusOK, "Sign in")
			wantCookies(t, b)
		}
		issuer.Renew(old).Want(http.StatusUnauthorized)
		other.Open("/").Want(t, http.StatusOK, "hello "+ana)
	})
}

func TestStolenSignetRefreshTokenEndsTheSessionAtOnce(t *testing.T) {
	beforeSignet(t, func(t *testing.T, issuer *servertest.Server, signIn func() *browsertest.Browser) {
		b := signIn()
		stolen := b.Cookie(refresh)
		b.Fetch(http.MethodPost, "/auth/refresh", "", "X-CSRF-Token", b.Cookie(csrf)).Want(t, http.StatusNoContent)
		issuer.Advance(time.Minute)
		issuer.Renew(stolen).Want(http.StatusUnauthorized)
		b.Open("/orders").Want(t, http.StatusOK, "Sign in")
		wantCookies(t, b)
	})
}

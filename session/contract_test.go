package session_test

// The contract of a cookie session in front of Supabase Auth, in eleven tests.

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/session"
	"github.com/signet/signet/signettest"
)

const otherSecret = "another secret, also of more than 32 bytes"

func TestForgedSignatureIs401AndClearsTheCookies(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		b := a.signIn()
		a.alter(b, otherSecret, nil)
		b.Open("/orders").Want(t, http.StatusUnauthorized, `href="/auth/login?return_to=%2Forders"`)
		wantCookies(t, b)
		a.wantRefusal(`"code":"bad_signature"`)
	})
}

func TestIssuerOrAudienceMismatchIsRejected(t *testing.T) {
	for name, tt := range map[string]struct {
		claims map[string]any
		code   string
	}{
		"another issuer":       {map[string]any{"iss": "https://other.test", "aud": "shop-prod"}, "wrong_issuer"},
		"another app":          {map[string]any{"aud": "shop-test"}, "wrong_audience"},
		"the default audience": {map[string]any{"aud": "authenticated"}, "wrong_audience"},
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t)
			b := a.signIn()
			trust := a.auth.Trust()
			trust.Audience = "shop-prod"
			a.restart(func(a *app) { a.trust(trust) })
			a.alter(b, "", map[string]any{"aud": "shop-prod"})
			b.Open("/").Want(t, http.StatusOK)

			a.alter(b, "", tt.claims)
			b.Fetch(http.MethodGet, "/", "").Want(t, http.StatusUnauthorized, tt.code)
			wantCookies(t, b)
		})
	}
}

func TestExpiredAccessWithValidRefreshIsInvisible(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		b := a.signIn()
		for name, spoil := range map[string]func(){
			"nearly expired": func() { a.age(b, 4*time.Minute) },
			"expired":        func() { a.age(b, -time.Hour) },
			"vanished":       func() { b.SetCookie(access, "", "/") },
		} {
			spoil()
			oldAccess, oldRefresh := b.Cookie(access), b.Cookie(refresh)
			got := b.Open("/report?from=1&to=2").Want(t, http.StatusOK, a.email)
			if got.At() != "/report?from=1&to=2" || len(got.Trail) > 3 || b.Cookie(access) == oldAccess || b.Cookie(refresh) == oldRefresh {
				t.Errorf("%s: want both cookies replaced in one trip at most, went %v", name, got.Trail)
			}
			wantCookies(t, b, access, refresh, csrf)
		}
		if log := a.log.Take(); log != "" {
			t.Errorf("a refresh is no refusal, but the log has %s", log)
		}
	})
}

func TestExpiredAccessAndExpiredRefreshLeadToLogin(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		expired := func() *browsertest.Browser {
			b := a.signIn()
			a.endSession(b)
			a.age(b, -time.Hour)
			return b
		}
		b := expired()
		if got := b.Open("/orders?page=2").Want(t, http.StatusOK, "Sign in"); got.At() != "/auth/login?return_to=%2Forders%3Fpage%3D2" {
			t.Errorf("a page load went %v", got.Trail)
		}
		wantCookies(t, b)
		a.wantRefusal(`"code":"session_ended"`, "refresh_token_not_found")

		expired().Fetch(http.MethodGet, "/orders", "").Want(t, http.StatusUnauthorized)
		expired().Open("/orders", "HX-Request", "true", "Sec-Fetch-Mode", "").Want(t, http.StatusUnauthorized)

		b = expired()
		got := b.Submit("/orders", url.Values{"csrf_token": {b.Cookie(csrf)}}, "Referer", a.url+"/orders/new").Want(t, http.StatusOK, "Sign in")
		if !strings.HasSuffix(got.At(), url.QueryEscape("/orders/new")) {
			t.Errorf("a form went %v, want a login that leads to the form's page", got.Trail)
		}
	})
}

type (
	staff  struct{ email string }
	client struct{ email string }
)

// table is a resolver that has a row for each of the addresses.
func table[T staff | client](emails ...string) session.Resolver {
	return session.Resolve(func(_ context.Context, id *signet.Identity) (T, bool, error) {
		return T{id.Email()}, strings.Contains(strings.Join(emails, " "), id.Email()), nil
	})
}

func TestSubjectWithNoRowIs403AndKeepsTheCookies(t *testing.T) {
	a := newApp(t, func(a *app) { a.config.Resolvers = []session.Resolver{table[staff](), table[client]()} })
	b := a.signIn()
	id, err := a.config.Verifier.Verify(t.Context(), b.Cookie(access))
	if err != nil {
		t.Fatal(err)
	}
	b.Open("/").Want(t, http.StatusForbidden, "no account in this app")
	wantCookies(t, b, access, refresh, csrf)
	a.wantRefusal(`"code":"unknown_subject"`, `"subject":"`+id.Subject()+`"`)
}

func TestFirstResolverWins(t *testing.T) {
	a := newApp(t)
	both, onlyClient := a.email, a.auth.AddUser()
	a.restart(func(a *app) {
		a.config.Resolvers = []session.Resolver{table[staff](both), table[client](both, onlyClient)}
		a.page = func(w http.ResponseWriter, r *http.Request) {
			s, _ := session.Resolved[staff](r.Context())
			c, _ := session.Resolved[client](r.Context())
			fmt.Fprintf(w, "staff=%s client=%s.", s.email, c.email)
		}
	})
	a.signIn().Open("/").Want(t, http.StatusOK, "staff="+both+" client=.")
	a.email = onlyClient
	a.signIn().Open("/").Want(t, http.StatusOK, "staff= client="+onlyClient+".")
}

func TestLogoutIsIdempotent(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		b := a.signIn()
		b.Stay = true
		for _, form := range []url.Values{{"csrf_token": {b.Cookie(csrf)}}, nil} {
			got := b.Submit("/auth/logout", form).Want(t, http.StatusFound)
			if got.Header.Get("Location") != "/auth/login" || got.Header.Get("Set-Cookie") == "" {
				t.Errorf("got %v", got.Header)
			}
			wantCookies(t, b)
		}
	})
}

func TestLogoutRevokesTheRefreshTokenOfThatSessionOnly(t *testing.T) {
	for name, spoil := range map[string]func(*app, *browsertest.Browser){
		"live access token": func(*app, *browsertest.Browser) {},
		"expired":           func(a *app, b *browsertest.Browser) { a.age(b, -time.Hour) },
		"vanished":          func(_ *app, b *browsertest.Browser) { b.SetCookie(access, "", "/") },
		"ended already":     func(a *app, b *browsertest.Browser) { a.endSession(b) },
	} {
		t.Run(name, func(t *testing.T) {
			a := newApp(t)
			b, other := a.signIn(), a.signIn()
			spoil(a, b)
			oldRefresh, token := b.Cookie(refresh), b.Cookie(csrf)
			b.Submit("/auth/logout", b.Open("/auth/logout").Form()).Want(t, http.StatusOK, "Sign in")
			wantCookies(t, b)

			b.SetCookie(refresh, oldRefresh, "/auth/refresh")
			b.SetCookie(csrf, token, "/")
			b.Fetch(http.MethodPost, "/auth/refresh", "", "X-CSRF-Token", token).Want(t, http.StatusUnauthorized)
			other.Fetch(http.MethodPost, "/auth/refresh", "", "X-CSRF-Token", other.Cookie(csrf)).Want(t, http.StatusNoContent)
		})
	}
}

func TestCSRFTokenIsNeededForEveryUnsafeRequest(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		b := a.signIn()
		wrong := []string{"", "junk", a.signIn().Cookie(csrf), b.Open("/auth/login").Form().Get("csrf_token")}
		for _, route := range []string{"POST /", "PUT /", "PATCH /", "DELETE /", "POST /auth/refresh", "POST /auth/logout"} {
			method, path, _ := strings.Cut(route, " ")
			for _, token := range wrong {
				if token == "" && path == "/auth/refresh" { // the browser's word on the origin will do
					b.Fetch(method, path, "").Want(t, http.StatusNoContent)
					continue
				}
				b.Fetch(method, path, "", "X-CSRF-Token", token, "HX-Request", "true").Want(t, http.StatusForbidden, "csrf_failed")
				a.wantRefusal(`"code":"csrf_failed"`)
			}
		}
		b.Submit("/", url.Values{"note": {"x"}}).Want(t, http.StatusForbidden)
		wantCookies(t, b, access, refresh, csrf)

		b.Fetch(http.MethodDelete, "/", "", "X-CSRF-Token", b.Cookie(csrf)).Want(t, http.StatusOK)
		b.Submit("/", b.Open("/").Form("note", "x")).Want(t, http.StatusOK, "note=x")
	})
}

func TestJWKSRotationKeepsBothKeysUntilOneIsDropped(t *testing.T) {
	old, next := signettest.NewIssuer(t), signettest.NewIssuer(t)
	oldKey, nextKey := publishedKey(t, old), publishedKey(t, next)
	synctest.Test(t, func(t *testing.T) {
		keys := &keySet{}
		keys.publish(oldKey)
		handler := protected(t, keys, signet.Issuer{URL: old.URL(), Audience: signettest.Audience, CacheTTL: 10 * time.Minute})
		claims := signettest.Claims{"iss": old.URL(), "iat": time.Now().Unix(), "nbf": time.Now().Unix(), "exp": time.Now().Add(time.Hour).Unix()}
		oldToken, nextToken := old.Token(claims), next.Token(claims)
		wantStatus(t, handler, oldToken, http.StatusOK)

		keys.publish(oldKey, nextKey)
		wantStatus(t, handler, nextToken, http.StatusOK) // the unknown kid causes a fetch
		wantStatus(t, handler, oldToken, http.StatusOK)

		keys.publish(nextKey)
		wantStatus(t, handler, oldToken, http.StatusOK) // still cached
		time.Sleep(15 * time.Minute)
		wantStatus(t, handler, nextToken, http.StatusOK)
		cleared := wantStatus(t, handler, oldToken, http.StatusUnauthorized).Values("Set-Cookie")
		if len(cleared) != 1 || !strings.HasPrefix(cleared[0], access+"=;") {
			t.Errorf("a withdrawn key must clear the access cookie alone, got %q", cleared)
		}
	})
}

func TestHS256SecretRotationSignsEveryoneOut(t *testing.T) {
	a := newApp(t)
	b := a.signIn()
	trust := a.auth.Trust()
	trust.Secret = signet.StaticSecret(otherSecret)
	a.restart(func(a *app) { a.trust(trust) })
	b.Open("/").Want(t, http.StatusUnauthorized)
	wantCookies(t, b)
}

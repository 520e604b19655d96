package session_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/testkit/gotruetest"
)

func TestHalfFilledFormSurvivesExpiry(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		b := a.signIn()
		form := b.Open("/").Form("a_draft", strings.Repeat("words ", 50_000))
		a.age(b, -time.Hour)
		b.Submit("/save?id=7", form).Want(t, http.StatusOK, " POST ", form.Encode())

		b.SetCookie(access, "", "/")
		upload := "--b\r\nContent-Disposition: form-data; name=\"csrf_token\"\r\n\r\n" + b.Cookie(csrf) +
			"\r\n--b\r\nContent-Disposition: form-data; name=\"f\"; filename=\"f\"\r\n\r\n" + strings.Repeat("x", 3<<20) + "\r\n--b--\r\n"
		b.Fetch(http.MethodPost, "/save", upload, "Content-Type", "multipart/form-data; boundary=b", "Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "document").
			Want(t, http.StatusOK, upload)
	})
}

func TestExpiredFormWithoutItsSessionsTokenIsRefused(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		b := a.signIn()
		b.SetCookie(access, "", "/")
		before := b.Cookie(refresh)
		b.Submit("/save", nil).Want(t, http.StatusForbidden)
		b.SetCookie(csrf, "made.up", "/")
		b.Submit("/save", url.Values{"csrf_token": {"made.up"}}).Want(t, http.StatusForbidden)
		if b.Cookie(refresh) != before {
			t.Error("a refused form rotated the refresh token")
		}
		// A sibling subdomain can plant a genuine token of its own session.
		planted := a.signIn().Cookie(csrf)
		b.SetCookie(csrf, planted, "/")
		b.Submit("/save", url.Values{"csrf_token": {planted}}).Want(t, http.StatusForbidden)
		b.Open("/").Want(t, http.StatusOK, a.email)
	})
}

func TestOutageIs503AndKeepsTheCookies(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		// The 401 is not the back end's own, but that of a gateway before it.
		for _, outage := range []int64{-1, http.StatusTooManyRequests, http.StatusBadGateway, http.StatusUnauthorized, http.StatusOK} {
			b := a.signIn()
			a.age(b, -time.Hour)
			a.outage.Store(outage)
			b.Open("/").Want(t, http.StatusServiceUnavailable)
			a.wantRefusal(`"code":"unavailable"`)
			b.Fetch(http.MethodPost, "/auth/refresh", "", "X-CSRF-Token", b.Cookie(csrf)).Want(t, http.StatusServiceUnavailable)
			b.Login(a.email, gotruetest.Password).Want(t, http.StatusServiceUnavailable, a.email)
			if outage != http.StatusOK {
				b.Submit("/auth/logout", url.Values{"csrf_token": {b.Cookie(csrf)}}).Want(t, http.StatusServiceUnavailable)
			}
			wantCookies(t, b, access, refresh, csrf)
			a.outage.Store(0)
			b.Open("/").Want(t, http.StatusOK, a.email)
		}
	})
}

func TestFailedEarlyRefreshStillServesThePage(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		b := a.signIn()
		a.age(b, time.Minute)
		a.outage.Store(-1)
		if got := b.Open("/?q=a%20b").Want(t, http.StatusOK, a.email); len(got.Trail) > 3 {
			t.Errorf("more than one trip: %v", got.Trail)
		}
	})
}

func TestEarlyRefreshIsCappedAtAThirdOfTheTokensLife(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		for left, want := range map[time.Duration]bool{80 * time.Second: false, 40 * time.Second: true} {
			b := a.signIn()
			end := time.Now().Add(left)
			a.alter(b, "", map[string]any{"iat": end.Add(-3 * time.Minute).Unix(), "exp": end.Unix()})
			before := b.Cookie(refresh)
			b.Open("/").Want(t, http.StatusOK)
			if got := b.Cookie(refresh) != before; got != want {
				t.Errorf("with %v of 3m left, refreshed = %t", left, got)
			}
		}
	})
}

func TestGETRefreshesOnlyForATopLevelNavigation(t *testing.T) {
	a := newApp(t)
	b := a.signIn()
	before := b.Cookie(refresh)
	for _, header := range [][]string{
		{"Sec-Fetch-Mode", "no-cors", "Sec-Fetch-Dest", "image"},
		{"Sec-Fetch-Dest", "iframe"},
		{"Sec-Purpose", "prefetch"},
		{"Sec-Fetch-Mode", "", "Sec-Fetch-Dest", "", "Accept", "image/*"},
	} {
		b.Open("/auth/refresh", header...).Want(t, http.StatusForbidden)
	}
	if b.Cookie(refresh) != before {
		t.Error("the refresh token was rotated")
	}
	for _, target := range []string{"//elsewhere.test", "/auth/refresh?return_to=/auth/refresh"} {
		b.Stay = true
		if got := b.Open("/auth/refresh?return_to=" + url.QueryEscape(target)).Header.Get("Location"); got != "/" {
			t.Errorf("return_to %s led to %s", target, got)
		}
	}
}

func TestHandlerCannotLoseOrCacheRefreshedCookies(t *testing.T) {
	a := newApp(t, inline, func(a *app) {
		a.page = func(w http.ResponseWriter, r *http.Request) {
			w.WriteHeader(http.StatusEarlyHints)
			w.Header().Set("Set-Cookie", "theme=dark")
			w.Header().Set("Cache-Control", "public, max-age=3600")
			w.(http.Flusher).Flush()
			c, _ := r.Cookie(access)
			_, _ = w.Write([]byte(c.Value))
		}
	})
	b := a.signIn()
	b.SetCookie(access, "", "/")
	got := b.Fetch(http.MethodGet, "/", "").Want(t, http.StatusOK)
	if got.Header.Get("Cache-Control") != "no-store" || b.Cookie("theme") != "dark" || got.Body == "" || got.Body != b.Cookie(access) {
		t.Errorf("got %v", got.Header)
	}
}

func TestChangedSettingsDoNotStrandASession(t *testing.T) {
	a := newApp(t)
	b := a.signIn()
	a.restart(func(a *app) { a.config.CSRFSecret = signet.StaticSecret(otherSecret) })
	b.Open("/").Want(t, http.StatusOK)
	b.Fetch(http.MethodPost, "/", "", "X-CSRF-Token", b.Cookie(csrf)).Want(t, http.StatusOK)

	a.restart(inline)
	for range 4 {
		b.Fetch(http.MethodPost, "/auth/refresh", "", "X-CSRF-Token", b.Cookie(csrf)).Want(t, http.StatusNoContent)
	}
}

package session_test

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/internal/testkit/servertest"
)

func TestTabsCrossAnExpiryTogether(t *testing.T) {
	inBothModes(t, func(t *testing.T, a *app) {
		b := a.signIn()
		a.age(b, -time.Hour)
		var tabs sync.WaitGroup
		for _, path := range []string{"/a", "/b", "/c"} {
			tabs.Go(func() {
				if got := b.Open(path); got.Status != http.StatusOK || got.At() != path {
					t.Errorf("got %d after %v", got.Status, got.Trail)
				}
			})
		}
		tabs.Wait()
		b.Fetch(http.MethodPost, "/auth/refresh", "", "X-CSRF-Token", b.Cookie(csrf)).Want(t, http.StatusNoContent)
	})
}

// Three tabs find the token spent. The first refreshes, the second arrives with the
// cookies that this left, and the request of the third has been on its way all along.
func TestASlowTabIsNotTakenForAThief(t *testing.T) {
	setOut := func(b *browsertest.Browser, method string) string {
		b.Stay = true
		defer func() { b.Stay = false }()
		return b.Fetch(method, "/b", "", "X-CSRF-Token", b.Cookie(csrf), "Sec-Fetch-Mode", "navigate", "Sec-Fetch-Dest", "document").Header.Get("Location")
	}
	for name, second := range map[string]func(*testing.T, *browsertest.Browser) (arrive func()){
		"a page": func(t *testing.T, b *browsertest.Browser) func() {
			trip := setOut(b, http.MethodGet)
			return func() { b.Open(trip).Want(t, http.StatusOK, "hello "+ana+" GET") }
		},
		"a form": func(t *testing.T, b *browsertest.Browser) func() {
			trip := setOut(b, http.MethodPost)
			return func() {
				b.Submit(trip, nil, "X-CSRF-Token", b.Cookie(csrf)).Want(t, http.StatusOK, "hello "+ana+" POST")
			}
		},
		"a script": func(t *testing.T, b *browsertest.Browser) func() {
			return func() { b.Fetch(http.MethodPost, "/auth/refresh?if_spent", "").Want(t, http.StatusNoContent) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			issuer, signIn := appBeforeSignet(t, "/auth/refresh")
			b := signIn()
			issuer.Advance(time.Hour)
			arrive, onItsWay := second(t, b), b.Cookie(refresh)
			b.Open("/a").Want(t, http.StatusOK, "hello "+ana)
			arrive()
			if got := issuer.Renew(onItsWay).Want(http.StatusOK).Text("refresh"); got != b.Cookie(refresh) {
				t.Error("the third tab would replace the refresh cookie with an older one")
			}
		})
	}
}

func TestARefreshIsSkippedOnlyOnRequestAndForANewToken(t *testing.T) {
	beforeSignet(t, func(t *testing.T, issuer *servertest.Server, signIn func() *browsertest.Browser) {
		for _, tt := range []struct {
			query   string
			age     time.Duration
			rotates bool
		}{
			{"if_spent", 0, false},
			{"if_spent", 28 * time.Second, false},
			{"if_spent", 31 * time.Second, true}, // another server has refused it, and may know why
			{"if_spent", time.Hour, true},
			{"", 0, true}, // an app wants the claims as they are now
		} {
			script, page := signIn(), signIn()
			held := []string{script.Cookie(refresh), page.Cookie(refresh)}
			issuer.Advance(tt.age)
			script.Fetch(http.MethodPost, "/auth/refresh?"+tt.query, "").Want(t, http.StatusNoContent)
			page.Open("/auth/refresh?return_to=/&"+tt.query).Want(t, http.StatusOK, "hello "+ana)
			if byScript, byPage := script.Cookie(refresh) != held[0], page.Cookie(refresh) != held[1]; byScript != tt.rotates || byPage != tt.rotates {
				t.Errorf("%+v: a script rotated = %t, a page load = %t", tt, byScript, byPage)
			}
		}
	})
}

func TestANewTokenIsStillRefreshedWhenItIsRevokedOrDue(t *testing.T) {
	issuer, signIn := appBeforeSignet(t, "/auth/refresh")
	b := signIn()
	issuer.Post("/api/auth/logout", "", servertest.JSON{"refresh": b.Cookie(refresh)}).Want(http.StatusNoContent)
	b.Fetch(http.MethodPost, "/auth/refresh?if_spent", "").Want(t, http.StatusUnauthorized, "session_ended")

	a := newApp(t)
	b = a.signIn()
	a.alter(b, "", map[string]any{"iat": time.Now().Add(-5 * time.Second).Unix(), "exp": time.Now().Unix()})
	held := b.Cookie(refresh)
	if b.Fetch(http.MethodPost, "/auth/refresh?if_spent", "").Want(t, http.StatusNoContent); b.Cookie(refresh) == held {
		t.Error("a token at the end of its short life was kept")
	}
}

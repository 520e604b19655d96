package browser

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/browser/page"
	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/signettest"
)

// fakeBackend signs anybody in with these claims, after a code if it has one.
type fakeBackend struct {
	*signettest.Issuer
	claims  signettest.Claims
	code    string
	logouts chan Tokens
}

func (b *fakeBackend) Login(ctx context.Context, c Client, _, _ string) (Tokens, error) {
	if b.code != "" {
		return Tokens{}, fault.New(fault.Unauthenticated, "second_factor_required", "enter a code").With("challenge", "c1")
	}
	return b.Refresh(ctx, c, "")
}

func (b *fakeBackend) Factor(ctx context.Context, c Client, challenge, code string) (Tokens, error) {
	switch {
	case challenge != "c1":
		return Tokens{}, fault.New(fault.Unauthenticated, "invalid_challenge", "start again")
	case code != b.code:
		return Tokens{}, fault.New(fault.Unauthenticated, "invalid_code", "the code is wrong")
	}
	return b.Refresh(ctx, c, "")
}

func (b *fakeBackend) Refresh(context.Context, Client, string) (Tokens, error) {
	return Tokens{Access: b.Token(b.claims), Refresh: "r", RefreshTTL: 24 * time.Hour}, nil
}

func (b *fakeBackend) Logout(_ context.Context, _ Client, t Tokens) error {
	b.logouts <- t
	return nil
}

// visit serves a site whose every other page counts the caller's groups.
func visit(t *testing.T, backend *fakeBackend, cfg Config) *browsertest.Browser {
	t.Helper()
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	backend.Issuer, backend.logouts = signettest.NewIssuer(t), make(chan Tokens, 1)
	cfg.Verifier, cfg.Backend, cfg.Logger = backend.Verifier(), backend, slog.New(slog.DiscardHandler)
	if cfg.CSRFSecret = signet.StaticSecret(strings.Repeat("s", minSecret)); cfg.PublicURL == "" {
		cfg.PublicURL = server.URL
	}
	m, err := New(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	for pattern, handler := range m.Routes() {
		mux.Handle(pattern, handler)
	}
	count := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id, _ := signet.FromContext(r.Context())
		fmt.Fprintf(w, "in %d groups", len(id.Groups()))
	})
	mux.Handle("/", m.Middleware(count))
	mux.Handle("/optional", m.Optional(count))
	mux.HandleFunc("/checked", func(w http.ResponseWriter, r *http.Request) { // as a proxy with forward-auth does
		if id, err := m.Check(r, r.Method); err != nil {
			http.Redirect(w, r, m.Detour(r, err, r.Method, r.URL.Path), http.StatusFound)
		} else {
			count(w, cfg.Verifier.Admit(r, id))
		}
	})
	mux.Handle("/callback", m.Forms(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		tokens, err := backend.Login(r.Context(), m.Client(r), "", "")
		m.Finish(w, r, tokens, err, "/orders")
	})))
	return browsertest.New(t, server.URL)
}

func groups(n int) signettest.Claims {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf("%036d", i)
	}
	return signettest.Claims{"groups": names}
}

func TestLargeTokenIsSplitOrRefusedWithTheCause(t *testing.T) {
	b := visit(t, &fakeBackend{claims: groups(150)}, Config{})
	b.Login("ana@example.test", "p").Want(t, http.StatusOK, "in 150 groups")
	b.SetCookie("signet_access_2", "", "/")
	b.Open("/").Want(t, http.StatusOK, "in 150 groups")

	backend := &fakeBackend{claims: groups(250)}
	got := visit(t, backend, Config{}).Login("ana@example.test", "p").Want(t, http.StatusRequestEntityTooLarge, "fewer groups")
	if got.Header.Get("Set-Cookie") != "" || len(backend.logouts) != 1 {
		t.Error("want no cookie, and the session ended at the back end")
	}
}

func TestCookieAttributes(t *testing.T) {
	for attributes, cfg := range map[string]Config{
		"; SameSite=Lax":            {},
		"; Secure; SameSite=Lax":    {PublicURL: "https://app.test"},
		"; Secure; SameSite=Strict": {PublicURL: "https://app.test", Cookies: Cookies{Strict: true}},
	} {
		b := visit(t, &fakeBackend{}, cfg)
		var got []string
		for _, line := range b.Open("/callback").Header.Values("Set-Cookie")[1:] { // after the form's
			c, err := http.ParseSetCookie(line)
			if err != nil {
				t.Fatal(err)
			}
			c.Value, c.MaxAge = "", (c.MaxAge+150)/300*300
			got = append(got, c.String())
		}
		want := []string{
			"signet_access=; Path=/; Max-Age=900; HttpOnly" + attributes,
			"signet_refresh=; Path=/auth/refresh; Max-Age=86400; HttpOnly" + attributes,
			"signet_refresh=; Path=/auth/logout; Max-Age=86400; HttpOnly" + attributes,
			"signet_csrf=; Path=/; Max-Age=86400" + attributes,
		}
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("got  %q\nwant %q", got, want)
		}
	}
}

func TestSecondFactorFollowsAPasswordOrACallback(t *testing.T) {
	for name, begin := range map[string]func(*browsertest.Browser) browsertest.Reply{
		"password": func(b *browsertest.Browser) browsertest.Reply {
			return b.Submit("/auth/login", b.Open("/orders").Form("email", "ana@example.test", "password", "p"))
		},
		"callback": func(b *browsertest.Browser) browsertest.Reply { return b.Open("/callback") },
	} {
		b := visit(t, &fakeBackend{code: "123456"}, Config{})
		asked := begin(b).Want(t, http.StatusOK, "Two-step")
		b.Submit("/auth/login", asked.Form("challenge", "old", "code", "123456")).Want(t, http.StatusUnauthorized, `name="password"`)
		again := b.Submit("/auth/login", asked.Form("code", "000000")).Want(t, http.StatusUnauthorized, "code is wrong")
		if b.Cookie("signet_access") != "" {
			t.Errorf("%s: signed in without the code", name)
		}
		if got := b.Submit("/auth/login", again.Form("code", " 123456 ")).Want(t, http.StatusOK, "groups"); got.At() != "/orders" {
			t.Errorf("%s: went %v", name, got.Trail)
		}
	}
}

func TestLoginPageLinksKeepReturnTo(t *testing.T) {
	b := visit(t, &fakeBackend{}, Config{
		Providers: []page.Link{{Text: "Continue with <GitHub>", URL: "/auth/github"}},
		Footer:    []page.Link{{Text: "Sign up", URL: "/auth/signup"}},
	})
	b.Open("/orders").Want(t, http.StatusOK, `"/auth/github?return_to=%2Forders"><svg`, `>Continue with &lt;GitHub&gt;<`, `"/auth/signup?return_to=%2Forders"`)
	b.Open("/auth/login").Want(t, http.StatusOK, `"/auth/github"`)
}

func TestLoginPageOnAnotherOriginIsToldTheWholeURL(t *testing.T) {
	b := visit(t, &fakeBackend{}, Config{PublicURL: "https://app.test", LoginURL: "https://auth.test/auth/login"})
	b.Stay = true
	if got := b.Open("/orders").Header.Get("Location"); got != "https://auth.test/auth/login?return_to=https%3A%2F%2Fapp.test%2Forders" {
		t.Errorf("got %s", got)
	}
}

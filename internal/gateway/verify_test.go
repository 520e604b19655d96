package gateway

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet/internal/browser"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/signettest"
)

const behindProxy = `
public_url: http://app.test
gateway: {method_header: x-forwarded-method, uri_header: x-forwarded-uri}
`

var expired = signettest.Claims{"iat": time.Now().Add(-2 * time.Hour), "exp": time.Now().Add(-time.Hour)}

// wantIdentity checks that each identity header is there once, and empty unless listed.
func wantIdentity(t *testing.T, h http.Header, want map[string]string) {
	t.Helper()
	for _, name := range strings.Fields("Subject Issuer Email Org Domain Scopes Groups Roles Actor") {
		if got := h["X-Auth-"+name]; !slices.Equal(got, []string{want[name]}) {
			t.Errorf("X-Auth-%s is %q, want %q", name, got, want[name])
		}
	}
}

func TestVerifyAnswersAnyMethodWithEveryHeader(t *testing.T) {
	issuer := signettest.NewIssuer(t)
	g := start(t, trusting(issuer, ""))
	token := issuer.Token(signettest.Claims{
		"sub": "auth0|7", "email": "zoë@example.test\r\nX-Admin: 1", "org_id": " acme", "scope": "read write",
		"groups": []string{"Sales, EMEA", "100%"}, "roles": "admin",
	})
	for _, route := range []string{"GET ", "HEAD ", "POST ", "PROPFIND ", "DELETE /orders/7?x=1"} {
		method, suffix, _ := strings.Cut(route, " ")
		got := g.Fetch(method, verifyPath+suffix, "", "Authorization", "Bearer "+token).Want(t, http.StatusOK)
		wantIdentity(t, got.Header, map[string]string{
			"Subject": "auth0|7", "Issuer": issuer.URL(), "Email": "zo%C3%AB@example.test%0D%0AX-Admin: 1", "Org": "%20acme",
			"Scopes": "read,write", "Groups": "Sales%2C EMEA,100%25", "Roles": "admin",
		})
	}
	g.Fetch(http.MethodGet, "/auth/me", "", "Authorization", "Bearer "+token).Want(t, http.StatusOK, `"sub":"auth0|7"`)
	g.Fetch(http.MethodGet, "/auth/me", "", "Cookie", "signet_access="+token).Want(t, http.StatusOK, `"sub":"auth0|7"`)
	g.Fetch(http.MethodGet, "/auth/me", "").Want(t, http.StatusUnauthorized, "no_token")
	g.Open("/auth/login").Want(t, http.StatusNotFound)
}

func TestVerifyRefusesWithOneLogLineAndNoIdentity(t *testing.T) {
	issuer := signettest.NewIssuer(t)
	g := start(t, behindProxy+trusting(issuer, ""))
	for token, want := range map[string]int{
		"junk": 401, issuer.Token(expired): 401, signettest.NewIssuer(t).Token(nil): 401,
		issuer.Token(signettest.Claims{"token_type": "refresh"}): 403,
	} {
		got := g.verify(token, "X-Forwarded-Uri", "/orders?key=hidden").Want(t, want)
		log := g.log.Take()
		if len(got.Header["X-Auth-Subject"]) > 0 || got.Header.Get("WWW-Authenticate") == "" ||
			strings.Count(log, "\n") != 1 || !strings.Contains(log, `"/orders"`) || strings.Contains(log, "hidden") || strings.Contains(log, "eyJ") {
			t.Errorf("got %v and the log %s", got.Header, log)
		}
	}
}

func TestVerifyJudgesACookieByTheOriginalMethodAndItsOrigin(t *testing.T) {
	issuer := signettest.NewIssuer(t)
	g := start(t, behindProxy+"cookies: {csrf_secret: {env: SECRET}}\n"+trusting(issuer, ""))
	g.SetCookie("signet_access", issuer.Token(nil), "/")
	const ours, theirs = "http://app.test", "https://elsewhere.test"
	for _, tt := range []struct {
		method, origin string
		header         []string
		want           int
	}{
		{"GET", theirs, nil, 200},
		{"POST", ours, nil, 200},
		{"POST", "null", []string{"Sec-Fetch-Site", "same-origin"}, 200},
		{"POST", theirs, nil, 403},
		{"POST", "", nil, 403},
		{"POST", ours, []string{"X-CSRF-Token", "wrong"}, 403},
		{"POST", theirs, []string{"X-Original-Method", "GET"}, 403},
		{"", "", nil, 200},
		{"", ours, nil, 200},
		{"", theirs, nil, 403},
		{"GET", ours, []string{"Sec-WebSocket-Key", "k"}, 200},
		{"GET", theirs, []string{"Sec-WebSocket-Key", "k"}, 403},
	} {
		got := g.Fetch(http.MethodGet, verifyPath, "", append(tt.header, "X-Forwarded-Method", tt.method, "Origin", tt.origin)...)
		if got.Status != tt.want || got.Header.Get("Set-Cookie") != "" {
			t.Errorf("%v: got %d %v", tt, got.Status, got.Header)
		}
	}
}

func TestPreflightPassesOnlyWhenEnabledAndKnownToBeOne(t *testing.T) {
	issuer := signettest.NewIssuer(t)
	off := start(t, behindProxy+trusting(issuer, ""))
	on := start(t, behindProxy+trusting(issuer, ""), "SIGNET_GATEWAY_ALLOW_PREFLIGHT=true")
	ask := func(g *running, own, original, wanted string) (int, http.Header) {
		got := g.Fetch(own, verifyPath, "", "X-Forwarded-Method", original, "Origin", "https://spa.test", "Access-Control-Request-Method", wanted)
		return got.Status, got.Header
	}
	for _, own := range [][2]string{{"GET", "OPTIONS"}, {"OPTIONS", ""}} {
		status, h := ask(on, own[0], own[1], "PUT")
		if wantIdentity(t, h, nil); status != http.StatusOK {
			t.Errorf("%v: got %d", own, status)
		}
	}
	for _, tt := range []struct {
		g                     *running
		own, original, wanted string
	}{{off, "GET", "OPTIONS", "PUT"}, {on, "GET", "", "PUT"}, {on, "OPTIONS", "POST", "PUT"}, {on, "GET", "OPTIONS", ""}} {
		if status, _ := ask(tt.g, tt.own, tt.original, tt.wanted); status != http.StatusUnauthorized {
			t.Errorf("%s %s %s: got %d", tt.own, tt.original, tt.wanted, status)
		}
	}
}

func TestVerifyTellsOnlyAPersonWhereToGo(t *testing.T) {
	issuer := signettest.NewIssuer(t)
	g := start(t, behindProxy+trusting(issuer, ""))
	const report = "/report?from=1&to=2"
	for _, tt := range []struct {
		uri    string
		header []string
		want   string
	}{
		{report, nil, "/auth/login?return_to=" + url.QueryEscape(report)},
		{"//elsewhere.test", nil, "/auth/login?return_to=%2F"},
		{report, []string{"Cookie", "signet_csrf=x"}, "/auth/refresh?return_to=" + url.QueryEscape(report) + "&if_spent"},
		{"/", []string{"Cookie", "signet_access=" + issuer.Token(expired)}, "/auth/refresh?return_to=%2F&if_spent"},
		{"/", []string{"Cookie", "signet_access=junk"}, "/auth/refresh?return_to=%2F&if_spent"},
		{"/", []string{"Cookie", "signet_access=junk; signet_csrf_trip=8a5edab282632443"}, ""}, // back from there already
		{"/", []string{"Authorization", "Bearer junk"}, ""},
		{"/", []string{"Cookie", "signet_access=" + issuer.Token(expired), "Accept", "text/event-stream", "Sec-Fetch-Mode", ""}, ""},
	} {
		got := g.Open(verifyPath, append(tt.header, "X-Forwarded-Method", "GET", "X-Forwarded-Uri", tt.uri)...).Want(t, http.StatusUnauthorized)
		if got.Header.Get("Location") != tt.want || strings.Contains(got.Body, `http-equiv="refresh"`) != (tt.want != "") {
			t.Errorf("%s %.30q: got %q, want %q", tt.uri, tt.header, got.Header.Get("Location"), tt.want)
		}
	}
	envoy := start(t, trusting(issuer, ""))
	if got := envoy.Open(verifyPath + report).Header.Get("Location"); got != "/auth/login?return_to="+url.QueryEscape(report) {
		t.Errorf("with the path appended: got %q", got)
	}
}

func TestDelegatedRequestIsLoggedWithBothIdentities(t *testing.T) {
	issuer := signettest.NewIssuer(t)
	g := start(t, behindProxy+trusting(issuer, "delegation: true, jwks_urls: ['"+issuer.KeySetURL()+"']"), "SIGNET_GATEWAY_UPSTREAM="+app(t, mirror))
	token := issuer.Token(signettest.Claims{
		"sub": "olu", "jti": "j1", "org_id": "acme", "domain_id": "eu", "scopes": []string{"read:domain"},
		"act": map[string]any{"sub": "olu", "role": "operations", "actor_org_id": "support"},
	})
	for _, ask := range []func() http.Header{
		func() http.Header {
			return g.verify(token, "X-Forwarded-Method", "PUT", "X-Forwarded-Uri", "/orders?a=b").Header
		},
		func() http.Header {
			return seen(t, g.Fetch(http.MethodPut, "/orders?a=b", "", "Authorization", "Bearer "+token)).Header
		},
	} {
		wantIdentity(t, ask(), map[string]string{"Subject": "olu", "Issuer": issuer.URL(), "Org": "acme", "Domain": "eu", "Scopes": "read:domain", "Actor": "olu"})
		const want = `"actor":"olu","actor_org":"support","target_org":"acme","target_domain":"eu","jti":"j1","method":"PUT","path":"/orders"`
		if log := g.log.Take(); strings.Count(log, "\n") != 1 || !strings.Contains(log, want) {
			t.Errorf("the log has %s", log)
		}
	}
}

func FuzzEscapedClaimIsOneListItemThatDecodesToItself(f *testing.F) {
	for _, text := range []string{"ana@example.test", "a\r\nb: c", " a b ", "100%,x", "zoë", "\xff\x00"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got := escape(text)
		decoded, err := url.PathUnescape(got)
		if err != nil || decoded != text || got != strings.TrimSpace(got) || strings.ContainsFunc(got, func(c rune) bool { return c < ' ' || c > '~' || c == ',' }) {
			t.Fatalf("%q became %q", text, got)
		}
	})
}

// headerOnly is a writer whose own cost is nil.
type headerOnly struct{ http.ResponseWriter }

var reusedHeader = http.Header{}

func (headerOnly) Header() http.Header { return reusedHeader }

// passing returns a function that has the handler pass one request.
func passing(t testing.TB, issuer *signettest.Issuer, name, value string) func() {
	t.Helper()
	log := slog.New(slog.DiscardHandler)
	sessions, err := browser.New(t.Context(), browser.Config{Verifier: issuer.Verifier(), PublicURL: "https://app.test", Logger: log})
	if err != nil {
		t.Fatal(err)
	}
	handler, r := newForwardAuth(door{sessions: sessions}, config.Gateway{MethodHeader: "X-Forwarded-Method"}, log), httptest.NewRequest(http.MethodGet, verifyPath, nil)
	r.Header = http.Header{"X-Forwarded-Method": {"GET"}, name: {value + issuer.Token(signettest.Claims{"email": "ana@example.test"})}}
	return func() { handler.ServeHTTP(headerOnly{}, r) } // a refusal would panic
}

var carriers = map[string]string{"Authorization": "Bearer ", "Cookie": "theme=dark; signet_access="}

func TestVerifyAllocatesNextToNothing(t *testing.T) {
	for name, prefix := range carriers {
		if got := testing.AllocsPerRun(100, passing(t, signettest.NewIssuer(t), name, prefix)); got > 3 {
			t.Errorf("%s: %v allocations, want only the identity, the headers' values and a context", name, got)
		}
	}
}

func BenchmarkVerify(b *testing.B) {
	for name, prefix := range carriers {
		b.Run(name, func(b *testing.B) {
			pass := passing(b, signettest.NewIssuer(b), name, prefix)
			for b.ReportAllocs(); b.Loop(); {
				pass()
			}
		})
	}
}

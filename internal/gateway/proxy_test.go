package gateway

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/signet/signet/signettest"
)

// mirror is an app that answers with what it was sent.
func mirror(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	_ = json.NewEncoder(w).Encode(request{r.RequestURI, r.Host, string(body), r.Header})
}

func startProxy(t *testing.T, upstream string, env ...string) (*running, *signettest.Issuer) {
	t.Helper()
	issuer := signettest.NewIssuer(t)
	return start(t, trusting(issuer, ""), append(env, "SIGNET_GATEWAY_UPSTREAM="+upstream)...), issuer
}

func TestAppGetsTheRequestAsSentButOnlyOurIdentityHeaders(t *testing.T) {
	g, issuer := startProxy(t, app(t, mirror)+"/base")
	const target = "/a%2Fb/caf%C3%A9?x=1;y=%zz&z"
	got := seen(t, g.Fetch(http.MethodPut, target, "the body", "Authorization", "Bearer "+issuer.Token(nil),
		"X-Auth-Subject", "forged", "x-auth-roles", "forged", "X_Auth_Email", "forged", "X.AUTH_org", "forged",
		"X-Forwarded-For", "forged", "X_Forwarded_Host", "forged", "X-Forwarded-Proto", "forged", "Forwarded", "for=forged",
		"Connection", "X-Auth-Subject, X-Auth-Issuer", "X-Auth-Token", "the app's own"))
	wantIdentity(t, got.Header, map[string]string{"Subject": "user", "Issuer": issuer.URL()})
	if got.URI != "/base"+target || got.Body != "the body" || "http://"+got.Host != g.url || got.Header.Get("X-Auth-Token") == "" ||
		got.Header.Get("X-Forwarded-For") != "127.0.0.1" || strings.Contains(fmt.Sprint(got.Header), "forged") {
		t.Errorf("the app saw %+v", got)
	}
}

func TestAppLearnsTheClientBehindATrustedProxy(t *testing.T) {
	g, issuer := startProxy(t, app(t, mirror), "SIGNET_TRUSTED_PROXIES=127.0.0.1", "SIGNET_PUBLIC_URL=https://app.test")
	got := seen(t, g.Open("/", "Authorization", "Bearer "+issuer.Token(nil), "X-Forwarded-For", "10.0.0.1, 198.51.100.7")).Header
	if got.Get("X-Forwarded-For") != "198.51.100.7" || got.Get("X-Forwarded-Proto") != "https" {
		t.Errorf("the app saw %v", got)
	}
}

func TestRefusedRequestNeverReachesTheApp(t *testing.T) {
	g, issuer := startProxy(t, app(t, func(_ http.ResponseWriter, r *http.Request) { t.Errorf("the app got %s %s", r.Method, r.URL) }))
	for _, path := range []string{"/", "/auth/login", "/auth/assets/../../x", "/healthz/../x", "/healthz/%2e%2e/x", "/auth/verify/%2e%2e/%2e%2e/x"} {
		g.Open(path, "X-Auth-Subject", "forged").Want(t, http.StatusUnauthorized)
	}
	g.Fetch(http.MethodPost, "/healthz", "").Want(t, http.StatusUnauthorized)
	g.Fetch(http.MethodOptions, "/", "", "Access-Control-Request-Method", "PUT").Want(t, http.StatusUnauthorized)
	g.Submit("/", nil, "Cookie", "signet_access="+issuer.Token(nil), "Origin", "https://elsewhere.test").Want(t, http.StatusForbidden)
}

func TestPreflightReachesTheAppAsNobody(t *testing.T) {
	g, _ := startProxy(t, app(t, mirror), "SIGNET_GATEWAY_ALLOW_PREFLIGHT=true")
	wantIdentity(t, seen(t, g.Fetch(http.MethodOptions, "/", "", "Access-Control-Request-Method", "PUT", "X-Auth-Subject", "forged")).Header, nil)
	g.Fetch(http.MethodPost, "/", "", "Access-Control-Request-Method", "PUT").Want(t, http.StatusUnauthorized)
}

func TestALoginPageThatOnlyEndsLikeSignetsHasNoRoutesBesideIt(t *testing.T) {
	const back = "return_to=https%3A%2F%2Fapp.test%2Forders"
	for login, want := range map[string]string{
		"https://id.test/#/auth/login":      "https://id.test/?" + back + "#/auth/login",
		"https://id.test/?page=/auth/login": "https://id.test/?page=/auth/login&" + back,
	} {
		g, _ := startProxy(t, app(t, mirror), "SIGNET_PUBLIC_URL=https://app.test", "SIGNET_COOKIES_LOGIN_URL="+login)
		g.Stay = true
		if got := g.Open("/orders", "Cookie", "signet_csrf=x").Want(t, http.StatusFound).Header.Get("Location"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestWithNoBackEndPeopleGoToTheIssuersOwnRoutes(t *testing.T) {
	g, _ := startProxy(t, app(t, mirror), "SIGNET_PUBLIC_URL=https://app.test", "SIGNET_COOKIES_LOGIN_URL=https://auth.test/auth/login")
	g.Stay = true
	const back = "?return_to=https%3A%2F%2Fapp.test%2Forders"
	for cookie, route := range map[string]string{"": "login" + back, "signet_csrf=x": "refresh" + back + "&if_spent"} {
		got := g.Open("/orders", "Cookie", cookie).Want(t, http.StatusFound).Header.Get("Location")
		if want := "https://auth.test/auth/" + route; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAppThatIsDownIs502(t *testing.T) {
	g, issuer := startProxy(t, app(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	g.Open("/?key=hidden", "Authorization", "Bearer "+issuer.Token(nil)).Want(t, http.StatusBadGateway, "upstream_unavailable")
	if log := g.log.Take(); !strings.Contains(log, "the upstream failed") || strings.Contains(log, "hidden") {
		t.Errorf("the log has %s", log)
	}
}

func open(t *testing.T, url string, header http.Header, want int) io.ReadCloser {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	r.Header = header
	resp, err := http.DefaultClient.Do(r)
	if err != nil || resp.StatusCode != want {
		t.Fatalf("got %v, %v", resp, err)
	}
	t.Cleanup(func() { _ = resp.Body.Close() })
	return resp.Body
}

func wantLine(t *testing.T, from io.Reader, want string) {
	t.Helper()
	if got, err := bufio.NewReader(from).ReadString('\n'); got != want {
		t.Errorf("got %q (%v), want %q", got, err, want)
	}
}

func TestEventArrivesWhileItsStreamIsOpen(t *testing.T) {
	g, issuer := startProxy(t, app(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		fmt.Fprintf(w, "data: %s\n\n", r.Header.Get("X-Auth-Subject"))
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}))
	wantLine(t, open(t, g.url, http.Header{"Cookie": {"signet_access=" + issuer.Token(nil)}}, http.StatusOK), "data: user\n")
}

func TestUpgradedConnectionCarriesBothWays(t *testing.T) {
	g, issuer := startProxy(t, app(t, func(w http.ResponseWriter, _ *http.Request) {
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			t.Error(err)
			return
		}
		defer conn.Close()
		fmt.Fprint(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n")
		_, _ = io.Copy(conn, conn)
	}))
	header := http.Header{"Cookie": {"signet_access=" + issuer.Token(nil)}, "Connection": {"Upgrade"}, "Upgrade": {"websocket"}, "Origin": {g.url}}
	conn := open(t, g.url, header, http.StatusSwitchingProtocols)
	fmt.Fprintln(conn.(io.Writer), "ping")
	wantLine(t, conn, "ping\n")

	header.Set("Origin", "https://elsewhere.test")
	open(t, g.url, header, http.StatusForbidden)
}

func TestOnlyAWebSocketIsOfferedToTheAppAsATunnel(t *testing.T) {
	g, issuer := startProxy(t, app(t, mirror), "SIGNET_GATEWAY_ALLOW_PREFLIGHT=true")
	for _, test := range []struct{ method, upgrade, want string }{
		{http.MethodGet, "WebSocket", "WebSocket"}, {http.MethodGet, "h2c", ""}, {http.MethodGet, "websocket, h2c", ""},
		{http.MethodOptions, "h2c", ""}, {http.MethodOptions, "websocket", ""},
	} {
		got := seen(t, g.Fetch(test.method, "/", "", "Authorization", "Bearer "+issuer.Token(nil),
			"Access-Control-Request-Method", "PUT", "Connection", "Upgrade", "Upgrade", test.upgrade))
		if got.Header.Get("Upgrade") != test.want {
			t.Errorf("%v: the app saw %v", test, got.Header)
		}
	}
}

func TestAnAppsBodyHasNoLimit(t *testing.T) {
	g, issuer := startProxy(t, app(t, mirror))
	upload := strings.Repeat("x", 6<<20)
	if got := seen(t, g.Fetch(http.MethodPut, "/", upload, "Authorization", "Bearer "+issuer.Token(nil))); got.Body != upload {
		t.Errorf("the app got %d bytes", len(got.Body))
	}
}

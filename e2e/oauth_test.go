package e2e

import (
	"bufio"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/internal/testkit/testenv"
)

// provider is two replicas behind one URL. They take requests in turn, so each step
// of a flow is on another replica than the one before.
type provider struct {
	*rig.Process
	url, callback string
}

const ana = "ana@example.test"

func startProvider(t *testing.T, env ...string) *provider {
	t.Helper()
	var replicas [2]*rig.Process
	var turn atomic.Int64
	front := httptest.NewUnstartedServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme, r.Out.URL.Host, r.Out.Close = "http", replicas[turn.Add(1)%2].Addr, true
	}})
	t.Cleanup(front.Close)
	p := &provider{url: strings.Replace(front.Listener.Addr().String(), "127.0.0.1", "http://localhost", 1), callback: landing(t)}
	env = append(env, "SIGNET_PUBLIC_URL="+p.url, "SIGNET_DATA_DIR="+t.TempDir(), "SIGNET_RATE_LIMIT_ENABLED=false")
	for i := range replicas {
		replicas[i] = rig.Serve(t, "", env...)
	}
	front.Start()
	p.Process = replicas[0]
	p.SignUp(ana)
	p.Run("users", "verify", ana)
	p.Run("users", "grant", ana, "--role", "staff")
	return p
}

// landing returns the URL of a page that shows its own URL.
func landing(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/plain")
		fmt.Fprint(w, "http://"+r.Host+r.RequestURI)
	}))
	t.Cleanup(server.Close)
	return server.URL + "/callback"
}

// addClient replaces the client my-app, and returns its secret.
func (p *provider) addClient(flags ...string) string {
	p.Try("", "clients", "delete", "my-app")
	return p.Run(append([]string{"clients", "add", "my-app"}, flags...)...)
}

var formAction = regexp.MustCompile(`<form method="post" action="(/auth/login|/oauth/[^"]*)"`)

// comply opens a URL, and signs in and agrees for as long as it is asked to.
func comply(b *browsertest.Browser, url string) browsertest.Reply {
	page := b.Open(url)
	for range 3 {
		if action := formAction.FindStringSubmatch(page.Body); action != nil {
			page = b.Submit(action[1], page.Form("email", ana, "password", rig.Password, "decision", "allow"))
		}
	}
	return page
}

// converse runs a script, and answers each line that it prints.
func converse(t *testing.T, cmd *exec.Cmd, answer func(line string) string) {
	t.Helper()
	var failure strings.Builder
	cmd.Stderr = &failure
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	var said strings.Builder
	for lines := bufio.NewScanner(out); lines.Scan(); {
		fmt.Fprintln(&said, lines.Text())
		fmt.Fprintln(in, answer(lines.Text()))
	}
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%v\n%s%s", err, &said, &failure)
	}
}

// user answers a URL with the one at which a new browser lands.
func (p *provider) user(t *testing.T) func(string) string {
	b := browsertest.New(t, p.url)
	return func(url string) string {
		if page := comply(b, url).Want(t, http.StatusOK); !strings.Contains(page.Body, "<html") {
			return page.Body
		}
		return url
	}
}

func script(t *testing.T, name string) string {
	text, err := os.ReadFile(rig.Root("e2e/testdata/" + name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestStockOAuthClients(t *testing.T) {
	for _, database := range []string{"sqlite", "postgres"} {
		t.Run(database, func(t *testing.T) {
			var env []string
			if database == "postgres" {
				env = []string{"SIGNET_DATABASE_URL=" + testenv.Postgres(t), "SIGNET_MASTER_KEY={env: MASTER}", "MASTER=" + strings.Repeat("m", 32)}
			}
			p := startProvider(t, env...)
			t.Run("openid-client", p.withOpenIDClient)
			t.Run("go-oidc", p.withGoOIDC)
			t.Run("Authlib", p.withAuthlib)
			t.Run("oauth2-proxy", p.withOAuth2Proxy)
			t.Run("mod_auth_openidc", p.withApache)
			t.Run("oidc-client-ts", p.withSinglePageApp)
			t.Run("MCP conformance", p.withConformanceRunner)
		})
	}
}

func (p *provider) withOpenIDClient(t *testing.T) {
	testenv.NodeModule(t, "openid-client")
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	public, _ := x509.MarshalPKIXPublicKey(key.Public())
	private, _ := x509.MarshalPKCS8PrivateKey(key)
	file := p.WriteFile("cron.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})))
	p.Run("clients", "add", "cron", "--grant", "client_credentials", "--scope", "reports", "--jwks", file)
	secret := p.addClient("--redirect-uri", p.callback, "--logout-uri", p.callback, "--grant", "code", "--grant", "device")
	converse(t, testenv.Node(t, script(t, "openid-client.mjs"), p.url, secret, p.callback, base64.StdEncoding.EncodeToString(private)), p.user(t))
}

func (p *provider) withAuthlib(t *testing.T) {
	cmd := testenv.PythonWith(t, []string{"authlib", "requests"}, script(t, "authlib_client.py"), p.url, p.addClient("--redirect-uri", p.callback), p.callback)
	cmd.Env = append(os.Environ(), "AUTHLIB_INSECURE_TRANSPORT=1")
	converse(t, cmd, p.user(t))
}

func (p *provider) withGoOIDC(t *testing.T) {
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx, verifier := t.Context(), oauth2.GenerateVerifier()
	discovered, err := oidc.NewProvider(ctx, p.url)
	ok(err)
	client := oauth2.Config{
		ClientID: "my-app", ClientSecret: p.addClient("--redirect-uri", p.callback),
		Endpoint: discovered.Endpoint(), RedirectURL: p.callback, Scopes: []string{"openid", "email", "groups"},
	}
	back, err := url.Parse(p.user(t)(client.AuthCodeURL("s", oauth2.S256ChallengeOption(verifier), oauth2.AccessTypeOffline)))
	ok(err)
	token, err := client.Exchange(ctx, back.Query().Get("code"), oauth2.VerifierOption(verifier))
	ok(err)
	token, err = client.TokenSource(ctx, &oauth2.Token{RefreshToken: token.RefreshToken}).Token()
	ok(err)
	id, err := discovered.Verifier(&oidc.Config{ClientID: "my-app"}).Verify(ctx, fmt.Sprint(token.Extra("id_token")))
	ok(err)
	var claims struct{ Groups []string }
	ok(errors.Join(id.VerifyAccessToken(token.AccessToken), id.Claims(&claims)))
	info, err := discovered.UserInfo(ctx, oauth2.StaticTokenSource(token))
	ok(err)
	if info.Email != ana || !info.EmailVerified || !slices.Equal(claims.Groups, []string{"staff"}) {
		t.Errorf("got %+v and %+v", info, claims)
	}
	_, err = discovered.Verifier(&oidc.Config{ClientID: "signet"}).Verify(ctx, p.Login(ana).Access) // discovery serves ordinary tokens too
	ok(err)
}

// withOAuth2Proxy uses the settings of docs/guides/third-party-app.md, but refreshes at every request.
func (p *provider) withOAuth2Proxy(t *testing.T) {
	addr := testenv.FreeAddr(t)
	site := "http://" + addr
	proxy := testenv.Run(t, addr, "oauth2-proxy", "--http-address="+addr, "--upstream="+strings.TrimSuffix(p.callback, "callback"), "--cookie-secure=false",
		"--provider=oidc", "--oidc-issuer-url="+p.url, "--client-id=my-app", "--client-secret="+p.addClient("--redirect-uri", site+"/oauth2/callback"),
		"--redirect-url="+site+"/oauth2/callback", "--scope=openid email profile groups", "--code-challenge-method=S256", "--insecure-oidc-skip-nonce=false",
		"--email-domain=*", "--allowed-group=staff", "--cookie-refresh=1ms", "--skip-provider-button", "--cookie-secret="+strings.Repeat("c", 32))
	b := browsertest.New(t, p.url)
	comply(b, site+"/orders").Want(t, http.StatusOK, site+"/orders")
	b.Stay = true
	rig.Eventually(t, "two refreshes", func() bool {
		b.Open(site+"/oauth2/userinfo").Want(t, http.StatusOK, ana, "staff")
		return strings.Count(proxy.Output(), "Refreshing session") >= 2
	})
	b.Submit("/auth/logout", b.Open("/auth/logout").Form())
	rig.Eventually(t, "oauth2-proxy to notice the logout", func() bool { return b.Open(site+"/orders").Status == http.StatusFound })
}

func (p *provider) withApache(t *testing.T) {
	const modules = "/usr/lib/apache2/modules/mod_"
	addr, dir := testenv.FreeAddr(t), t.TempDir()
	site := "http://" + addr
	var config strings.Builder
	for _, name := range []string{"mpm_event", "authn_core", "authz_core", "authz_user", "auth_openidc"} {
		fmt.Fprintf(&config, "LoadModule %s_module %s\n", name, testenv.NeedFile(t, modules+name+".so"))
	}
	fmt.Fprintf(&config, `ServerName %[1]s
Listen %[1]s
PidFile %[2]s/pid
ErrorLog /dev/stderr
DefaultRuntimeDir %[2]s
OIDCProviderMetadataURL %[3]s/.well-known/openid-configuration
OIDCClientID my-app
OIDCClientSecret %[4]s
OIDCRedirectURI http://%[1]s/callback
OIDCCryptoPassphrase passphrase
OIDCScope "openid email groups"
OIDCInfoHook userinfo
<Location />
  AuthType openid-connect
  Require claim groups:staff
  ErrorDocument 404 "the app"
</Location>
`, addr, dir, p.url, p.addClient("--redirect-uri", site+"/callback", "--backchannel-uri", site+"/callback?logout=backchannel"))
	testenv.Run(t, addr, "apache2", "-X", "-d", dir, "-f", p.WriteFile("apache.conf", config.String()))
	b := browsertest.New(t, p.url)
	comply(b, site+"/orders").Want(t, http.StatusNotFound, "the app")
	b.Stay = true
	b.Open(site+"/callback?info=json").Want(t, http.StatusOK, ana)
	b.Submit("/auth/logout", b.Open("/auth/logout").Form())
	rig.Eventually(t, "the back-channel logout", func() bool { return b.Open(site+"/orders").Status == http.StatusFound })
}

func (p *provider) withSinglePageApp(t *testing.T) {
	library := testenv.NodeModule(t, "oidc-client-ts/dist/browser/oidc-client-ts.js")
	spa := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/library.js" {
			http.ServeFile(w, r, library)
			return
		}
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprintf(w, `<script src="/library.js"></script><body>the app, %s<script>
			const users = new oidc.UserManager({authority: %q, client_id: "my-app", redirect_uri: location.origin + "/back",
				post_logout_redirect_uri: location.origin + "/bye", scope: "openid email", loadUserInfo: true});
			if (location.pathname == "/back") users.signinCallback().then(user => document.body.append(user ? "hello " + user.profile.email : "opener told"));
			</script>`, html.EscapeString(r.Method+" "+r.URL.Path+" "+r.PostFormValue("state")), p.url)
	}))
	t.Cleanup(spa.Close)
	p.addClient("--public", "--name", "Notes", "--redirect-uri", spa.URL+"/back", "--redirect-uri", spa.URL+"/posted", "--logout-uri", spa.URL+"/bye")
	tab := rig.Chromium(t).Open(spa.URL)
	tab.Eval("{ users.signinRedirect() }")
	tab.Login(ana).Want("Allow Notes?").Click("[value=allow]").Want("hello " + ana)
	if got := tab.Eval("users.signinSilent().then(user => user.profile.email)"); got != ana {
		t.Errorf("after a refresh the user is %q", got)
	}
	tab.Eval("{ users.signoutRedirect() }")
	tab.Want("GET /bye")

	tab.Popup("{ users.signinPopup().then(user => document.body.append('popup gave ' + user.profile.email)) }").Login(ana)
	tab.Want("popup gave " + ana)

	tab.Open(p.url + "/oauth/authorize?" + url.Values{
		"client_id": {"my-app"}, "redirect_uri": {spa.URL + "/posted"}, "response_type": {"code"}, "response_mode": {"form_post"}, "state": {"s1"},
		"scope": {"openid"}, "prompt": {"consent"}, "code_challenge": {strings.Repeat("c", 43)}, "code_challenge_method": {"S256"},
	}.Encode()).Click("[value=allow]").Want("POST /posted s1")
}

func (p *provider) withConformanceRunner(t *testing.T) {
	_, port, _ := strings.Cut(testenv.FreeAddr(t), ":")
	p.addClient("--public", "--redirect-uri", "http://127.0.0.1/callback", "--resource", "https://mcp.example.test")
	cmd := exec.CommandContext(t.Context(), testenv.Need(t, "node22"), testenv.NodeModule(t, "@modelcontextprotocol/conformance/dist/index.js"),
		"authorization", "--url", p.url, "--client-id", "my-app", "--resource", "https://mcp.example.test", "-p", port)
	cmd.Dir = t.TempDir()
	var said string
	converse(t, cmd, func(line string) string {
		if said += line + "\n"; strings.Contains(line, "/oauth/authorize?") && strings.Count(said, "/oauth/authorize?") == 1 {
			comply(browsertest.New(t, p.url), regexp.MustCompile(`http://\S+`).FindString(line))
		}
		return ""
	})
	if !regexp.MustCompile(`Total: [2-9] passed, 0 failed`).MatchString(said) {
		t.Error(said)
	}
}

func TestTheMCPExample(t *testing.T) {
	upstream := testenv.NodeServer(t, testenv.FreeAddr(t), `
		import { Server } from "node:net";
		const listen = Server.prototype.listen; // it would listen on every interface
		Server.prototype.listen = function (port, ...rest) { return listen.call(this, port, "127.0.0.1", ...rest) };
		await import(process.argv[1]);`, testenv.NodeModule(t, "@modelcontextprotocol/server-everything/dist/index.js"), "streamableHttp")
	gateway := rig.New(t, "gateway", exampleText(t, "mcp/gateway.yaml"), "UPSTREAM="+upstream.URL)
	resource := "MCP_URL=" + gateway.URL + "/mcp"
	issuer := rig.Serve(t, exampleText(t, "mcp/issuer.yaml"), resource)
	gateway.Env = append(gateway.Env, resource, "ISSUER_URL="+issuer.URL, "FEED_TOKEN="+issuer.Run("token", "create", "--name", "gateway", "--scope", "revocations:read"))
	gateway.Start()
	gateway.Call("POST", "/mcp", issuer.SignUp(ana).Access, nil).Want(http.StatusUnauthorized)

	b := browsertest.New(t, issuer.URL)
	converse(t, testenv.Node(t, script(t, "mcp-client.mjs"), gateway.URL+"/mcp", landing(t)), func(line string) string {
		token, revoke := strings.CutPrefix(line, "revoke ")
		if !revoke {
			return comply(b, line).Want(t, http.StatusOK, "code=").Body
		}
		account := b.Open("/auth/account").Want(t, http.StatusOK, "Agent (test)", "tools")
		b.Submit("/auth/account/apps/revoke", account.Form("client_id", regexp.MustCompile(`app-\w{26}`).FindString(account.Body)))
		rig.Eventually(t, "the gateway to refuse the token", func() bool { return gateway.Call("GET", "/auth/verify", token, nil).Status == http.StatusUnauthorized })
		return ""
	})
}

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/testenv"
)

func (s *site) openSignedIn(t *testing.T) *rig.Tab {
	t.Helper()
	return rig.Chromium(t).Open(s.url + "/report?from=1&to=2").Login(visitor).Want(visitor + " at GET /report?from=1&to=2")
}

// expire does at once what the browser does when the access cookie's life ends.
func expire(t *testing.T, tab *rig.Tab) {
	t.Helper()
	for _, domain := range []string{"localhost", ".team.localhost"} {
		if _, err := chromedp.Call(tab.Context, network.DeleteCookies, network.DeleteCookiesParams{Name: "signet_access", Domain: domain}); err != nil {
			t.Fatal(err)
		}
	}
	if !isExpired(tab) {
		t.Fatal("the access cookie is still there")
	}
}

// isExpired asks past session.js, which would refresh.
func isExpired(tab *rig.Tab) bool {
	return tab.Eval(`{ const r = new XMLHttpRequest(); r.open("GET", "/auth/me", false); r.send(); return r.status }`) == "401"
}

const postNote = `fetch("/save", {method: "POST", body: new URLSearchParams({note: %q})}).then(async r => r.status + await r.text())`

func TestThreeTabsCrossARealExpiry(t *testing.T) {
	testenv.Need(t, "chromium")
	s := startSite(t, "gateway", "tokens: {access_ttl: 8s}")
	first := s.openSignedIn(t)
	tabs := []*rig.Tab{first, first.NewTab().Open(s.url).Want(visitor), first.NewTab().Open(s.url).Want(visitor)}
	rig.Eventually(t, "the access token to expire", func() bool { return isExpired(first) })

	// One message starts a page load, a form and a fetch at the same moment.
	for i, action := range []string{
		`location.assign("/loaded")`,
		`{ document.forms[0].note.value = "by form"; document.forms[0].requestSubmit() }`,
		fmt.Sprintf(postNote, "by fetch") + ".then(text => document.body.innerText = text)",
	} {
		tabs[i].Eval(`{ window.channel = new BroadcastChannel("go"); channel.onmessage = () => ` + action + ` }`)
	}
	first.Eval(`new BroadcastChannel("go").postMessage(1)`)
	for i, want := range []string{"GET /loaded", "Saved: by form.", "Saved: by fetch."} {
		tabs[i].Want(visitor, want)
	}
	expire(t, first)
	first.Open(s.url + "/later").Want(visitor + " at GET /later")
}

func TestAScriptThatAnotherTabOvertookRotatesNothing(t *testing.T) {
	testenv.Need(t, "chromium")
	s := startSite(t, "gateway", "")
	slow := s.openSignedIn(t)
	quick := slow.NewTab()
	refreshToken := func() string {
		jar, err := chromedp.Call(slow.Context, network.GetCookies, network.GetCookiesParams{URLs: []string{s.url + "/auth/refresh"}})
		if err != nil {
			t.Fatal(err)
		}
		return jar.Cookies[slices.IndexFunc(jar.Cookies, func(c *network.Cookie) bool { return c.Name == "signet_refresh" })].Value
	}

	// The fetch is refused, and waits for its turn to refresh.
	expire(t, slow)
	slow.Eval(`new Promise(held => navigator.locks.request("signet-refresh", () => new Promise(release => { window.release = release; held() })))`)
	slow.Eval(`{ window.saved = ` + fmt.Sprintf(postNote, "late") + ` }`)
	rig.Eventually(t, "the script to wait", func() bool { return slow.Eval(`navigator.locks.query().then(q => q.pending.length)`) == "1" })

	quick.Open(s.url).Want(visitor)
	held := refreshToken()
	wantTexts(t, slow.Eval(`{ release(); return saved }`), "Saved: late.")
	if refreshToken() != held {
		t.Error("the script rotated the refresh token that the other tab had just got")
	}
}

func TestSessionInChromium(t *testing.T) {
	testenv.Need(t, "chromium")
	behindEachFront(t, "", func(t *testing.T, s *site) {
		tab := s.openSignedIn(t)
		if cookies := tab.Eval("document.cookie"); !strings.HasPrefix(cookies, "signet_csrf=") || strings.Contains(cookies, ";") {
			t.Errorf("scripts can read %q", cookies)
		}

		expire(t, tab)
		if got := tab.Eval(fmt.Sprintf(postNote, "by fetch")); !strings.HasPrefix(got, "200") || !strings.Contains(got, "Saved: by fetch.") {
			t.Errorf("a fetch after expiry got %s", got)
		}

		tab.Fill("note", "half a thought")
		expire(t, tab)
		tab.Click("button").Want(visitor+" at POST /save", "Saved: half a thought.")

		s.refusesOtherSites(t, tab)

		other := tab.NewTab().Open(s.url).Want(visitor)
		tab.Open(s.url + "/auth/logout").Click("button").Want("Sign in")
		other.Eval(`document.addEventListener("signet:signed-out", () => { document.body.innerText = "told of the end" })`)
		if got := other.Eval(fmt.Sprintf(postNote, "too late")); !strings.HasPrefix(got, "401") {
			t.Errorf("a fetch after logout got %s", got)
		}
		other.Want("told of the end")
	})
}

// refusesOtherSites posts forms from another site, and from another port of the
// same site, for which the browser does send the cookies.
func (s *site) refusesOtherSites(t *testing.T, tab *rig.Tab) {
	t.Helper()
	elsewhere := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `<!doctype html><form method="post" action="%s"><input name="note" value="forged"><button>Win</button></form>`, s.url+r.RequestURI)
	}))
	defer elsewhere.Close()
	for _, origin := range []string{elsewhere.URL, strings.Replace(elsewhere.URL, "127.0.0.1", "localhost", 1)} {
		for _, path := range []string{"/save", "/auth/logout", "/auth/refresh?return_to=/save"} {
			tab.Open(origin + path).Click("button")
			rig.Eventually(t, "the reply", func() bool {
				url, _ := chromedp.Run(tab.Context, chromedp.Location()) // it fails between two pages
				return strings.HasPrefix(url, s.url)
			})
			if got := tab.Want().Eval(`performance.getEntriesByType("navigation")[0].responseStatus`); got != "403" {
				t.Errorf("%s from %s got %s", path, origin, got)
			}
		}
	}
	elsewhere.CloseClientConnections()
	tab.Open(s.url).Want(visitor)
}

func TestHTMXPostSurvivesExpiryAndEndsAtLogin(t *testing.T) {
	htmx, err := os.ReadFile(testenv.NodeModule(t, "htmx.org/dist/htmx.min.js"))
	if err != nil {
		t.Fatal(err)
	}
	s := startSite(t, "gateway", "")
	tab := s.openSignedIn(t)
	rig.Run(tab, chromedp.Evaluate[bool](string(htmx)+";true"))
	tab.Eval(`{
		window.asked = 0;
		window.confirm = () => ++asked;
		document.body.innerHTML = '<form hx-post="/save" hx-target="output" hx-select="p" hx-confirm="Sure?"><input name="note"><button>Save</button></form><output></output>';
		htmx.process(document.body);
	}`)
	for _, note := range []string{"first", "second"} {
		expire(t, tab)
		tab.Fill("note", note).Click("button").Want("Saved: " + note + ".")
	}
	if asked := tab.Eval("asked"); asked != "2" {
		t.Errorf("two posts asked for confirmation %s times", asked)
	}

	s.issuer.Run("users", "logout", visitor)
	expire(t, tab)
	tab.Click("button").Login(visitor).Want(visitor + " at GET /report?from=1&to=2")
}

func TestSubdomainsShareTheIssuersLogin(t *testing.T) {
	tab := rig.Chromium(t)
	app := httptest.NewServer(siteApp(t))
	defer app.Close()
	issuer := rig.New(t, "serve", `cookies: {domain: team.localhost, allowed_origins: ["${SHOP}"]}`)
	gateway := rig.New(t, "gateway", `
public_url: ${SHOP}
cookies: {login_url: "${AUTH}/auth/login"}
trust: [{issuer: "${AUTH}", audience: signet, jwks_urls: ["${KEYS}"]}]
`, "SIGNET_GATEWAY_UPSTREAM="+app.URL, "KEYS="+issuer.URL+"/.well-known/jwks.json")
	auth := strings.Replace(issuer.URL, "localhost", "auth.team.localhost", 1)
	shop := strings.Replace(gateway.URL, "localhost", "shop.team.localhost", 1)
	issuer.Env = []string{"SHOP=" + shop, "SIGNET_PUBLIC_URL=" + auth}
	gateway.Env = append(gateway.Env, "SHOP="+shop, "AUTH="+auth)
	issuer.Start().SignUp(visitor)
	gateway.Start()

	tab.Open(shop + "/cart?item=7").Login(visitor).Want(visitor + " at GET /cart?item=7")
	expire(t, tab)
	tab.Open(shop + "/pay").Want(visitor + " at GET /pay")
}

package e2e

import (
	"crypto/rand"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/jose/jsonobj"
	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/internal/testkit/gotruetest"
	"github.com/signet/signet/internal/testkit/testenv"
	"github.com/signet/signet/signettest"
)

func supabaseUser(t *testing.T, auth *gotruetest.Server) (email, subject, token string) {
	t.Helper()
	email = auth.AddUser()
	reply := auth.Post("/token?grant_type=password", "", map[string]any{"email": email, "password": gotruetest.Password})
	if reply.Status != http.StatusOK {
		t.Fatalf("log in: %d %s", reply.Status, reply.Body)
	}
	return email, jsonobj.Value(reply.Body).Get("user").Get("id").Text(), reply.Text("access_token")
}

// startSupabaseApp starts the app as its README does, and returns its URL.
func startSupabaseApp(t *testing.T, env ...string) string {
	t.Helper()
	testenv.Need(t, "bash")
	addr := testenv.FreeAddr(t)
	args := append([]string{"PORT=", "PUBLIC_URL=", "LISTEN=" + addr}, env...)
	// A first build may take longer than a server is given to start.
	if out, err := exec.CommandContext(t.Context(), "go", "-C", rig.Root(""), "build", "-o", os.DevNull, "./examples/supabase-session").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	testenv.Run(t, addr, "env", append(args, rig.Root("examples/supabase-session/run"))...)
	return "http://" + addr
}

func TestSupabaseExampleAdmitsPeopleByTheirRecords(t *testing.T) {
	auth := gotruetest.New(t)
	email, subject, _ := supabaseUser(t, auth)
	records := writeTemp(t, "records.json", checkoutFile(t, "examples/supabase-session/records.json"))
	record := func(text string) {
		t.Helper()
		if err := os.WriteFile(records, []byte(strings.ReplaceAll(text, "SUBJECT", subject)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	b := browsertest.New(t, startSupabaseApp(t, "GOTRUE_URL="+auth.URL, "GOTRUE_JWT_SECRET="+auth.Secret, "RECORDS_FILE="+records))
	wantLogin := func(page browsertest.Reply) browsertest.Reply {
		t.Helper()
		if !strings.HasPrefix(page.At(), "/login") || b.Cookie("app_session")+b.Cookie("app_refresh") != "" {
			t.Fatalf("want the login page and no session, went %v", page.Trail)
		}
		return page.Want(t, 200, "Sign in")
	}

	t.Log("With no record, a good login gets 403 and keeps its cookies")
	b.Submit("/auth/login", wantLogin(b.Open("/")).Form("email", email, "password", gotruetest.Password)).Want(t, 403)
	record(`{"clients": {"SUBJECT": {"name": "Ana"}}}`)
	b.Open("/").Want(t, 200, "Ana, you are a client")
	b.Open("/admin").Want(t, 403)

	t.Log("Staff come first, and only their record makes an administrator")
	record(`{"clients": {"SUBJECT": {"name": "Ana"}}, "staff": {"SUBJECT": {"name": "Sam"}}}`)
	b.Open("/").Want(t, 200, "Sam, you are staff")
	b.Open("/admin").Want(t, 403)
	record(`{"staff": `)
	b.Open("/").Want(t, 503)
	record(`{"staff": {"SUBJECT": {"name": "Sam", "role": "admin"}}}`)
	b.Open("/admin").Want(t, 200, "you are an administrator")

	t.Log("A form needs its CSRF token, and survives the access token's expiry")
	form := b.Open("/").Form("note", "<b>")
	b.Fetch("POST", "/", "").Want(t, 403, "csrf_failed")
	past := time.Now().Add(-time.Hour).Unix()
	b.SetCookie("app_session", auth.Resign(b.Cookie("app_session"), auth.Secret, map[string]any{"iat": past - 3600, "exp": past}), "/")
	b.Submit("/", form).Want(t, 200, "You sent: &lt;b&gt;")

	t.Log("Logout can be repeated, and ends the session at the server")
	refresh := b.Cookie("app_refresh")
	wantLogin(b.Submit("/auth/logout", form))
	wantLogin(b.Submit("/auth/logout", form))
	if got := auth.Post("/token?grant_type=refresh_token", "", map[string]any{"refresh_token": refresh}); got.Status != 400 {
		t.Errorf("the old refresh token gets %d", got.Status)
	}

	t.Log("A mailed link signs in too")
	link := auth.MailedLink(func() { b.Submit("/auth/magic-link", b.Open("/auth/magic-link").Form("email", email)).Want(t, 200) })
	b.Open(link)
	b.Open("/").Want(t, 200, "Sam, you are staff")

	t.Log("A token for another app does not")
	b.SetCookie("app_session", auth.Resign(b.Cookie("app_session"), auth.Secret, map[string]any{"aud": "shop-test"}), "/")
	b.Open("/").Want(t, 401)
	wantLogin(b.Open("/"))
}

func TestSupabaseExampleMovesToAKeySetByOneVariable(t *testing.T) {
	auth := signettest.NewIssuer(t)
	app := startSupabaseApp(t, "GOTRUE_URL="+auth.URL(), "GOTRUE_AUDIENCE=shop-prod", "JWT_VERIFICATION_MODE=es256", "RECORDS_FILE=")
	const sam = "00000000-0000-0000-0000-000000000001"
	rig.Call(t, "GET", app+"/admin", auth.Token(signettest.Claims{"sub": sam, "aud": "shop-prod"}), nil).Want(200, "Sam")
	rig.Call(t, "GET", app+"/admin", auth.Token(signettest.Claims{"sub": sam, "aud": "authenticated"}), nil).Want(401, "wrong_audience")
	rig.Call(t, "GET", app+"/readyz", "", nil).Want(200)
}

// startPythonApp starts app.py behind gateway.yaml. record replaces the app's records.
func startPythonApp(t *testing.T, auth *gotruetest.Server) (site string, record func(subject, text string)) {
	t.Helper()
	addr, records := testenv.FreeAddr(t), writeTemp(t, "records.json", "{}")
	_, port, _ := net.SplitHostPort(addr)
	testenv.Run(t, addr, "env", "RECORDS_FILE="+records, testenv.Need(t, "python3"), rig.Root("examples/supabase-session/app.py"), port)
	gateway := rig.New(t, "gateway", checkoutFile(t, "examples/supabase-session/gateway.yaml"),
		"APP_URL=http://"+addr, "STATUS_URL=http://"+addr+"/_status", "COOKIE_PREFIX=shop", "CSRF_SECRET="+strings.Repeat("c", 32),
		"GOTRUE_URL="+auth.URL, "GOTRUE_ISSUER="+auth.URL, "GOTRUE_JWT_SECRET="+auth.Secret, "GOTRUE_AUDIENCE="+gotruetest.Audience)
	gateway.Env = append(gateway.Env, "PUBLIC_URL=http://"+gateway.Addr)
	return "http://" + gateway.Start().Addr, func(subject, text string) {
		if err := os.WriteFile(records, []byte(strings.ReplaceAll(text, "SUBJECT", subject)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestSupabaseExampleLetsAPythonAppsTablesDecide(t *testing.T) {
	auth := gotruetest.New(t)
	email, subject, _ := supabaseUser(t, auth)
	site, record := startPythonApp(t, auth)
	b := browsertest.New(t, site)

	b.Login(email, gotruetest.Password).Want(t, 403)
	record(subject, `{"clients": {"SUBJECT": {"name": "Ana Núñez"}}}`)
	b.Open("/").Want(t, 200, "Ana Núñez, you are among the clients")
	b.Open("/admin", "X-Auth-App-Role", "admin").Want(t, 403)
	b.Open("/_status").Want(t, 403)
	record(subject, `{"staff": `)
	b.Open("/").Want(t, 503)
	record(subject, `{"clients": {"SUBJECT": {"name": "Ana"}}, "staff": {"SUBJECT": {"name": "Sam", "role": "admin"}}}`)
	b.Open("/admin").Want(t, 200, "Sam, you are among the staff")
	b.Fetch("POST", "/", "").Want(t, 403, "csrf_failed")
	b.Fetch("POST", "/", "", "X-CSRF-Token", b.Cookie("shop_csrf")).Want(t, 200, "Saved")

	t.Log("A session from before the move has only its refresh cookie left")
	old := auth.Post("/token?grant_type=password", "", map[string]any{"email": email, "password": gotruetest.Password})
	b = browsertest.New(t, site)
	b.SetCookie("shop_refresh", old.Text("refresh_token"), "/auth/refresh")
	b.Fetch("POST", "/auth/refresh", "", "Origin", "https://elsewhere.test", "Sec-Fetch-Site", "cross-site").Want(t, 403)
	cookies := strings.Join(b.Fetch("POST", "/auth/refresh", "").Want(t, 204).Header.Values("Set-Cookie"), "\n")
	wantTexts(t, cookies, "shop_session=ey", "; Path=/auth/refresh; Max-Age=2592000; HttpOnly; SameSite=Lax")
	b.Open("/").Want(t, 200, "Sam")
}

func TestSupabaseExampleSignsAnInvitedPersonInOnceTheyConfirm(t *testing.T) {
	auth := gotruetest.New(t)
	site, record := startPythonApp(t, auth)
	email := strings.ToLower(rand.Text()) + "@example.test"
	subject, link := auth.Invite(email, site+"/")
	record(subject, `{"staff": {"SUBJECT": {"name": "Sam"}}}`)

	tab := rig.Chromium(t).Open(link).Want("Continue as " + email)
	if strings.Contains(tab.URL(), "token") {
		t.Errorf("the tokens stay in the history: %.60s", tab.URL())
	}
	tab.Click("#arrival button").Want("Hello Sam")

	t.Log("Once only its refresh cookie is left, the session resumes")
	tab.DropCookies("shop_session", "shop_csrf").Open(site + "/").Want("Hello Sam")

	t.Log("A link that shows one address and holds another's session signs nobody in")
	_, _, shown := supabaseUser(t, auth)
	theirs := auth.Post("/token?grant_type=password", "", map[string]any{"email": auth.AddUser(), "password": gotruetest.Password})
	tab.Open(site + "/auth/confirm#access_token=" + shown + "&refresh_token=" + theirs.Text("refresh_token")).Want("Continue as")
	tab.Click("#arrival button").Want("has expired")
}

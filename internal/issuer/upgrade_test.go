package issuer_test

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/signin/linked"
	"github.com/signet/signet/internal/issuer/signin/passkey"
	"github.com/signet/signet/internal/issuer/tokens/servicetoken"
	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/internal/testkit/servertest"
	"github.com/signet/signet/internal/testkit/testenv"
)

// Each folder testdata/v* holds a database as that release wrote it, and is never
// written again. A release that changes what is stored adds its own:
//
//	go test ./internal/issuer -run Release -new-release v3
//
// First have writeRelease store the new thing and note it in held, and check it
// only where that note is not empty. Then add the release's migrations to
// TestReleasedMigrationsNeverChange in package store.
var newRelease = flag.String("new-release", "", "write this folder of testdata with the present code")

const releaseSettings = `
public_url: https://auth.example.test
master_key: {env: MASTER}
tokens: {algorithm: RS256}
`

// Every secret in a fixture is made up, and protects nothing.
const releaseMaster = "MASTER=a made-up master key, for fixtures only"

var linkedPerson = linked.Person{
	Issuer: "https://github.com", Subject: "4242", Handle: "cy", Email: "cy@example.test", Claims: map[string]string{"github_login": "cy"},
}

// held is what users and operators had in hand when a fixture was written.
type held struct {
	Written time.Time

	UserID, Access, Refresh         string
	EndedAccess, EndedRefresh       string
	Delegation                      string
	Admin, Service, RevokedService  string
	LinkedID                        string
	TOTPSecret, RecoveryCode        string
	Invitation                      string
	PendingKey, AuditHead, Password string

	ClientSecret, GrantRefresh, GrantAccess string // since v2
}

func TestEveryReleasesDatabaseOpensWhole(t *testing.T) {
	if *newRelease != "" {
		writeRelease(t, filepath.Join("testdata", *newRelease))
	}
	folders, _ := filepath.Glob("testdata/v*") // the pattern is well-formed
	if len(folders) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			s, h := startRelease(t, folder)
			checkRelease(t, s, h)
		})
	}
}

func startRelease(t *testing.T, folder string) (s *servertest.Server, h held) {
	t.Helper()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(folder)))
	text, err := os.ReadFile(filepath.Join(dir, "held.json"))
	must(t, errors.Join(err, json.Unmarshal(text, &h)))
	// A minute on, the code that set up the authenticator app is behind.
	return servertest.StartAt(t, h.Written.Add(time.Minute), releaseSettings, releaseMaster, "SIGNET_DATA_DIR="+dir), h
}

func TestAWholeInstallationMovesToPostgres(t *testing.T) {
	folders, _ := filepath.Glob("testdata/v*") // the pattern is well-formed
	s, h := startRelease(t, folders[len(folders)-1])
	target := "SIGNET_DATABASE_URL=" + testenv.Postgres(t)
	move := func(environ ...string) string {
		_, _, _, err := issuer.Move(t.Context(), s.Surroundings(append(environ, target)...))
		return fmt.Sprint(err)
	}
	refusals := []string{move()}
	s.Stop()
	refusals = append(refusals, move("MASTER="+strings.Repeat("x", 32)))
	if got := move(); got != "<nil>" {
		t.Fatal(got)
	}
	moved := s.Replica(target)
	checkRelease(t, moved, h)
	refusals = append(refusals, move())
	moved.Stop()
	for i, got := range append(refusals, move()) {
		if want := []string{"stop every replica", "not the master key", "stop every replica", "an empty database"}[i]; !strings.Contains(got, want) {
			t.Errorf("got %s, want %q", got, want)
		}
	}
}

func checkRelease(t *testing.T, s *servertest.Server, h held) {
	want := func(what, got, want string) {
		t.Helper()
		if !strings.Contains(got, want) {
			t.Errorf("%s: want %q in %q", what, want, got)
		}
	}
	logIn := func(email string) servertest.Reply {
		return s.Post("/api/auth/login", "", servertest.JSON{"email": email, "password": h.Password})
	}
	s.Get("/api/admin/audit/verify?head="+h.AuditHead, h.Admin).Want(200)
	want("the key set", s.Get("/.well-known/jwks.json", "").Body, h.PendingKey)

	want("the access token", s.Verify(h.Access).Want(200).Header.Get("X-Auth-Subject"), h.UserID)
	for _, session := range []servertest.Reply{logIn("ana@example.test").Want(200), s.Renew(h.Refresh).Want(200)} {
		s.Verify(session.Access()).Want(200)
		claims := servertest.Claims(session.Access())
		for name, value := range map[string]string{"sub": h.UserID, "full_name": "Ana Núñez", "roles": "editor", "plan": "pro", "org_id": "support"} {
			want(name, claims.Text(name), value)
		}
	}
	s.Verify(h.EndedAccess).Want(401, "token_revoked")
	s.Renew(h.EndedRefresh).Want(401, "invalid_refresh_token")
	logIn("gone@example.test").Want(401, "account_disabled")

	s.Verify(h.Delegation).Want(200)
	s.Verify(delegate(s, h.Access)).Want(200)
	s.Post("/api/admin/orgs/acme/disable", h.Admin, nil).Want(200)
	s.Verify(h.Delegation).Want(401, "token_revoked")

	want("the service token", s.Verify(h.Service).Want(200).Header.Get("X-Auth-Groups"), "sales")
	s.Verify(h.RevokedService).Want(401, "token_revoked")
	want("the groups", s.Get("/api/admin/groups", h.Admin).Want(200).Body, "sales")

	linked, err := s.Identities.Login(t.Context(), signin.Client{}, linkedPerson)
	must(t, err)
	want("the linked user", linked.User.ID, h.LinkedID)
	s.Post("/api/auth/invitation/accept", "", servertest.JSON{"token": h.Invitation, "password": h.Password}).Want(200)
	for _, code := range []string{appCode(t, s, h.TOTPSecret), h.RecoveryCode} {
		challenge := logIn("bo@example.test").Want(401, "second_factor_required").Text("challenge")
		s.Post("/api/auth/factor", "", servertest.JSON{"challenge": challenge, "code": code}).Want(200)
	}
	if h.ClientSecret != "" {
		want("the grant's token", asClient(s, h, "introspect", "token="+h.GrantAccess).Body, `"active":true`)
		asClient(s, h, "token", "grant_type=refresh_token&refresh_token="+h.GrantRefresh).Want(200)
		key, err := s.Store.Passkey(t.Context(), "a2V5")
		must(t, err)
		want("the passkey's handle", string(s.Passkeys.Handle(key)), "handle")
	}
	s.Get("/api/admin/audit/verify?head="+h.AuditHead, h.Admin).Want(200)
}

func asClient(s *servertest.Server, h held, route, form string) servertest.Reply {
	return s.Post("/oauth/"+route, "", form+"&client_id=wiki&client_secret="+h.ClientSecret, "Content-Type", "application/x-www-form-urlencoded")
}

// writeGrant has Ana sign in to an OAuth client. A browser's cookies would not go to plain http.
func writeGrant(t *testing.T, s *servertest.Server, h *held) {
	t.Helper()
	site, _ := url.Parse(s.URL)
	front := httptest.NewTLSServer(httputil.NewSingleHostReverseProxy(site))
	defer front.Close()
	client := front.Client()
	client.Jar, _ = cookiejar.New(nil)
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	send := func(method, path, form string) (location *url.URL, page string) {
		r, _ := http.NewRequestWithContext(t.Context(), method, front.URL+path, strings.NewReader(form))
		r.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Origin": {s.Config.PublicURL}, "Accept": {"text/html"}}
		reply, err := client.Do(r)
		must(t, err)
		defer reply.Body.Close()
		body, _ := io.ReadAll(reply.Body)
		location, _ = reply.Location()
		return location, string(body)
	}
	_, page := send("GET", "/auth/login", "")
	send("POST", "/auth/login", browsertest.Reply{Body: page}.Form("email", "ana@example.test", "password", h.Password).Encode())
	back, _ := send("GET", "/oauth/authorize?response_type=code&client_id=wiki&scope=openid+offline_access&redirect_uri=https://wiki.example.test/", "")
	grant := asClient(s, *h, "token", "grant_type=authorization_code&redirect_uri=https://wiki.example.test/&code="+back.Query().Get("code")).Want(200)
	h.GrantAccess, h.GrantRefresh = grant.Text("access_token"), grant.Text("refresh_token")
}

func writeRelease(t *testing.T, folder string) {
	must(t, os.MkdirAll("testdata", 0o750))
	must(t, os.Mkdir(folder, 0o750)) // which fails for a release that exists
	s, h := servertest.Start(t, releaseSettings, releaseMaster), held{Password: servertest.Password}
	var err error
	h.Admin, _, err = s.ServiceTokens.Create(t.Context(), servicetoken.Request{Name: "admin", Scopes: []string{servicetoken.ScopeAdmin}})
	must(t, err)
	admin := func(call string, body any) servertest.Reply {
		t.Helper()
		method, path, _ := strings.Cut(call, " ")
		reply := s.Call(method, "/api/admin"+path, h.Admin, body)
		if reply.Status/100 != 2 {
			t.Fatalf("%s: %d %s", call, reply.Status, reply.Body)
		}
		return reply
	}

	ended := s.SignUp("ana@example.test")
	h.UserID, h.EndedAccess, h.EndedRefresh = ended.Text("user.id"), ended.Access(), ended.Refresh()
	s.Call("PUT", "/api/auth/profile", h.EndedAccess, `{"full_name": "Ana Núñez"}`).Want(200)
	s.Post("/api/auth/logout", h.EndedAccess, nil).Want(204)
	admin("POST /users/ana@example.test/grant", `{"roles": ["editor"], "claims": {"plan": "pro"}}`)
	admin("POST /orgs", `{"id": "support"}`)
	admin("PUT /orgs/support/members/ana@example.test", `{"role": "operations"}`)
	admin("POST /orgs", `{"id": "acme"}`)
	admin("POST /orgs/acme/domains", `{"id": "eu"}`)
	live := s.Renew(s.LogIn("ana@example.test").Want(200).Refresh()).Want(200)
	h.Access, h.Refresh, h.Delegation = live.Access(), live.Refresh(), delegate(s, live.Access())
	s.SignUp("gone@example.test")
	admin("POST /users/gone@example.test/disable", nil)

	admin("POST /groups", `{"name": "sales"}`)
	h.Service = admin("POST /tokens", `{"name": "nightly", "groups": ["sales"]}`).Text("token")
	h.RevokedService = admin("POST /tokens", `{"name": "leaked", "groups": ["sales"]}`).Text("token")
	admin("DELETE /tokens/leaked", nil)

	linked, err := s.Identities.Login(t.Context(), signin.Client{}, linkedPerson)
	must(t, err)
	h.LinkedID = linked.User.ID
	admin("POST /invitations", `{"email": "di@example.test"}`)
	h.Invitation = s.LastMail("di@example.test", "invited").Token()
	bo := s.SignUp("bo@example.test").Access()
	h.TOTPSecret = s.Post("/api/auth/totp", bo, nil).Want(200).Text("secret")
	codes, _ := s.Post("/api/auth/totp/confirm", bo, servertest.JSON{"code": appCode(t, s, h.TOTPSecret)}).Want(200).JSON["recovery_codes"].([]any)
	h.RecoveryCode, _ = codes[0].(string)

	h.ClientSecret = admin("POST /clients", `{"id": "wiki", "first_party": true, "redirect_uris": ["https://wiki.example.test/"]}`).Text("secret")
	writeGrant(t, s, &h)
	must(t, s.Store.AddPasskey(t.Context(), passkey.Passkey{ID: "a2V5", UserID: h.LinkedID, PublicKey: []byte{1}, Handle: []byte("handle")}))

	h.PendingKey, err = s.Keys.Rotate(t.Context(), false)
	must(t, err)
	h.AuditHead, h.Written = admin("GET /audit/verify", nil).Text("head"), s.Now().UTC()
	s.Stop()
	must(t, issuer.Backup(t.Context(), s.Config, filepath.Join(folder, "signet.db")))
	text, err := json.MarshalIndent(h, "", "  ")
	must(t, errors.Join(err, os.WriteFile(filepath.Join(folder, "held.json"), append(text, '\n'), 0o600)))
}

func delegate(s *servertest.Server, operator string) string {
	return s.Post("/api/auth/delegate", operator, `{"target_org_id": "acme", "target_domain_id": "eu", "purpose": "support"}`).Want(200).Access()
}

func appCode(t *testing.T, s *servertest.Server, secret string) string {
	t.Helper()
	code, err := totp.GenerateCode(secret, s.Now())
	must(t, err)
	return code
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

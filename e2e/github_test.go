package e2e

import (
	"html"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/jose/jws"
	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/internal/testkit/githubtest"
	"github.com/signet/signet/internal/testkit/testenv"
)

func TestGitHubExampleFromLoginToRevocation(t *testing.T) {
	redis := testenv.Redis(t, "--notify-keyspace-events", "Kg$x")
	github := githubtest.Start(t, githubtest.User{ID: 87654321, Login: "octo", Emails: []githubtest.Email{{Email: "octo@example.test", Verified: true}}})
	issuer := rig.New(t, "serve", checkoutFile(t, "examples/github-login/signet.yaml"))
	issuer.Env = []string{
		"PUBLIC_URL=" + issuer.URL, "REDIS_URL=" + redis.URL, "REFRESH_GRACE=0s",
		"JWT_AUDIENCE=arena-api", "DEFAULT_PERMISSIONS=bot:create,bot:deploy,competition:join",
		"GITHUB_CLIENT_ID=" + githubtest.ClientID, githubtest.Environ, "GITHUB_URL=" + github.URL, "GITHUB_API_URL=" + github.URL + "/api/v3",
	}
	issuer.Start()
	api := rig.Gateway(t, checkoutFile(t, "examples/github-login/api.yaml"), issuer.Env...)

	b := browsertest.New(t, issuer.URL)
	login := func() browsertest.Reply {
		approve := regexp.MustCompile(`id="approve" href="([^"]+)"`).FindStringSubmatch(b.Open("/auth/github").Want(t, http.StatusOK, "Authorize").Body)
		return b.Open(html.UnescapeString(approve[1])).Want(t, http.StatusOK, "You are signed in")
	}
	ask := func(token string) rig.Reply {
		return api.Call(http.MethodGet, "/auth/verify", "", nil, "X-Forwarded-Method", "GET", "Cookie", "access_token="+token)
	}
	refused := func(what, token string) {
		t.Helper()
		rig.Eventually(t, "a refusal after "+what, func() bool { return ask(token).Status == http.StatusUnauthorized })
	}
	post := func(path string) browsertest.Reply {
		return b.Fetch(http.MethodPost, path, "", "X-CSRF-Token", b.Cookie("csrf_token"))
	}

	inRedis := func(command, token string, args ...string) string {
		parsed, _ := jws.Parse(token)
		args = append([]string{"-u", redis.URL, command, "revoked:jwt:" + parsed.Payload.Get("jti").Text()}, args...)
		out, err := exec.CommandContext(t.Context(), testenv.Need(t, "redis-cli"), args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return strings.TrimSpace(string(out))
	}

	cookies := strings.Join(login().Header.Values("Set-Cookie"), "\n") + "\n"
	for _, want := range []string{
		`access_token=eyJ\S+; Path=/; Max-Age=[89]\d\d; HttpOnly; SameSite=Strict\n`,
		`refresh_token=\S+; Path=/auth/refresh; Max-Age=604800; HttpOnly; SameSite=Strict\n`,
		`csrf_token=\S+; Path=/; Max-Age=604800; SameSite=Strict\n`,
	} {
		if !regexp.MustCompile(want).MatchString(cookies) {
			t.Errorf("no cookie matches %s", want)
		}
	}
	first, spent := b.Cookie("access_token"), b.Cookie("refresh_token")
	ask(first).Want(http.StatusOK)
	token, err := jws.Parse(first)
	if err != nil {
		t.Fatal(err)
	}
	for _, claim := range []string{
		`"sub":"github:87654321"`, `"aud":"arena-api"`, `"github_id":"87654321"`, `"github_username":"octo"`, `"username":"octo"`, `"email":"octo@example.test"`,
		`"roles":["user"]`, `"permissions":["bot:create","bot:deploy","competition:join"]`, `"nbf":`,
	} {
		if !strings.Contains(string(token.Payload), claim) {
			t.Errorf("%s is not in %s", claim, token.Payload)
		}
	}

	issuer.Call(http.MethodPost, "/api/auth/signup", "", rig.JSON{"email": "eve@example.test", "password": rig.Password}).Want(http.StatusForbidden)
	for sent, status := range map[string]int{"": 403, "wrong": 403, b.Cookie("csrf_token"): 200} {
		api.Call(http.MethodGet, "/auth/verify", "", nil, "X-Forwarded-Method", "POST", "Sec-Fetch-Site", "same-origin", "X-CSRF-Token", sent,
			"Cookie", "access_token="+first+"; csrf_token="+b.Cookie("csrf_token")).Want(status)
	}

	b.Fetch(http.MethodPost, "/auth/refresh", "").Want(t, http.StatusNoContent)
	second := b.Cookie("access_token")
	inRedis("SET", first, "1", "EX", "900")
	refused("another program's key in Redis", first)
	ask(second).Want(http.StatusOK)

	b.SetCookie("refresh_token", spent, "/auth/refresh")
	post("/auth/refresh").Want(t, http.StatusUnauthorized)
	refused("the reuse of a refresh token", second)

	login()
	third := b.Cookie("access_token")
	ask(third).Want(http.StatusOK)
	post("/auth/logout").Want(t, http.StatusOK)
	refused("a logout", third)
	rig.Eventually(t, "the token's own key in Redis", func() bool { return inRedis("EXISTS", third) == "1" })
}

func TestGitHubExampleRuns(t *testing.T) {
	testenv.Need(t, "redis-server")
	run := exec.CommandContext(t.Context(), rig.Root("examples/github-login/run"))
	run.Env = append(os.Environ(), "GITHUB_CLIENT_ID=", "PORT="+fourFreePorts(t), "PATH="+filepath.Dir(rig.Binary(t))+":"+os.Getenv("PATH"))
	if out, err := run.CombinedOutput(); err != nil || !strings.Contains(string(out), "in Redis: revoked:session:") {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestGitHubExampleDoesNotStartWithoutItsDenyList(t *testing.T) {
	for command, file := range map[string]string{"serve": "signet.yaml", "gateway": "api.yaml"} {
		got := rig.New(t, command, checkoutFile(t, "examples/github-login/"+file), "REDIS_URL=").Try("", "check")
		if got.Code != 1 || !strings.Contains(got.Stderr, "REDIS_URL is empty") {
			t.Errorf("%s: got %+v", file, got)
		}
	}
}

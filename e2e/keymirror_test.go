package e2e

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/testenv"
)

const mirrorIssuerName = "http://auth:9000"

// rsaIssuer is an issuer that is not Signet.
type rsaIssuer struct {
	t   *testing.T
	kid string
	key *rsa.PrivateKey
}

func newRSAIssuer(t *testing.T, kid string) rsaIssuer {
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	return rsaIssuer{t, kid, key}
}

func (i rsaIssuer) keySet() string {
	return fmt.Sprintf(`{"keys": [{"kty": "RSA", "use": "sig", "alg": "RS256", "kid": %q, "n": %q, "e": "AQAB"}]}`,
		i.kid, base64.RawURLEncoding.EncodeToString(i.key.N.Bytes()))
}

func (i rsaIssuer) token(claims jwt.MapClaims) string {
	i.t.Helper()
	claims["exp"] = time.Now().Add(time.Hour).Unix()
	token := jwt.NewWithClaims(jwt.SigningMethodRS256, claims)
	token.Header["kid"] = i.kid
	signed, err := token.SignedString(i.key)
	if err != nil {
		i.t.Fatal(err)
	}
	return signed
}

// mirrorProcess clears the variables that a developer's shell may hold.
func mirrorProcess(t *testing.T, command, file string, env ...string) *rig.Process {
	t.Helper()
	own := []string{"APP_ENV=", "DATABASE_URL=", "AUTH_DATABASE_URL=", "AUTH_ISSUER=" + mirrorIssuerName}
	return rig.New(t, command, checkoutFile(t, "examples/key-mirror/"+file), append(own, env...)...)
}

func TestKeyMirrorExampleRuns(t *testing.T) {
	runExample(t, "key-mirror", "fallback key set", "insecure_skip_verify is on")
}

func TestKeyMirrorExampleTakesOverAnIssuersKeyUsersAndClaims(t *testing.T) {
	database := testenv.Postgres(t)
	issuer := mirrorProcess(t, "serve", "issuer.yaml", "DATABASE_URL="+strings.Replace(database, "postgres://", "postgresql+asyncpg://", 1),
		"SIGNET_MASTER_KEY="+strings.Repeat("m", 32), "SIGNET_KEYS_SIGNING_KEY_FILE=data/auth_rsa_private.pem", "SIGNET_KEYS_SIGNING_KID_FILE=data/auth_rsa_kid.txt",
		"LOG_FILE_DIR=logs", "AUTH_SERVICE=chat-auth", "APP_ENV=staging")
	old := newRSAIssuer(t, "local-0a1b2c3d")
	der, err := x509.MarshalPKCS8PrivateKey(old.key)
	if err != nil {
		t.Fatal(err)
	}
	issuer.WriteFile("data/auth_rsa_private.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})))
	issuer.WriteFile("data/auth_rsa_kid.txt", old.kid+"\n")
	issuer.WriteFile("data/extra_jwks.json", newRSAIssuer(t, "cms-rs256-1").keySet())
	run := func(program string, args ...string) string {
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir, cmd.Env = issuer.Dir, append([]string{"PATH=" + filepath.Dir(rig.Binary(t)) + ":" + os.Getenv("PATH")}, issuer.Env...)
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return string(out)
	}
	run(testenv.Need(t, "psql"), database, "--command", fmt.Sprintf(`CREATE TABLE auth_server_users (id serial, sub text, email text, hash text, salt text,
		full_name text, location text, profile_photo_url text, stripe_customer_id text, created_at timestamptz);
		INSERT INTO auth_server_users VALUES (1, 'u-1', 'ana@example.test', '%x', 'pepper', 'Ana', 'Lima', 'https://example.test/ana.png', 'cus_1', '2024-03-05 09:30:00+00')`,
		sha256.Sum256([]byte("pepper"+"four"))))
	wantTexts(t, run(rig.Root("examples/key-mirror/move-in")), "Imported 1 user")
	issuer.Start().Call("GET", jwksPath, "", nil).Want(200, old.kid, "cms-rs256-1")
	issuer.Call("GET", "/metrics", "", nil).Want(200, `service="chat-auth"`)
	wantTexts(t, run("cat", "logs/auth.log"), "auth.extra_jwks.loaded")
	issuer.Call("POST", "/api/auth/signup", "", rig.JSON{"email": "curator@example.com", "password": "secret"}).Session()
	verifier := mirrorProcess(t, "gateway", "verifier.yaml", "JWKS_URL="+issuer.URL+jwksPath).Start()

	before := old.token(jwt.MapClaims{"iss": mirrorIssuerName, "aud": "agent", "sub": "u-1"})
	verifier.Call("GET", "/auth/verify", before, nil).Want(200)
	issuer.Call("GET", "/api/auth/me", before, nil).Want(200, "ana@example.test")

	ana := issuer.Call("POST", "/api/auth/login", "", rig.JSON{"email": "ana@example.test", "password": "four"}).Session()
	wantTexts(t, issuer.Run("users", "export"), "$argon2id$")
	access := wantClaims(t, ana.Access, map[string]string{
		"iss": `"` + mirrorIssuerName + `"`, "aud": `"agent"`, "sub": `"u-1"`, "jti": "", "email": `"ana@example.test"`,
		"full_name": `"Ana"`, "location": `"Lima"`, "profile_photo_url": `"https://example.test/ana.png"`,
		"stripe_customer_id": `"cus_1"`, "joined_date": `"2024-03-05T09:30:00Z"`, "access_permissions": "[]",
	})
	refresh := wantClaims(t, ana.Refresh, map[string]string{"token_type": `"refresh"`, "sub": `"u-1"`, "iss": "", "aud": `"agent:refresh"`, "jti": ""})
	if access != 3600 || refresh != 7*24*3600 {
		t.Errorf("the tokens last %d s and %d s, want an hour and 7 days", access, refresh)
	}
	verifier.Call("GET", "/auth/me", ana.Access, nil).Want(200, "cus_1")
	verifier.Call("GET", "/auth/verify", ana.Refresh, nil).Want(403, "wrong_token_type")
	issuer.Call("POST", "/api/auth/signup", "", rig.JSON{"email": "Ana@example.test", "password": rig.Password}).Want(409)
}

func TestKeyMirrorExampleOutlivesTheOutsideIssuer(t *testing.T) {
	outside, inline := newRSAIssuer(t, "outside-1"), newRSAIssuer(t, "inline-1")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, outside.keySet()) }))
	defer server.Close()
	issuer := mirrorProcess(t, "serve", "issuer.yaml", "AUTH_EXTRA_JWKS_PATH=extra.json", "AUTH_EXTRA_JWKS_JSON="+inline.keySet())
	issuer.WriteFile("extra.json", "{not JSON")
	wantTexts(t, issuer.Start().Log(), "mirror.bad_source", "auth.extra_jwks.bad_source")

	primary := "JWKS_URL=" + issuer.URL + jwksPath
	verifier := mirrorProcess(t, "gateway", "verifier.yaml", primary, fmt.Sprintf(`JWKS_URLS=[%q, %q]`, issuer.URL+jwksPath, server.URL)).Start()
	token := outside.token(jwt.MapClaims{"user_id": 42, "aud": "a phone", "token_type": "access"})
	awaitVerdict(t, verifier, token, 200)
	wantTexts(t, verifier.Log(), "JWT accepted by FALLBACK JWKS provider "+server.URL, outside.kid)

	issuer.WriteFile("extra.json", outside.keySet())
	rig.Eventually(t, "the mirrored key", func() bool { return strings.Contains(issuer.Call("GET", jwksPath, "", nil).Body, outside.kid) })
	server.Close()
	verifier = mirrorProcess(t, "gateway", "verifier.yaml", primary, "JWKS_URLS=").Start()
	verifier.Call("GET", "/auth/me", token, nil).Want(200, `"sub":"42"`)
	verifier.Call("GET", "/auth/verify", inline.token(jwt.MapClaims{"sub": "bo"}), nil).Want(200)
	verifier.Call("GET", "/auth/verify", outside.token(jwt.MapClaims{"aud": "a phone"}), nil).Want(401, "invalid_claims")

	posing := outside.token(jwt.MapClaims{"iss": mirrorIssuerName, "aud": "agent", "sub": issuer.SignUp(visitor).User.ID})
	verifier.Call("GET", "/auth/verify", posing, nil).Want(401)
	issuer.Call("GET", "/api/auth/me", posing, nil).Want(401)
}

func TestKeyMirrorExampleGuardsTheDeploy(t *testing.T) {
	const keys = "JWKS_URL=https://auth.example.test" + jwksPath
	for name, tt := range map[string]struct {
		env  []string
		code int
		says string
	}{
		"a good one":          {[]string{"APP_ENV=production", keys}, 0, "ok"},
		"no key set":          {[]string{"APP_ENV=production", "JWKS_URL="}, 1, "JWKS_URL is empty"},
		"only a fallback":     {[]string{"APP_ENV=production", "JWKS_URL=", "JWKS_URLS=https://other.example.test"}, 1, "JWKS_URL is empty"},
		"skip in production":  {[]string{"APP_ENV=production", keys, "AUTH_SKIP=true"}, 1, "insecure_skip_verify"},
		"skip in development": {[]string{"JWKS_URL=", "AUTH_SKIP=true"}, 0, "warning"},
		"staging":             {[]string{"APP_ENV=staging", keys, "AUTH_SKIP=true"}, 0, "warning"},
		"a misspelling":       {[]string{"APP_ENV=prodution", keys, "AUTH_SKIP=true"}, 1, "prodution"},
	} {
		got := mirrorProcess(t, "gateway", "verifier.yaml", tt.env...).Try("", "check")
		if got.Code != tt.code || !strings.Contains(got.Stdout+got.Stderr, tt.says) {
			t.Errorf("%s: got %+v, want exit %d and %q", name, got, tt.code, tt.says)
		}
	}
}

func TestKeyMirrorExampleShowsTokensOnlyOutsideProduction(t *testing.T) {
	for env, shown := range map[string]bool{"development": true, "production": false} {
		issuer := mirrorProcess(t, "serve", "issuer.yaml", "APP_ENV="+env, "AUTH_PUBLIC_URL=https://auth.example.test").Start()
		page := issuer.Call("GET", "/", "", nil, "Cookie", "signet_access="+issuer.SignUp(visitor).Access)
		if strings.Contains(page.Body, "eyJ") != shown {
			t.Errorf("in %s: %d %s", env, page.Status, page.Body)
		}
	}
}

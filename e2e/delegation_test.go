package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/gotruetest"
	"github.com/signet/signet/signettest"
)

// supportDesk is examples/delegation, with the customer acme and one operator.
type supportDesk struct{ issuer, gateway *rig.Process }

func newSupportDesk(t *testing.T, operator string, env ...string) supportDesk {
	t.Helper()
	issuer := rig.New(t, "serve", checkoutFile(t, "examples/delegation/issuer.yaml"), append([]string{"DATABASE_URL="}, env...)...)
	issuer.Run("orgs", "add", "acme")
	issuer.Run("orgs", "add-domain", "acme", "eu")
	issuer.Run("orgs", "add", "support")
	issuer.Run("users", "add", "sam@example.test", "--id", operator)
	issuer.Run("orgs", "add-member", "support", "sam@example.test", "--role", "operations")
	env = append(env, "ISSUER_URL="+issuer.URL, "FEED_TOKEN="+issuer.Run("token", "create", "--name", "gateway", "--scope", "revocations:read"))
	return supportDesk{issuer, rig.New(t, "gateway", checkoutFile(t, "examples/delegation/gateway.yaml"), env...)}
}

func (d supportDesk) start() {
	d.issuer.Start()
	d.gateway.Start()
}

func (d supportDesk) delegate(token string) rig.Reply {
	return d.issuer.Call("POST", "/api/auth/delegate", token, rig.JSON{"target_org_id": "acme", "target_domain_id": "eu", "purpose": "config-review"})
}

func TestDelegationExampleRuns(t *testing.T) {
	runExample(t, "delegation", "not_an_operator", "actor_org_id", "delegation.granted", `"path":"/reports/7"`, "delegation.refused")
}

func TestDelegationExampleChecksBothTheActorAndTheTarget(t *testing.T) {
	provider := signettest.NewIssuer(t)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		t.Fatal(err)
	}
	var closed atomic.Value // a subject or an organisation, in the team's own tables
	tables := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if gone := closed.Load(); gone == r.Header.Get("X-Auth-Subject") || gone == r.Header.Get("X-Auth-Org") {
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	defer tables.Close()
	desk := newSupportDesk(t, "sam", "SESSION_ISSUER="+provider.URL(), "STATUS_URL="+tables.URL, "DELEGATION_SCOPES=read:domain,admin:org")
	desk.issuer.Env = append(desk.issuer.Env, "SIGNET_DELEGATION_SIGNING_KEY="+string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})))
	desk.start()
	operations := map[string]string{"organization_role": "operations"}
	sam := provider.Token(signettest.Claims{"sub": "sam", "aud": "authenticated", "app_metadata": operations})
	ana := provider.Token(signettest.Claims{"sub": "ana", "aud": "authenticated", "org_id": "acme", "app_metadata": operations})

	token := desk.delegate(sam).Session().Access
	claims := jwt.MapClaims{}
	if _, err := jwt.ParseWithClaims(token, claims, func(*jwt.Token) (any, error) { return key.Public(), nil }); err != nil {
		t.Fatalf("the given key did not sign: %v", err)
	}
	if act, _ := claims["act"].(map[string]any); act["sub"] != "sam" || act["role"] != "operations" || act["actor_org_id"] != "support" || act["iat"] != claims["iat"] {
		t.Errorf("act is %v", act)
	}
	if life := wantClaims(t, token, map[string]string{
		"iss": `"urn:signet:auth"`, "aud": `"urn:signet:api"`, "sub": `"sam"`, "jti": "", "org_id": `"acme"`, "domain_id": `"eu"`, "scopes": `["read:domain"]`,
	}); life != 15*60 {
		t.Errorf("it lasts %d s, want 15 minutes", life)
	}
	if h := desk.gateway.Call("GET", "/auth/verify", token, nil).Want(200).Header; h.Get("X-Auth-Actor") != "sam" || h.Get("X-Auth-Org") != "acme" {
		t.Errorf("the app is told %v", h)
	}
	wantTexts(t, desk.gateway.Log(), "delegated request")

	for _, gone := range []string{"sam", "acme"} {
		closed.Store(gone)
		desk.gateway.Call("GET", "/auth/verify", token, nil).Want(401, "token_revoked")
		desk.delegate(sam).Want(401)
	}
	closed.Store("nobody")

	demoted := provider.Token(signettest.Claims{"sub": "sam", "aud": "authenticated", "app_metadata": map[string]string{"organization_role": "owner"}})
	desk.delegate(demoted).Want(403, "not_an_operator")
	desk.delegate(ana).Want(403, "not_an_operator")
	desk.delegate(token).Want(403, "not_an_operator")
	desk.gateway.Call("GET", "/auth/verify", provider.Token(signettest.Claims(claims)), nil).Want(401)
	claims["iss"], claims["aud"] = provider.URL(), "authenticated"
	desk.gateway.Call("GET", "/auth/verify", provider.Token(signettest.Claims(claims)), nil).Want(401, "invalid_claims")

	desk.gateway.Call("GET", "/auth/verify", ana, nil).Want(200)
	desk.issuer.Run("orgs", "disable", "acme")
	awaitVerdict(t, desk.gateway, token, 401)
	awaitVerdict(t, desk.gateway, ana, 401)
	desk.delegate(sam).Want(403, "org_disabled")

	desk.issuer.Run("orgs", "enable", "acme")
	token = desk.delegate(sam).Session().Access
	awaitVerdict(t, desk.gateway, token, 200)
	desk.issuer.Run("users", "disable", "sam@example.test")
	awaitVerdict(t, desk.gateway, token, 401)
	awaitVerdict(t, desk.gateway, sam, 401)

	wantTexts(t, desk.issuer.Run("audit", "list", "--actor", "sam", "--org", "acme"), "delegation.granted", "config-review", "org_disabled")
	desk.issuer.Run("audit", "verify")
}

func TestDelegationExampleTakesAnOperatorFromSupabaseAuth(t *testing.T) {
	auth := gotruetest.New(t)
	_, subject, sam := supabaseUser(t, auth)
	desk := newSupportDesk(t, subject, "SESSION_ISSUER="+auth.URL, "GOTRUE_JWT_SECRET="+auth.Secret, "SIGNET_TRUST_0_SECRET_ENV=GOTRUE_JWT_SECRET")
	desk.start()

	token := desk.delegate(sam).Session().Access
	desk.gateway.Call("GET", "/auth/me", token, nil).Want(200, subject)
	desk.issuer.Call("POST", "/api/auth/logout", sam, nil).Want(204)
	awaitVerdict(t, desk.gateway, token, 401)
}

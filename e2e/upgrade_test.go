package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/testenv"
)

// eachDatabase gives the variables by which several processes share one database.
func eachDatabase(t *testing.T, test func(t *testing.T, env ...string)) {
	shared := []string{"SIGNET_TOKENS_ISSUER=" + replicaIssuer, "SIGNET_MASTER_KEY=" + strings.Repeat("m", 32)}
	t.Run("sqlite", func(t *testing.T) { test(t, append(shared, "SIGNET_DATA_DIR="+t.TempDir())...) })
	t.Run("postgres", func(t *testing.T) { test(t, append(shared, "SIGNET_DATABASE_URL="+testenv.Postgres(t))...) })
}

// enrol gives a user an authenticator app, and returns its secret and a recovery code.
func enrol(t *testing.T, p *rig.Process, s rig.Session) (secret, recovery string) {
	t.Helper()
	var setup struct {
		Secret string
		Codes  []string `json:"recovery_codes"`
	}
	p.Call(http.MethodPost, "/api/auth/totp", s.Access, nil).Want(200).Decode(&setup)
	code, _ := totp.GenerateCode(setup.Secret, time.Now().Add(-25*time.Second))
	p.Call(http.MethodPost, "/api/auth/totp/confirm", s.Access, rig.JSON{"code": code}).Want(200).Decode(&setup)
	return setup.Secret, setup.Codes[0]
}

func loginWithCode(p *rig.Process, email, code string) {
	var first struct{ Challenge string }
	p.Call(http.MethodPost, "/api/auth/login", "", rig.JSON{"email": email, "password": rig.Password}).Want(401, "second_factor_required").Decode(&first)
	p.Call(http.MethodPost, "/api/auth/factor", "", rig.JSON{"challenge": first.Challenge, "code": code}).Want(200)
}

func TestARollingUpgradeFromTheFirstRelease(t *testing.T) {
	first := rig.Release(t, rig.FirstRelease)
	eachDatabase(t, func(t *testing.T, env ...string) {
		old := rig.New(t, "serve", "", env...)
		old.Program = first
		kept, ended, banned := old.Start().SignUp(ana), old.Login(ana), old.SignUp(visitor+".uk")
		secret, recovery := enrol(t, old, old.SignUp("bo@example.test"))
		logoutAt(old, ended).Want(http.StatusNoContent)
		old.Run("users", "disable", visitor+".uk")
		job, feed := old.Run("token", "create", "--name", "job"), old.Run("token", "create", "--name", "feed", "--scope", "revocations:read")
		head := strings.Fields(old.Run("audit", "verify"))

		next := rig.Serve(t, "", env...)
		gateway := rig.New(t, "gateway", fmt.Sprintf(`trust: [{issuer: %q, audience: signet, jwks_urls: ["%[2]s/.well-known/jwks.json"],
  revocations: {url: "%[2]s/api/revocations", token: {env: FEED}}}]`, replicaIssuer, next.URL), "FEED="+feed)
		gateway.Program = first
		everyone := []*rig.Process{old, next, gateway.Start()}
		for _, p := range everyone {
			verifyAt(p, kept.Access).Want(200)
			verifyAt(p, job).Want(200)
			verifyAt(p, ended.Access).Want(401, "token_revoked")
			verifyAt(p, banned.Access).Want(401, "token_revoked")
		}
		for i, p := range everyone[:2] {
			other := everyone[1-i]
			kept = refreshAt(p, kept).Session()
			brief := refreshAt(other, p.SignUp(fmt.Sprint("new", i, "@example.test"))).Session()
			logoutAt(p, brief).Want(http.StatusNoContent)
			awaitRevoked(t, brief.Access, everyone...)
		}

		old.Stop()
		if r := old.Try("", "serve"); r.Code != 1 || !strings.Contains(r.Stderr, "run a newer signet") {
			t.Errorf("the old release, started again: %+v", r)
		}
		code, _ := totp.GenerateCode(secret, time.Now().Add(25*time.Second))
		loginWithCode(next, "bo@example.test", code)
		loginWithCode(next, "bo@example.test", recovery)
		refreshAt(next, kept).Session()
		next.Run("audit", "verify", "--head", head[len(head)-1])
	})
}

// The kills come later and later, until one comes too late.
func TestAChangeOfTheMasterKeySurvivesAKillAtAnyTime(t *testing.T) {
	eachDatabase(t, func(t *testing.T, env ...string) {
		issuer := rig.Serve(t, "", env...)
		session := issuer.SignUp(ana)
		_, recovery := enrol(t, issuer, issuer.SignUp("bo@example.test"))
		issuer.Stop()
		var users strings.Builder
		for i := range 3000 {
			fmt.Fprintf(&users, `{"email": "%d@example.test", "totp_secret": "GEZDGNBVGY3TQOJQ"}`+"\n", i)
		}
		issuer.Run("users", "import", issuer.WriteFile("users.jsonl", users.String()))
		want, next := issuer.Run("users", "export", "--factors"), strings.Repeat("n", 32)

		for wait, changed := 10*time.Millisecond, false; !changed; wait += wait / 2 {
			issuer.Env = append(slices.Clip(env), "SIGNET_NEW_MASTER_KEY="+next)
			issuer.KillAfter(wait, "keys", "change-master")
			if changed = issuer.Try("", "check").Code != 0; changed {
				issuer.Env = append(slices.Clip(env), "SIGNET_MASTER_KEY="+next)
			}
			if issuer.Run("users", "export", "--factors") != want {
				t.Fatalf("after a kill at %v the factors differ", wait)
			}
		}
		refreshAt(issuer.Start(), session).Session()
		loginWithCode(issuer, "bo@example.test", recovery)
		issuer.Run("audit", "verify")
	})
}

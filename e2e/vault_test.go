package e2e

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/testenv"
	"github.com/signet/signet/internal/testkit/vaulttest"
)

const (
	vaultSecretPath  = "shared/config/jwt-signing-secret"
	vaultRegistryTTL = 2 * time.Second // the default
)

// vaultTeam is examples/vault-services: one CLI and two services, each with its
// own role, and a token for the group sales.
type vaultTeam struct {
	t        *testing.T
	vault    *vaulttest.Server
	cli      *rig.Process // never started
	services []*rig.Process
	token    string
}

func startVaultTeam(t *testing.T) *vaultTeam {
	t.Helper()
	team := &vaultTeam{t: t, vault: vaulttest.Start(t)}
	team.cli = team.member("serve", "cli.hcl")
	team.cli.Run("secret", "init")
	team.cli.Run("groups", "add", "sales")
	team.token = team.mint("nightly")
	for range 2 {
		team.services = append(team.services, team.member("gateway", "service.hcl").Start())
	}
	return team
}

func (team *vaultTeam) member(command, policy string) *rig.Process {
	credentials := team.vault.Credentials(vaulttest.Role{Policy: checkoutFile(team.t, "examples/vault-services/"+policy)})
	return rig.New(team.t, command, checkoutFile(team.t, "examples/vault-services/signet.yaml"),
		"VAULT_URL="+team.vault.URL, "VAULT_CREDS_FILE="+credentials, "VAULT_NAMESPACE=", "VAULT_MOUNT=")
}

func (team *vaultTeam) mint(name string) string {
	team.t.Helper()
	return team.cli.Run("token", "create", "--name", name, "--group", "sales")
}

// want asks every service about a token.
func (team *vaultTeam) want(status int, token string) {
	team.t.Helper()
	for _, service := range team.services {
		service.Call(http.MethodGet, "/auth/verify", token, nil).Want(status)
	}
}

func (team *vaultTeam) python(args ...string) string {
	team.t.Helper()
	args = append([]string{team.vault.URL, vaulttest.RootToken}, args...)
	out, err := testenv.Python(team.t, checkoutFile(team.t, "e2e/testdata/vault_peer.py"), args...).CombinedOutput()
	if err != nil {
		team.t.Fatalf("the Python service: %v\n%s", err, out)
	}
	return strings.TrimSpace(string(out))
}

// rotateInVault does what an operator does, and returns the new fingerprint.
func rotateInVault(server *vaulttest.Server, secret string) string {
	server.Put(vaultSecretPath, map[string]any{"value": secret})
	return fmt.Sprintf("sha256:%.6x", sha256.Sum256([]byte(secret)))
}

func TestVaultTokenWorksAtEveryServiceUntilTheCLIRevokesIt(t *testing.T) {
	team := startVaultTeam(t)
	// A secret_id may be good for only one login.
	if logins := team.vault.Count("approle/login"); logins != 5 {
		t.Errorf("%d logins for three commands and two services", logins)
	}
	other, fingerprint := team.mint("hourly"), team.cli.Run("secret", "fingerprint")
	for _, service := range team.services {
		h := service.Call(http.MethodGet, "/auth/verify", team.token, nil).Want(200).Header
		if h.Get("X-Auth-Groups") != "sales" || !strings.Contains(team.cli.Run("token", "list"), strings.TrimPrefix(h.Get("X-Auth-Subject"), "token:")) {
			t.Errorf("the identity is not that of the record: %v", h)
		}
		if !strings.Contains(service.Log(), fingerprint) {
			t.Errorf("the service does not say that it holds %s", fingerprint)
		}
		service.Call(http.MethodGet, "/metrics", "", nil).Want(200, `signet_vault_secret_age_seconds{path="`+vaultSecretPath)
	}

	team.cli.Run("token", "revoke", "nightly")
	time.Sleep(vaultRegistryTTL)
	team.want(401, team.token)
	team.want(200, other)

	for _, p := range append(team.services, team.cli) {
		if files, _ := os.ReadDir(p.Dir); len(files) != 1 {
			t.Errorf("want no file beside signet.yaml, got %v", files)
		}
	}
}

func TestVaultRegistryIsSharedWithPython(t *testing.T) {
	team := startVaultTeam(t)
	if got := team.python("verify", team.token); got != "active sales" {
		t.Errorf("Python reads Signet's token as %q", got)
	}
	team.python("add-group", "support")
	team.want(200, team.cli.Run("token", "create", "--name", "desk", "--group", "support"))
	theirs := team.python("mint", "theirs", "sales")
	team.want(200, theirs)

	team.want(200, team.token) // so that the services hold its record when it changes
	team.python("revoke", team.token)
	time.Sleep(vaultRegistryTTL)
	team.want(401, team.token)

	team.want(200, theirs)
	team.cli.Run("token", "revoke", "theirs")
	if got := team.python("verify", theirs); got != "revoked sales" {
		t.Errorf("after the CLI revoked it, Python reads its token as %q", got)
	}
}

// The services cache the secret for five minutes, so only the early read can
// explain their following at once.
func TestVaultRotationUnderLoadSwitchesEachServiceOnce(t *testing.T) {
	team := startVaultTeam(t)
	var (
		next     atomic.Pointer[string] // a token under the new secret, once there is one
		before   atomic.Int64
		switched atomic.Int64
		clients  sync.WaitGroup
	)
	const clientsEach, roundsAfter = 4, 50
	deadline := time.Now().Add(rig.Patience)
	for i := range clientsEach * len(team.services) {
		passes := func(token string) bool {
			reply, err := rig.Send(t, http.MethodGet, team.services[i%len(team.services)].URL+"/auth/verify", token, nil)
			if err != nil || reply.Status != 200 && reply.Status != 401 {
				t.Errorf("got %d, %v", reply.Status, err)
			}
			return reply.Status == 200
		}
		running := func() bool { return !t.Failed() && time.Now().Before(deadline) }
		clients.Go(func() {
			for running() && (next.Load() == nil || !passes(*next.Load())) {
				if !passes(team.token) && next.Load() == nil {
					t.Error("the old token was refused before any service had seen a new one")
				}
				before.Add(1)
				time.Sleep(time.Millisecond) // the CLI needs a core too
			}
			for round := 0; round < roundsAfter && running(); round++ {
				if passes(team.token) || !passes(*next.Load()) {
					t.Error("a service went back to the old secret")
				}
				switched.Add(1)
			}
		})
	}
	defer clients.Wait()
	rig.Eventually(t, "load", func() bool { return before.Load() > 200 || t.Failed() })
	old := team.cli.Run("secret", "fingerprint")
	rotated := rotateInVault(team.vault, strings.Repeat("5e", 32))
	next.Store(new(team.mint("hourly")))
	clients.Wait()

	if want := int64(clientsEach * len(team.services) * roundsAfter); switched.Load() != want {
		t.Errorf("%d of %d rounds ran under the new secret", switched.Load(), want)
	}
	for _, service := range team.services {
		if log := service.Log(); strings.Count(log, "the secret changed") != 1 || !strings.Contains(log, old) || !strings.Contains(log, rotated) {
			t.Errorf("want one warning with %s and %s", old, rotated)
		}
	}
}

func TestSealedVaultIsAnOutageThatEndsByItself(t *testing.T) {
	team := startVaultTeam(t)
	team.want(200, team.token)
	late, strict := team.member("gateway", "service.hcl"), team.member("gateway", "service.hcl")
	strict.Env = append(strict.Env, "REGISTRY_MAX_STALE=0")
	strict.Start().Call(http.MethodGet, "/auth/verify", team.token, nil).Want(200)
	team.vault.Seal()
	time.Sleep(vaultRegistryTTL)
	team.want(200, team.token)
	team.services = append(team.services, strict)
	strict.Call(http.MethodGet, "/auth/verify", team.token, nil).Want(503)
	strict.Call(http.MethodGet, "/readyz", "", nil).Want(503)
	if r := late.Try("", "gateway"); r.Code != 1 || !strings.Contains(r.Stderr, "sealed") {
		t.Errorf("a start while Vault is sealed: %+v", r)
	}

	team.vault.Unseal()
	for _, service := range team.services {
		rig.Eventually(t, "recovery", func() bool { return service.Call(http.MethodGet, "/auth/verify", team.token, nil).Status == 200 })
	}
}

func TestIssuerFollowsItsSecretInVault(t *testing.T) {
	server := vaulttest.Start(t)
	rotateInVault(server, strings.Repeat("a1", 32))
	server.Put("shared/config/issuer", map[string]any{"master": strings.Repeat("c3", 32), "csrf": strings.Repeat("d4", 32)})
	const shared = `
vault: {address: "${VAULT_URL}", credentials_file: "${CREDENTIALS}", cache_ttl: 1s}
`
	env := []string{"VAULT_URL=" + server.URL, "CREDENTIALS=" + server.Credentials(vaulttest.Role{Policy: vaulttest.ServicePolicy})}
	issuer := rig.Serve(t, shared+`
master_key: {vault: "shared/config/issuer#master"}
cookies: {csrf_secret: {vault: "shared/config/issuer#csrf"}}
tokens: {issuer: team, algorithm: HS256, secret: {vault: `+vaultSecretPath+`}}`, env...)
	gateway := rig.Gateway(t, shared+"trust: [{issuer: team, audience: signet, secret: {vault: "+vaultSecretPath+"}}]", env...)
	want := func(status int, token string) {
		t.Helper()
		issuer.Call(http.MethodGet, "/auth/verify", token, nil).Want(status)
		gateway.Call(http.MethodGet, "/auth/verify", token, nil).Want(status)
	}
	ana := issuer.SignUp("ana@example.test")
	job := issuer.Run("token", "create", "--name", "job")
	want(200, ana.Access)
	want(200, job)

	rotated := rotateInVault(server, strings.Repeat("b2", 32))
	for _, p := range []*rig.Process{issuer, gateway} {
		rig.Eventually(t, "the old secret to end", func() bool { return p.Call(http.MethodGet, "/auth/verify", ana.Access, nil).Status == 401 })
	}
	want(401, job)
	// The session lives on: only its access token was signed with the old secret.
	want(200, issuer.Call(http.MethodPost, "/api/auth/refresh", "", rig.JSON{"refresh": ana.Refresh}).Session().Access)
	if log := issuer.Log(); !strings.Contains(log, rotated) || strings.Contains(log, "b2b2b2") {
		t.Errorf("want the fingerprint %s in the log, and not the secret", rotated)
	}
}

func TestIssuerSharesTheRegistryAndKeepsItsOwnUsers(t *testing.T) {
	team := startVaultTeam(t)
	team.cli.Env = append(team.cli.Env, "SIGNET_TOKENS_ALGORITHM=ES256") // for users; the registry's tokens stay HS256
	issuer := team.cli.Start()
	if strings.Contains(issuer.Log(), "tokens.secret") {
		t.Error("the issuer warns of a secret that is in use")
	}
	team.services = append(team.services, issuer)
	team.want(200, team.token)
	team.want(200, team.mint("hourly"))
	issuer.Call(http.MethodGet, "/auth/verify", issuer.SignUp("ana@example.test").Access, nil).Want(200)

	issuer.Run("token", "create", "--name", "ops", "--scope", "admin")
	if list := issuer.Run("token", "list"); !strings.Contains(list, "ops") || !strings.Contains(list, "nightly") {
		t.Errorf("want the tokens of both the database and the registry:\n%s", list)
	}
	issuer.Run("token", "revoke", "nightly")
	time.Sleep(vaultRegistryTTL)
	team.want(401, team.token)
	if log := issuer.Run("audit", "list"); !strings.Contains(log, "token.revoked") {
		t.Errorf("the revocation is not audited:\n%s", log)
	}
}

func TestVaultExampleRuns(t *testing.T) {
	if _, err := exec.LookPath("vault"); err != nil {
		if _, err := exec.LookPath("bao"); err != nil {
			t.Skip("neither bao nor vault is on PATH") // no package has them, so scripts/test cannot help
		}
	}
	runExample(t, "vault-services", "the secret changed")
}

func TestVaultExampleSaysWhatItNeeds(t *testing.T) {
	run := exec.CommandContext(t.Context(), testenv.Need(t, "bash"), rig.Root("examples/vault-services/run"))
	run.Env = []string{"PATH=" + t.TempDir()}
	if out, err := run.CombinedOutput(); err == nil || !strings.HasPrefix(string(out), "This example needs bao or vault on PATH") {
		t.Errorf("%v\n%s", err, out)
	}
}

// fourFreePorts returns the first of four in a row.
func fourFreePorts(t *testing.T) (first string) {
	t.Helper()
	free := func(port int) bool {
		listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:"+strconv.Itoa(port))
		return err == nil && listener.Close() == nil
	}
	rig.Eventually(t, "four free ports", func() bool {
		_, first, _ = net.SplitHostPort(testenv.FreeAddr(t))
		port, _ := strconv.Atoi(first)
		return free(port+1) && free(port+2) && free(port+3)
	})
	return first
}

func TestVaultExampleTakesATeamsOwnPathsAndKeepsNamesThroughARotation(t *testing.T) {
	server := vaulttest.Start(t)
	member := func(command, policy string) *rig.Process {
		policy = strings.ReplaceAll(checkoutFile(t, "examples/vault-services/"+policy), "shared/", "acme/")
		return rig.New(t, command, checkoutFile(t, "examples/vault-services/signet.yaml"),
			"VAULT_URL="+server.URL, "VAULT_CREDS_FILE="+server.Credentials(vaulttest.Role{Policy: policy}), "VAULT_NAMESPACE=", "VAULT_MOUNT=",
			"VAULT_PATH_PREFIX=acme/auth", "JWT_AUDIENCE=acme-api", "JWT_SECRET_PATH=acme/config/jwt-signing-secret", "JWT_SECRET_TTL=300")
	}
	rotate := func() {
		server.Put("acme/config/jwt-signing-secret", map[string]any{"value": rand.Text() + rand.Text()})
	}
	rotate()
	cli, service := member("serve", "cli.hcl"), member("gateway", "service.hcl").Start()
	old := cli.Run("token", "create", "--name", "nightly", "--group", "public")
	wantClaims(t, old, map[string]string{"aud": `"acme-api"`})
	awaitVerdict(t, service, old, 200)

	rotate()
	awaitVerdict(t, service, cli.Run("token", "create", "--name", "nightly", "--replace"), 200)
	awaitVerdict(t, service, old, 401)
}

package e2e

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/testenv"
)

// replicaIssuer is the iss that replicas share. It is a name that nothing fetches.
const replicaIssuer = "urn:example:auth"

// startReplicas starts one replica for each URL of a database, all at once.
func startReplicas(t *testing.T, yaml string, databases ...string) (replicas []*rig.Process) {
	t.Helper()
	return startReplicasWith(t, func(*rig.Process) []string { return []string{"SIGNET_TOKENS_ISSUER=" + replicaIssuer} }, yaml, databases...)
}

// startReplicasWith is startReplicas with variables that may depend on the first replica.
func startReplicasWith(t *testing.T, env func(first *rig.Process) []string, yaml string, databases ...string) (replicas []*rig.Process) {
	t.Helper()
	for _, database := range databases {
		replica := rig.New(t, "serve", yaml+"master_key: {env: MASTER_KEY}\n",
			"MASTER_KEY="+strings.Repeat("m", 32), "SIGNET_DATABASE_URL="+database)
		replicas = append(replicas, replica)
		replica.Env = append(replica.Env, env(replicas[0])...)
		replica.Launch()
	}
	awaitReady(replicas...)
	return replicas
}

func issuerOf(replica *rig.Process) string {
	for _, pair := range replica.Env {
		if issuer, found := strings.CutPrefix(pair, "SIGNET_TOKENS_ISSUER="); found {
			return issuer
		}
	}
	return replica.URL
}

func awaitReady(processes ...*rig.Process) {
	for _, p := range processes {
		p.Await("/readyz")
	}
}

// startSubscriber starts a gateway that gets keys and revocations from any of the
// replicas, through the relay that it returns.
func startSubscriber(t *testing.T, replicas ...*rig.Process) (*rig.Process, *rig.Relay) {
	t.Helper()
	return startSubscriberWith(t, "", replicas...)
}

func startSubscriberWith(t *testing.T, settings string, replicas ...*rig.Process) (*rig.Process, *rig.Relay) {
	t.Helper()
	var addrs []string
	for _, replica := range replicas {
		addrs = append(addrs, replica.Addr)
	}
	balancer := rig.NewRelay(t, addrs...)
	yaml := fmt.Sprintf(`trust:
  - issuer: %q
    audience: signet
    jwks_urls: ["http://%[2]s/.well-known/jwks.json"]
    revocations: {url: "http://%[2]s/api/revocations", token: {env: FEED_TOKEN}}
`, issuerOf(replicas[0]), balancer.Addr)
	token := replicas[0].Run("token", "create", "--name", "gateway-"+strings.ToLower(rand.Text()), "--scope", "revocations:read")
	return rig.Gateway(t, yaml+settings, "FEED_TOKEN="+token), balancer
}

// awaitRevoked waits until each process refuses the token as revoked.
func awaitRevoked(t *testing.T, token string, processes ...*rig.Process) {
	t.Helper()
	for _, p := range processes {
		rig.Eventually(t, "the revocation to reach "+p.URL, func() bool {
			return strings.Contains(verifyAt(p, token).Body, `"token_revoked"`)
		})
	}
}

func verifyAt(p *rig.Process, token string) rig.Reply {
	return p.Call(http.MethodGet, "/auth/verify", token, nil)
}

func logoutAt(p *rig.Process, s rig.Session) rig.Reply {
	return p.Call(http.MethodPost, "/api/auth/logout", "", rig.JSON{"refresh": s.Refresh})
}

// keyEvents returns what has happened to the keys of access tokens, in order.
func keyEvents(t *testing.T, p *rig.Process) string {
	t.Helper()
	var records []struct{ Type, Subject string }
	if err := json.Unmarshal([]byte(p.Run("audit", "list", "--type", "key", "--json")), &records); err != nil {
		t.Fatal(err)
	}
	var events []string
	for _, r := range records {
		if strings.HasPrefix(r.Subject, "local-") {
			events = append(events, strings.TrimPrefix(r.Type, "key."))
		}
	}
	return strings.Join(events, " ")
}

func TestReplicasThatStartTogetherMigrateOnceAndMakeOneKey(t *testing.T) {
	url := strings.NewReplacer("postgres://", "postgresql+asyncpg://", "sslmode=", "ssl=").Replace(testenv.Postgres(t))
	replicas := startReplicas(t, "", url, url, url)
	if events := keyEvents(t, replicas[0]); events != "published activated" {
		t.Errorf("the keys were %s", events)
	}
	ana := replicas[0].SignUp(visitor)
	for _, replica := range replicas {
		ana = refreshAt(replica, ana).Session()
		for _, other := range replicas {
			verifyAt(other, ana.Access).Want(http.StatusOK)
		}
		for _, set := range []string{"jwks", "delegation-jwks"} {
			if body := replica.Call(http.MethodGet, "/.well-known/"+set+".json", "", nil).Body; strings.Count(body, `"kid"`) != 1 {
				t.Errorf("%s does not hold one key: %s", set, body)
			}
		}
		if strings.Contains(replica.Log(), `"level":"ERROR"`) {
			t.Errorf("%s logged an error", replica.URL)
		}
	}
}

func TestARotationThatFallsDueOnEveryReplicaMakesOneKey(t *testing.T) {
	url := testenv.Postgres(t)
	replicas := startReplicas(t, crowdSettings+"keys: {rotate_every: 2s, publish_ahead: 1s}\n", url, url, url)
	c := startCrowd(t, 4, replicas, verifyURLs(replicas...))
	activations := func() (n int) {
		for _, replica := range replicas {
			n += strings.Count(replica.Log(), `"signing key active","kid":"local-`)
		}
		return n
	}
	before := activations()
	rig.Eventually(t, "two rotations", func() bool { return activations() >= before+2 })
	c.carryOn()
	c.finish()
	inTurn := regexp.MustCompile(`^published activated( published retired activated){2,}( published)?$`)
	if events := keyEvents(t, replicas[0]); !inTurn.MatchString(events) {
		t.Errorf("the keys were %s", events)
	}
	if n := c.outages.Load(); n > 0 {
		t.Errorf("%d requests got no answer", n)
	}
}

// A timerVerifier fetches the key set ten times a second, and never for a token.
type timerVerifier struct {
	url  string
	keys atomic.Value // a string
}

func startTimerVerifier(t *testing.T, from *rig.Process) *timerVerifier {
	t.Helper()
	v, url := new(timerVerifier), from.URL+"/.well-known/jwks.json"
	v.keys.Store(rig.Call(t, http.MethodGet, url, "", nil).Want(http.StatusOK).Body)
	var fetching sync.WaitGroup
	t.Cleanup(fetching.Wait)
	fetching.Go(func() {
		for ; t.Context().Err() == nil; time.Sleep(100 * time.Millisecond) {
			if reply, err := rig.Send(t, http.MethodGet, url, "", nil); err == nil && reply.Status == http.StatusOK {
				v.keys.Store(reply.Body)
			}
		}
	})
	token := from.Run("token", "create", "--name", "timer", "--scope", "revocations:read")
	verifier, err := signet.NewVerifier(t.Context(), signet.Config{Logger: new(testenv.Log).Logger(), Issuers: []signet.Issuer{{
		URL: issuerOf(from), Audience: "signet",
		KeySet:      func(context.Context) ([]byte, error) { return []byte(v.keys.Load().(string)), nil },
		Revocations: signet.Revocations{URL: from.URL + "/api/revocations", Token: signet.StaticSecret(token)},
	}}})
	if err != nil {
		t.Fatal(err)
	}
	rig.Eventually(t, "the first snapshot", func() bool { return verifier.Ready() == nil })
	app := httptest.NewServer(verifier.Middleware(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})))
	t.Cleanup(app.Close)
	v.url = app.URL
	return v
}

func TestRotationUnderTrafficRefusesNoRequest(t *testing.T) {
	url := testenv.Postgres(t)
	replicas := startReplicas(t, crowdSettings, url, url)
	gateway, _ := startSubscriber(t, replicas...)
	timer := startTimerVerifier(t, replicas[0])
	verifiers := append(verifyURLs(gateway, replicas[0], replicas[1]), timer.url)
	oldest := replicas[0].SignUp(visitor)
	c := startCrowd(t, 4, replicas, verifiers)
	for _, replica := range replicas {
		next := replica.Run("keys", "rotate")
		c.carryOn()
		// This wait stands for publish_ahead, so that the test needs no fast machine.
		rig.Eventually(t, "the timer to fetch "+next, func() bool { return strings.Contains(timer.keys.Load().(string), next) })
		replica.Run("keys", "rotate", "--now")
		c.carryOn()
		if header := replica.Run("token", "inspect", refreshAt(replica, oldest).Session().Access); !strings.Contains(header, next) {
			t.Fatalf("%s does not sign: %s", next, header)
		}
	}
	c.finish()
	for _, url := range verifiers {
		rig.Call(t, http.MethodGet, url, oldest.Access, nil).Want(http.StatusOK)
	}
	if n := c.outages.Load(); n > 0 {
		t.Errorf("%d requests got no answer", n)
	}
}

func TestFaultsMissNoRevocationAndSignNobodyOut(t *testing.T) {
	database := testenv.PostgresServer(t)
	replicas := startReplicas(t, crowdSettings, database.URL, database.URL)
	gateway, feed := startSubscriber(t, replicas...)
	c := startCrowd(t, 4, replicas, verifyURLs(gateway, replicas[0], replicas[1]))

	for _, replica := range replicas { // the gateway follows each in turn
		replica.Kill()
		c.meetOutage()
		c.carryOn()
		replica.Start()
	}

	database.Stop()
	c.meetOutage()
	database.Start()
	c.carryOn()

	awaitReady(replicas...)
	ana := replicas[0].SignUp(visitor)
	feed.Cut()
	logoutAt(replicas[0], ana).Want(http.StatusNoContent)
	c.carryOn()
	verifyAt(gateway, ana.Access).Want(http.StatusOK) // the cut is real
	feed.Restore()
	awaitRevoked(t, ana.Access, gateway)
	c.finish()
}

func TestAGatewayFollowsTheIssuerThroughARedisThatRestartsEmpty(t *testing.T) {
	redis := testenv.Redis(t, "--notify-keyspace-events", "Kg$x")
	env := "SIGNET_REDIS_URL=" + redis.URL
	issuer := rig.Serve(t, "", env)
	yaml := fmt.Sprintf("trust: [{issuer: %q, audience: signet}]", issuer.URL)
	gateway := rig.Gateway(t, yaml, env)
	live, before, during := issuer.SignUp(visitor), issuer.Login(visitor), issuer.Login(visitor)
	verifyAt(gateway, before.Access).Want(http.StatusOK)
	logoutAt(issuer, before).Want(http.StatusNoContent)
	awaitRevoked(t, before.Access, gateway)

	redis.Stop()
	logoutAt(issuer, during).Want(http.StatusNoContent)
	verifyAt(gateway, live.Access).Want(http.StatusOK)
	redis.Start()
	rig.Eventually(t, "the revocation made during the outage", func() bool {
		verifyAt(gateway, before.Access).Want(http.StatusUnauthorized) // an empty Redis lifts nothing
		return verifyAt(gateway, during.Access).Status == http.StatusUnauthorized
	})

	newcomer := rig.Gateway(t, yaml, env) // knows only what Redis was refilled with
	for _, s := range []rig.Session{before, during} {
		awaitRevoked(t, s.Access, newcomer)
	}
	verifyAt(newcomer, live.Access).Want(http.StatusOK)
}

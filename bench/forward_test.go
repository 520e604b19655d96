package bench

import (
	"crypto/rand"
	"debug/buildinfo"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/testenv"
)

func BenchmarkForward(b *testing.B) {
	s := newSigner(b, "RS256")
	gateway, _ := followingGateway(b, s, "")
	program := emptyServer(b)
	serveEmpty := func(env ...string) string {
		addr := testenv.FreeAddr(b)
		return testenv.Run(b, addr, "env", append(env, program, addr)...).URL + "/auth/verify"
	}
	own, empty, peer := "http://"+gateway.Addr+"/auth/verify", serveEmpty(), oauth2Proxy(b, s, "static://200")+"/oauth2/auth"
	token := s.token(rand.Text())
	for _, url := range []string{own, peer} {
		rig.Call(b, http.MethodGet, url, forge(token, s.token("")), nil).Want(http.StatusUnauthorized)
	}

	compare := func(work string, w *wrk, rounds int, before func(), ofEmpty, ofPeer, latency target) float64 {
		rates := interleave(rounds,
			func() float64 { before(); return w.run(own) },
			func() float64 { return w.run(empty) },
			func() float64 { return w.run(peer) })
		report(work, perSecond(rates[0]), "an empty handler", perSecond(rates[1]), ofEmpty)
		report(work, perSecond(rates[0]), "oauth2-proxy", perSecond(rates[2]), ofPeer)
		report(work+", p99", w.tail(own), "an empty handler", w.tail(empty), latency)
		return rates[0]
	}
	tail := atMost(millis(0.005))
	oneToken := func() *wrk {
		return newWrk(b, "1s", fmt.Sprintf("wrk.headers.Authorization = 'Bearer %s'", token))
	}
	cached := compare("`/auth/verify`, one token", oneToken(), 15, func() {}, ratioAtLeast(0.75), ratioAtLeast(3.5), tail)

	// A gateway that has just started cannot check more new tokens in a second than it
	// looked up known ones, so none comes twice.
	tokens := s.tokens(b, size(int(cached), 500))
	w := newWrk(b, "1s", "local tokens = [[\n"+strings.Join(tokens, "\n")+"]]"+eachInTurn)
	compare("`/auth/verify`, every token distinct", w, 5, func() { gateway.Stop(); gateway.Start() }, noTarget, noTarget, noTarget)
	if w.most[own] > len(tokens) && !*quick {
		b.Fatalf("a round took %d tokens of %d, so some came twice", w.most[own], len(tokens))
	}

	// With more busy threads than cores, the tail is the kernel's time slice.
	const spared = "`/auth/verify`, one token, a core left to `wrk`"
	fewer := fmt.Sprintf("GOMAXPROCS=%d", max(runtime.GOMAXPROCS(0)-1, 1))
	gateway.Stop()
	gateway.Env = append(gateway.Env, fewer)
	gateway.Start()
	w, empty = oneToken(), serveEmpty(fewer)
	rates := interleave(15, func() float64 { return w.run(own) }, func() float64 { return w.run(empty) })
	report(spared, perSecond(rates[0]), "an empty handler", perSecond(rates[1]), noTarget)
	report(spared+", p99", w.tail(own), "an empty handler", w.tail(empty), tail)
}

// followingGateway trusts s, and is seen to follow the revocations of a real issuer.
func followingGateway(b *testing.B, s *signer, yaml string) (gateway, issuer *rig.Process) {
	issuer = rig.Serve(b, "")
	gateway = rig.Gateway(b, yaml+"\n"+fmt.Sprintf(
		`trust: [{issuer: %q, audience: %s, revocations: {url: "%s/api/revocations", token: {env: FEED_TOKEN}}}]`, s.url, audience, issuer.URL),
		"FEED_TOKEN="+feedToken(issuer))
	session := issuer.SignUp("ana@example.test")
	token := s.token(sessionID(b, session))
	gateway.Call(http.MethodGet, "/auth/verify/", token, nil).Want(http.StatusOK)
	issuer.Call(http.MethodPost, "/api/auth/logout", session.Access, nil).Want(http.StatusNoContent)
	rig.Eventually(b, "the gateway to refuse a revoked token", func() bool {
		return gateway.Call(http.MethodGet, "/auth/verify/", token, nil).Status == http.StatusUnauthorized
	})
	return gateway, issuer
}

func sessionID(b *testing.B, session rig.Session) string {
	claims := jwt.MapClaims{}
	_, _, err := jwt.NewParser().ParseUnverified(session.Access, claims)
	ok(b, err)
	return fmt.Sprint(claims["sid"])
}

// oauth2Proxy returns the URL of one that checks the bearer tokens of s. Like the
// gateway, it names the caller in headers and logs no accepted request.
func oauth2Proxy(b *testing.B, s *signer, upstream string) string {
	versions["oauth2-proxy"] = must(buildinfo.ReadFile(testenv.Need(b, "oauth2-proxy"))).Main.Version
	addr := testenv.FreeAddr(b)
	return testenv.Run(b, addr, "oauth2-proxy", "--http-address="+addr, "--upstream="+upstream,
		"--provider=oidc", "--skip-oidc-discovery", "--oidc-issuer-url="+s.url, "--oidc-jwks-url="+s.url, "--login-url="+s.url, "--redeem-url="+s.url,
		"--client-id="+audience, "--client-secret=unused", "--cookie-secret="+(rand.Text() + rand.Text())[:32], "--email-domain=*",
		"--skip-jwt-bearer-tokens", "--set-xauthrequest", "--request-logging=false", "--auth-logging=false").URL
}

func emptyServer(b *testing.B) string {
	path := filepath.Join(b.TempDir(), "empty")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./empty").CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, out)
	}
	return path
}

// wrk runs one script against several URLs, and remembers their rounds.
type wrk struct {
	b            *testing.B
	span, script string
	p99          map[string][]float64
	connections  int
	most         map[string]int // requests in one round
}

const (
	eachInTurn = `
local requests, at = {}, 0
function init()
	math.randomseed(os.time())
	for token in tokens:gmatch("%S+") do
		requests[#requests + 1] = wrk.format(nil, nil, {Authorization = "Bearer " .. token})
	end
	at = math.random(#requests)
end
function request()
	at = at % #requests + 1
	return requests[at]
end`
	summary = `
function done(s, latency)
	local e = s.errors
	print("summary", s.requests, s.duration, latency:percentile(99), e.connect + e.read + e.write + e.status + e.timeout)
end`
)

func newWrk(b *testing.B, span, script string) *wrk {
	path := filepath.Join(b.TempDir(), "script.lua")
	ok(b, os.WriteFile(path, []byte(script+summary), 0o600))
	return &wrk{b, span, path, map[string][]float64{}, 32, map[string]int{}}
}

// run returns the requests per second, all of which must be accepted.
func (w *wrk) run(url string) float64 {
	out, err := exec.Command(testenv.Need(w.b, "wrk"), "-t1", fmt.Sprint("-c", w.connections), "-d"+w.span, "-s", w.script, url).CombinedOutput()
	_, line, _ := strings.Cut(string(out), "summary")
	var requests, failed int
	var took, p99 float64 // in microseconds
	if _, unread := fmt.Sscan(line, &requests, &took, &p99, &failed); err != nil || unread != nil || failed > 0 {
		w.b.Fatalf("wrk %s: %d requests failed (%v)\n%s", url, failed, err, out)
	}
	w.p99[url], w.most[url] = append(w.p99[url], p99/1e6), max(w.most[url], requests)
	return float64(requests) / took * 1e6
}

// tail is the median of the rounds' 99th percentiles.
func (w *wrk) tail(url string) figure { return millis(percentile(w.p99[url], 50)) }

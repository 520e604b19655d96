package bench

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet/e2e/internal/rig"
)

const refreshClients = 16

func BenchmarkRefresh(b *testing.B) {
	for _, alg := range []string{"RS256", "ES256"} {
		b.Run(alg, func(b *testing.B) {
			eachDatabase(b, func(b *testing.B, database string) { refreshRows(b, database, alg) })
		})
	}
}

func refreshRows(b *testing.B, database, alg string) {
	i, s := newIssuer(b, database, alg), newSigner(b, alg)
	i.fill(size(10_000, refreshClients))
	own, work := i.sessions(refreshClients), "Refresh, "+alg+", "+database
	contenders, want := []func() float64{own.rate, func() float64 { return s.limit(b) }}, noTarget
	peer, beside := "Supabase Auth", ratioAtLeast(3)
	if alg == "RS256" {
		want = ratioAtLeast(0.45)
		if url := os.Getenv("GOTRUE_URL"); url != "" && database == onPostgres {
			contenders = append(contenders, supabaseSessions(b, url).rate)
		}
	} else {
		old := issuerOf(b, rig.Release(b, rig.FirstRelease), database, alg)
		old.fill(size(10_000, refreshClients))
		contenders, peer, beside = append(contenders, old.sessions(refreshClients).rate), "the first release", ratioAtLeast(1.3)
	}
	rates := interleave(24, contenders...)
	report(work, perSecond(rates[0]), "the signing limit", perSecond(rates[1]), want)
	if len(rates) > 2 {
		report(work, perSecond(rates[0]), peer, perSecond(rates[2]), beside)
	}
	times := takeTurns(301,
		func() float64 { return seconds(func() { ok(b, own.refresh(0)) }) },
		func() float64 { return seconds(func() { s.token("") }) })
	report(work+", one client's p50", millis(percentile(times[0], 50)), "signing one token", millis(percentile(times[1], 50)), atMost(millis(0.005)))
}

// sessions are refreshed in turn by a few clients.
type sessions struct {
	b            *testing.B
	path, member string // the route, and the token's name in request and reply
	clients      []*client
	tokens       chan string
}

func newSessions(b *testing.B, url, path, member string, n int) *sessions {
	s := &sessions{b: b, path: path, member: member, tokens: make(chan string, n)}
	for range refreshClients {
		s.clients = append(s.clients, newClient(b, url))
	}
	return s
}

// sessions returns the first n that fill has made.
func (i *issuer) sessions(n int) *sessions {
	s := newSessions(i.b, "http://"+i.Addr, "/api/auth/refresh", "refresh", n)
	for number := range n {
		s.tokens <- filledToken(number)
	}
	return s
}

// supabaseSessions signs up new users, whose addresses the server must confirm by itself.
func supabaseSessions(b *testing.B, url string) *sessions {
	var health struct{ Version string }
	rig.Call(b, http.MethodGet, url+"/health", "", nil).Want(http.StatusOK).Decode(&health)
	versions["Supabase Auth"] = cmp.Or(health.Version, "of no stated version")
	s := newSessions(b, url, "/token?grant_type=refresh_token", "refresh_token", refreshClients)
	for _, c := range s.clients {
		r, err := c.post("/signup", credentials(strings.ToLower(rand.Text())+"@example.test"))
		ok(b, err)
		s.tokens <- r.token(s.member)
	}
	return s
}

func (s *sessions) refresh(client int) error {
	token := <-s.tokens
	r, err := s.clients[client].post(s.path, `{"`+s.member+`":"`+token+`"}`)
	next := r.token(s.member)
	if s.tokens <- next; err == nil && (next == "" || next == token) {
		return errors.New("a refresh gave no new token")
	}
	return err
}

func (s *sessions) rate() float64 {
	return rate(s.b, len(s.clients), size(time.Second, 300*time.Millisecond), s.refresh)
}

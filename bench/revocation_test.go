package bench

import (
	crand "crypto/rand"
	"fmt"
	"math/rand/v2"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet/e2e/internal/rig"
)

func BenchmarkRevocation(b *testing.B) {
	logouts, soon := size(200, 5), aim(atMost(millis(0.1)))
	eachDatabase(b, func(b *testing.B, database string) {
		i := newIssuer(b, database, "RS256")
		i.fill(logouts)
		i.logoutRows(subscribers(b, i.Process, 100), "the same replica, "+database, logouts, time.Millisecond, soon)
	})
	b.Run("replicas", func(b *testing.B) {
		i := newIssuer(b, onPostgres, "RS256")
		i.fill(logouts)
		i.logoutRows(subscribers(b, rig.Serve(b, i.yaml, i.Env...), 100), "another replica, "+onPostgres, logouts, time.Millisecond, soon)
	})
}

func BenchmarkCrowd(b *testing.B) {
	eachDatabase(b, func(b *testing.B, database string) {
		i, logouts := newIssuer(b, database, "RS256"), size(30, 2)
		i.fill(1000)
		verifiers := subscribers(b, i.Process, size(5000, 50))
		const heartbeat = time.Second // so that logouts fall at any moment between two
		i.logoutRows(verifiers, "the same replica, "+database, logouts, heartbeat, atMost(millis(0.25)))

		calm := interleave(5, i.logins())[0]
		i.Stop()
		time.Sleep(2 * time.Second) // for the subscribers' pauses to reach their longest
		i.Start()
		login, all := i.logins(), fmt.Sprintf("\nsignet_revocation_subscribers %d\n", len(verifiers))
		var slowest float64
		took := seconds(func() {
			rig.Eventually(b, "the subscribers to return", func() bool {
				slowest = max(slowest, login())
				return strings.Contains(i.Call(http.MethodGet, "/metrics", "", nil).Body, all)
			})
		})
		work := fmt.Sprintf("%s subscribers after a restart, %s, ", commas(len(verifiers)), database)
		report(work+"until all are back", millis(took), "", figure{}, noTarget)
		report(work+"the slowest login meanwhile", millis(slowest), "one before", millis(calm), atMost(millis(1)))
	})
}

// logoutRows waits for a random part of pause before each logout.
func (i *issuer) logoutRows(verifiers []*subscriber, of string, logouts int, pause time.Duration, want target) {
	b, c := i.b, newClient(i.b, "http://"+i.Addr)
	var delays, replies []float64
	for n := range logouts {
		r, err := c.post("/api/auth/refresh", `{"refresh":"`+filledToken(n)+`"}`)
		ok(b, err)
		access, logout := r.token("access"), `{"refresh":"`+r.token("refresh")+`"}`
		refusals := make(chan time.Time, len(verifiers))
		for _, v := range verifiers {
			_, err := v.Verify(b.Context(), access)
			ok(b, err)
			v.awaited.Store(&revocation{access, refusals})
		}
		if n == 0 {
			runtime.GC() // the verifiers have just made their caches, which is the benchmark's own cost
		}
		time.Sleep(rand.N(pause))
		began, late := time.Now(), time.After(rig.Patience)
		replies = append(replies, seconds(func() { _, err = c.post("/api/auth/logout", logout) }))
		ok(b, err)
		for waiting := len(verifiers); waiting > 0; waiting-- {
			select {
			case at := <-refusals:
				delays = append(delays, at.Sub(began).Seconds())
			case <-late:
				b.Fatalf("%d verifiers never refused a revoked token", waiting)
			}
		}
	}
	work := fmt.Sprintf("Logout to refusal, %s subscribers of %s, ", commas(len(verifiers)), of)
	report(work+"p50", millis(percentile(delays, 50)), "the logout's reply", millis(percentile(replies, 50)), noTarget)
	report(work+"p99", millis(percentile(delays, 99)), "the logout's reply", millis(percentile(replies, 99)), want)
}

func BenchmarkDenylist(*testing.B) {
	for _, n := range []int{size(100_000, 10_000), size(1_000_000, 100_000)} {
		each := func(fill func() any) figure {
			before := liveHeap()
			defer runtime.KeepAlive(fill())
			return figure{(liveHeap() - before) / float64(n), " B"}
		}
		plain := each(func() any {
			entries := map[string][2]int64{}
			for range n {
				entries[crand.Text()] = [2]int64{}
			}
			return entries
		})
		report("Deny list, each of "+commas(n)+" entries", each(func() any { return denyList(n) }), "a map by id", plain, atMost(figure{150, " B"}))
	}
}

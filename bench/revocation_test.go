package bench

import (
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/e2e/internal/rig"
)

func BenchmarkRevocation(b *testing.B) {
	logouts, soon := size(200, 5), aim(atMost(millis(0.1)))
	eachDatabase(b, func(b *testing.B, database string) {
		i := newIssuer(b, database, "RS256")
		i.fill(logouts)
		i.logoutRows(subscribers(b, i.Process, 100), "the same replica, "+database, logouts, soon)
	})
	b.Run("replicas", func(b *testing.B) {
		i := newIssuer(b, onPostgres, "RS256")
		i.fill(logouts)
		i.logoutRows(subscribers(b, rig.Serve(b, i.yaml, i.Env...), 100), "another replica, "+onPostgres, logouts, soon)
	})
}

func BenchmarkCrowd(b *testing.B) {
	eachDatabase(b, func(b *testing.B, database string) {
		i, logouts := newIssuer(b, database, "RS256"), size(30, 2)
		i.fill(1000)
		verifiers := subscribers(b, i.Process, size(5000, 50))
		i.logoutRows(verifiers, "the same replica, "+database, logouts, atMost(millis(0.25)))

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

func (i *issuer) logoutRows(verifiers []*signet.Verifier, of string, logouts int, want target) {
	b, c := i.b, newClient(i.b, "http://"+i.Addr)
	var delays, replies []float64
	for n := range logouts {
		r, err := c.post("/api/auth/refresh", `{"refresh":"`+filledToken(n)+`"}`)
		ok(b, err)
		access, logout := r.token("access"), `{"refresh":"`+r.token("refresh")+`"}`
		for _, v := range verifiers {
			_, err := v.Verify(b.Context(), access)
			ok(b, err)
		}
		began := time.Now()
		together(b, 2, func(worker int) (err error) {
			if worker == 0 {
				replies = append(replies, seconds(func() { _, err = c.post("/api/auth/logout", logout) }))
				return err
			}
			seen, err := refusals(b, verifiers, access, began)
			delays = append(delays, seen...)
			return err
		})
	}
	work := fmt.Sprintf("Logout to refusal, %s subscribers of %s, ", commas(len(verifiers)), of)
	report(work+"p50", millis(percentile(delays, 50)), "the logout's reply", millis(percentile(replies, 50)), noTarget)
	report(work+"p99", millis(percentile(delays, 99)), "the logout's reply", millis(percentile(replies, 99)), want)
}

// subscribers each follow the feed on a connection of their own.
func subscribers(b *testing.B, feed *rig.Process, n int) []*signet.Verifier {
	config := signet.Config{Logger: slog.New(slog.DiscardHandler), Issuers: []signet.Issuer{{
		URL: issuerName, Audience: audience, JWKSURLs: []string{feed.URL + "/.well-known/jwks.json"},
		Revocations: signet.Revocations{URL: feed.URL + "/api/revocations", Token: signet.StaticSecret(feedToken(feed))},
	}}}
	verifiers := make([]*signet.Verifier, n)
	for i := range verifiers {
		verifiers[i] = must(signet.NewVerifier(b.Context(), config))
	}
	rig.Eventually(b, "the subscribers", func() bool {
		return !slices.ContainsFunc(verifiers, func(v *signet.Verifier) bool { return v.Ready() != nil })
	})
	return verifiers
}

// refusals asks each verifier until it refuses the token, and returns how long after began each did.
func refusals(b *testing.B, verifiers []*signet.Verifier, token string, began time.Time) (delays []float64, err error) {
	for waiting := slices.Clone(verifiers); len(waiting) > 0; time.Sleep(200 * time.Microsecond) {
		if time.Since(began) > rig.Patience {
			return nil, fmt.Errorf("%d verifiers never refused a revoked token", len(waiting))
		}
		waiting = slices.DeleteFunc(waiting, func(v *signet.Verifier) bool {
			if _, err := v.Verify(b.Context(), token); !errors.Is(err, signet.ErrRevoked) {
				return false
			}
			delays = append(delays, time.Since(began).Seconds())
			return true
		})
	}
	return delays, nil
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
				entries[rand.Text()] = [2]int64{}
			}
			return entries
		})
		report("Deny list, each of "+commas(n)+" entries", each(func() any { return denyList(n) }), "a map by id", plain, atMost(figure{150, " B"}))
	}
}

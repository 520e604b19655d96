package bench

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/argon2"

	"github.com/signet/signet/e2e/internal/rig"
)

// One hash takes a tenth more or less than the next, and the target is a tenth.
const loginRounds = 101

func BenchmarkLogin(b *testing.B) {
	eachDatabase(b, func(b *testing.B, database string) {
		i := newIssuer(b, database, "RS256")
		i.fill(loginRounds)
		kib, passes, lanes := i.hashCost()
		times := interleave(loginRounds, i.logins(), func() float64 {
			defer runtime.GC() // so that the next hash finds its memory mapped, at no cost
			return seconds(func() { argon2.IDKey([]byte(rig.Password), make([]byte, 16), passes, kib, lanes, 32) })
		})
		report("Login, "+database, millis(times[0]), "argon2id alone", millis(times[1]), ratioAtMost(1.1))
	})
}

func BenchmarkIdle(b *testing.B) {
	const rounds = 15
	i := newIssuer(b, onSQLite, "RS256")
	i.fill(2 * rounds)
	login := i.logins()
	var afterPause, following []float64
	for range size(rounds, 1) {
		time.Sleep(4 * time.Second)
		afterPause = append(afterPause, login())
		time.Sleep(100 * time.Millisecond)
		following = append(following, login())
	}
	report("Login after 4 s of idling", millis(percentile(afterPause, 50)), "one that follows another", millis(percentile(following, 50)), ratioAtMost(1.3))
}

// hashCost reads argon2's parameters from a stored hash.
func (i *issuer) hashCost() (kib, passes uint32, lanes uint8) {
	db := i.open()
	defer db.Close()
	var hash string
	ok(i.b, db.QueryRow("SELECT password_hash FROM signet_users LIMIT 1").Scan(&hash))
	must(fmt.Fscanf(strings.NewReader(hash), "$argon2id$v=19$m=%d,t=%d,p=%d", &kib, &passes, &lanes))
	return kib, passes, lanes
}

// logins returns a contender that times the login of another user at each call.
func (i *issuer) logins() func() float64 {
	c, next := newClient(i.b, "http://"+i.Addr), 0
	return func() float64 {
		defer time.Sleep(10 * time.Millisecond) // or the server's tidying would slow the next contender
		next++
		return seconds(func() { ok(i.b, c.login(filledEmail(next-1))) })
	}
}

func BenchmarkScale(b *testing.B) {
	eachDatabase(b, func(b *testing.B, database string) {
		few := size(100_000, 100)
		small, large := newIssuer(b, database, "RS256"), newIssuer(b, database, "RS256")
		small.fill(few)
		large.fill(10 * few)
		work, baseline := fmt.Sprintf(" among %s users and sessions, %s", commas(10*few), database), "among "+commas(few)

		times := interleave(21, large.logins(), small.logins())
		report("Login"+work, millis(times[0]), baseline, millis(times[1]), ratioAtMost(1.3))

		cost := func(s *sessions) func() float64 { return func() float64 { return 1 / s.rate() } }
		times = interleave(5, cost(large.sessions(few)), cost(small.sessions(few)))
		report("Refresh"+work, millis(times[0]), baseline, millis(times[1]), ratioAtMost(1.3))
	})
}

package redis_test

import (
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/revoke/redisfeed"
	"github.com/signet/signet/redis"
)

func TestAnEvictionIsWarnedOfAndLiftsNothing(t *testing.T) {
	r := newRig(t, "--notify-keyspace-events", "KA", "--maxmemory", "2mb", "--maxmemory-policy", "volatile-ttl")
	stop := r.publish("ana")
	r.follow(redis.Options{Rescan: 20 * time.Millisecond})
	r.awaitLog("set maxmemory-policy to noeviction")
	r.soon(ana, signet.ErrRevoked)

	stop()
	r.do("PERSIST", redisfeed.FilledKey) // as if the issuer had not noticed yet
	r.do("EXPIRE", "revoked:user:ana", 100)
	for i := 0; r.do("EXISTS", "revoked:user:ana") == int64(1); i++ {
		r.do("SETEX", "cache:"+strconv.Itoa(i), 1000, strings.Repeat("x", 20<<10))
	}
	r.awaitLog("no issuer vouches")
	r.now(ana, signet.ErrRevoked)
	r.follow(redis.Options{})
	r.now(ana, signet.ErrUnavailable)

	r.do("CONFIG", "SET", "maxmemory", 0)
	r.publish("ana")
	r.soon(ana, signet.ErrRevoked)
	r.soon(bo, nil)
}

func TestAKeyThatIsLostJustAfterAChangeLiftsNothing(t *testing.T) {
	r := newRig(t, notifying...)
	stop := r.publish("ana")
	r.follow(neverRescan)
	r.soon(ana, signet.ErrRevoked)

	stop()
	r.do("EVAL", `redis.call("EXPIRE", "revoked:user:ana", 100) redis.call("FLUSHDB") redis.call("SET", "revoked:user:bo", 1)`, 0)
	r.soon(bo, signet.ErrRevoked)
	r.now(ana, signet.ErrRevoked)
}

func TestTheManualsACLsAreEnough(t *testing.T) {
	r := newRig(t, notifying...)
	manual, err := os.ReadFile("../docs/reference/redis.md")
	r.check(err)
	for line := range strings.Lines(string(manual)) {
		if strings.HasPrefix(line, "ACL SETUSER") {
			var command []any
			for word := range strings.FieldsSeq(line) {
				command = append(command, word)
			}
			r.do(command...)
		}
	}
	open := r.URL
	as := func(user string) { r.URL = strings.Replace(open, "//", "//"+user+":PASSWORD@", 1) }
	as("verifier")
	r.follow(neverRescan)
	as("issuer")
	r.publish("ana")
	r.soon(ana, signet.ErrRevoked)
	r.URL = open
	if log, denied := r.log.String(), r.do("ACL", "LOG").([]any); log != "" || len(denied) > 0 {
		t.Errorf("the log has %s, and Redis denied %s", log, denied)
	}

	r.do("ACL", "SETUSER", "verifier", "resetchannels")
	r.awaitLog("__keyspace@0__:revoked:* to this user's ACL")
}

package redis_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/issuer/tokens/redispub"
	"github.com/signet/signet/internal/revoke/denylist"
	"github.com/signet/signet/internal/revoke/redisfeed"
	"github.com/signet/signet/internal/testkit/testenv"
	"github.com/signet/signet/redis"
	"github.com/signet/signet/signettest"
)

var notifying = []string{"--notify-keyspace-events", "Kg$x"}

// A test that expects a notification puts off the scan that would hide its loss.
var neverRescan = redis.Options{Rescan: time.Hour}

// rig is a real Redis, another program's connection to it, and a verifier.
type rig struct {
	*testenv.Server
	t        *testing.T
	issuer   *signettest.Issuer
	verifier *signet.Verifier
	ahead    atomic.Int64 // how far the verifier's clock is set forward
	log      testenv.Log
}

func newRig(t *testing.T, args ...string) *rig {
	t.Parallel()
	return &rig{Server: testenv.Redis(t, args...), t: t, issuer: signettest.NewIssuer(t)}
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) do(command ...any) any {
	r.t.Helper()
	server, err := redisfeed.ParseURL(r.URL)
	r.check(err)
	ctx, hangUp := context.WithCancel(r.t.Context())
	defer hangUp()
	conn, err := server.Dial(ctx)
	r.check(err)
	reply, err := conn.Do(command[0].(string), command[1:]...)
	r.check(err)
	return reply
}

func (r *rig) follow(options redis.Options) {
	r.t.Helper()
	options.Logger = r.log.Logger()
	source, err := redis.New(r.URL, options)
	r.check(err)
	entry := r.issuer.Trust()
	entry.Revocations.Source = source
	r.verifier, err = signet.NewVerifier(r.t.Context(), signet.Config{
		Issuers: []signet.Issuer{entry}, Logger: options.Logger,
		Now: func() time.Time { return time.Now().Add(time.Duration(r.ahead.Load())) },
	})
	r.check(err)
}

// publish runs an issuer's publisher whose list holds these users, until stop. It returns
// once the issuer vouches for Redis, which is later than the users' keys appear.
func (r *rig) publish(users ...string) (stop func()) {
	r.t.Helper()
	var vouched atomic.Bool
	p, err := redispub.NewPublisher(r.URL, func(ctx context.Context, _ string, sink denylist.Sink) error {
		err := sink.Reset()
		for _, user := range users {
			err = errors.Join(err, sink.Revoke(denylist.Entry{Kind: denylist.User, ID: user}))
		}
		for ; err == nil && ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
			if err = sink.Sync(""); err == nil {
				vouched.Store(true)
			}
		}
		return err
	}, slog.New(slog.DiscardHandler))
	r.check(err)
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { p.Run(ctx) })
	r.t.Cleanup(running.Wait)
	r.await("the first fill", vouched.Load)
	return func() { cancel(); running.Wait() }
}

func (r *rig) await(what string, done func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("waited in vain for %s; the log:\n%s", what, r.log.String())
		}
	}
}

func (r *rig) awaitLog(text string) {
	r.t.Helper()
	r.await(text, func() bool { return strings.Contains(r.log.String(), text) })
}

func (r *rig) verify(c signettest.Claims) error {
	_, err := r.verifier.Verify(r.t.Context(), r.issuer.Token(c))
	return err
}

func (r *rig) soon(c signettest.Claims, want error) {
	r.t.Helper()
	r.await("another answer", func() bool { return errors.Is(r.verify(c), want) })
}

func (r *rig) now(c signettest.Claims, want error) {
	r.t.Helper()
	if err := r.verify(c); !errors.Is(err, want) {
		r.t.Fatalf("%v: got %v, want %v", c, err, want)
	}
}

var ana, bo, cy = signettest.Claims{"sub": "ana"}, signettest.Claims{"sub": "bo"}, signettest.Claims{"sub": "cy"}

func TestKeysThatOtherProgramsWriteRevokeUntilDeleted(t *testing.T) {
	r := newRig(t, "--notify-keyspace-events", "KA")
	r.URL += "/3"
	r.do("SET", "revoked:unknown:ana", 1)
	r.follow(neverRescan)
	c := signettest.Claims{"jti": "t", "sid": "s", "sub": "auth0|a:b *", "org_id": "acmé"}
	r.soon(ana, nil)
	for _, command := range [][]any{
		{"SETEX", "revoked:jwt:t", 200, "1"},
		{"SET", "revoked:jwt:t", ""},
		{"SET", "revoked:session:s", "\x80\x04\x88."},
		{"HSET", "revoked:user:auth0|a:b *", "why", "fraud"},
		{"SET", "revoked:org:acmé", `{"reason":"unpaid"}`},
	} {
		r.do(command...)
		r.soon(c, signet.ErrRevoked)
		r.now(ana, nil)
		r.do("DEL", command[1])
		r.soon(c, nil)
	}
	if strings.Contains(r.log.String(), "notifications") {
		t.Errorf("a needless warning: %s", r.log.String())
	}
}

func TestAValueCanSpareNewerTokens(t *testing.T) {
	r := newRig(t, notifying...)
	r.do("SET", "revoked:user:user", `{"before": 1000}`)
	r.follow(neverRescan)
	r.soon(signettest.Claims{"iat": 999}, signet.ErrRevoked)
	r.soon(signettest.Claims{"iat": 1000}, nil)
}

func TestAnExpiredKeyFreesAUserButNotATokenWithinItsLeeway(t *testing.T) {
	r := newRig(t, notifying...)
	r.do("SET", "revoked:jwt:t", 1)
	r.do("SET", "revoked:user:ana", 1)
	r.follow(neverRescan)
	r.soon(bo, nil)
	r.do("PEXPIRE", "revoked:jwt:t", 3000)
	r.do("PEXPIRE", "revoked:user:ana", 3100)
	r.soon(ana, nil)
	r.now(signettest.Claims{"jti": "t"}, signet.ErrRevoked)
}

func TestWithoutNotificationsItWarnsAndScans(t *testing.T) {
	for name, args := range map[string][]string{
		"off":           nil,
		"CONFIG hidden": {"--rename-command", "CONFIG", ""},
		"no channels":   append([]string{"--user", "default", "on", "nopass", "~*", "resetchannels", "+@all"}, notifying...),
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, args...)
			r.follow(redis.Options{Rescan: 50 * time.Millisecond})
			r.awaitLog("can take 50ms")
			r.soon(ana, nil)
			r.do("SET", "revoked:user:ana", 1)
			r.soon(ana, signet.ErrRevoked)
			r.do("DEL", "revoked:user:ana")
			r.soon(ana, nil)
			if n := strings.Count(r.log.String(), "a revocation can take"); n != 1 {
				t.Errorf("%d warnings", n)
			}
		})
	}
}

func TestAChangeMadeWhileDisconnectedIsNotMissed(t *testing.T) {
	r := newRig(t, notifying...)
	r.follow(neverRescan)
	r.soon(ana, nil)
	r.do("CONFIG", "SET", "notify-keyspace-events", "")
	r.do("SET", "revoked:user:ana", 1)
	r.do("CLIENT", "KILL", "TYPE", "pubsub")
	r.soon(ana, signet.ErrRevoked)
}

func TestARestartThatIsEmptyLosesNothingAndIsRefilled(t *testing.T) {
	r := newRig(t, notifying...)
	stop := r.publish("ana")
	r.follow(neverRescan)
	r.soon(cy, nil)
	stop()
	r.Stop()
	r.awaitLog("unavailable")
	r.Start()
	r.do("SET", "revoked:user:cy", 1)
	r.soon(cy, signet.ErrRevoked) // so it has read the new Redis
	r.now(ana, signet.ErrRevoked)

	r.publish("bo") // ana was enabled meanwhile
	r.soon(bo, signet.ErrRevoked)
	r.soon(ana, nil)
}

func TestARunningIssuerRefillsRedis(t *testing.T) {
	r := newRig(t, notifying...)
	r.publish("ana")
	r.follow(redis.Options{AwaitIssuer: true})
	r.soon(bo, nil)
	for _, lose := range []func(){func() { r.Stop(); r.Start() }, func() { r.do("FLUSHALL") }} {
		lose()
		r.await("the refill", func() bool {
			r.now(ana, signet.ErrRevoked)
			return r.do("EXISTS", "revoked:user:ana", redisfeed.FilledKey) == int64(2)
		})
	}
}

func TestAwaitIssuerDoesNotTakeAnEmptyRedisAtItsWord(t *testing.T) {
	r := newRig(t, notifying...)
	r.follow(redis.Options{AwaitIssuer: true})
	r.awaitLog("no issuer vouches")
	r.now(ana, signet.ErrUnavailable)
	r.publish("ana")
	r.soon(bo, nil)
	r.now(ana, signet.ErrRevoked)
}

func TestAnOutageFollowsTheStalenessRuleAndHealsUnaided(t *testing.T) {
	r := newRig(t, notifying...)
	r.do("SET", "revoked:user:ana", 1)
	r.follow(neverRescan)
	long := signettest.Claims{"exp": time.Now().Add(24 * time.Hour)}
	r.soon(long, nil)
	r.Stop()
	r.awaitLog("unavailable")
	r.now(long, nil)

	r.ahead.Store(int64(time.Minute))
	r.now(long, signet.ErrUnavailable)
	r.now(bo, nil)
	r.now(ana, signet.ErrRevoked)

	r.ahead.Store(0)
	r.Start()
	r.do("SET", "revoked:user:bo", 1)
	r.soon(bo, signet.ErrRevoked)
}

func TestAQuietRedisKeepsTheListFresh(t *testing.T) {
	r := newRig(t, notifying...)
	source, err := redis.New(r.URL, neverRescan)
	r.check(err)
	list, err := source.Follow(t.Context())
	r.check(err)
	for range 3 {
		last := list.Confirmed()
		r.await("a heartbeat", func() bool { return list.Confirmed().After(last) })
	}
}

func TestAWrongPasswordIsAnOutageAndIsNotLogged(t *testing.T) {
	r := newRig(t, "--requirepass", "right")
	r.URL = "redis://:hush@" + r.Addr
	r.follow(redis.Options{})
	r.awaitLog("WRONGPASS")
	r.now(ana, signet.ErrUnavailable)
	if r.verifier.Ready() == nil || strings.Contains(r.log.String(), "hush") || strings.Contains(r.log.String(), "notifications") {
		t.Errorf("ready: %v; the log: %s", r.verifier.Ready(), r.log.String())
	}
}

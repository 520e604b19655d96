package redis

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	redigo "github.com/gomodule/redigo/redis"

	"github.com/signet/signet/internal/revoke/denylist"
	"github.com/signet/signet/internal/revoke/redisfeed"
)

const (
	heartbeat        = 500 * time.Millisecond
	rescanNotified   = 30 * time.Second
	rescanUnnotified = 2 * time.Second
)

// follower keeps a copy of Redis current. All reading of keys happens on one
// goroutine, so an older reading never overwrites a newer one.
type follower struct {
	Options
	server  *redisfeed.Server
	conn    redigo.Conn
	changes *subscription
	copy    *localCopy

	notified bool   // Redis sends keyspace notifications
	filled   string // the value of FilledKey when the last scan began
	whole    bool   // nothing was missing from Redis throughout that scan

	warnedUnnotified, warnedUnfilled, warnedEviction bool
}

// follow serves one connection, and returns why it ended.
func (f *follower) follow(ctx context.Context, working func()) (err error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	// Subscribe before the scan, or a change between the two would be missed.
	if f.changes, err = subscribe(ctx, f.server); err != nil {
		return err
	}
	if f.conn, err = f.server.Dial(ctx); err != nil {
		return err
	}

	err = f.rescan(ctx)
	rescan, beat := time.NewTimer(f.rescanPause()), time.NewTicker(heartbeat)
	for err == nil {
		working()
		select {
		case <-ctx.Done():
			err = ctx.Err()
		case err = <-f.changes.failed:
		case changed := <-f.changes.keys:
			err = f.reload(changed)
		case <-beat.C:
			err = f.beat(ctx)
		case <-rescan.C:
			err = f.rescan(ctx)
			rescan.Reset(f.rescanPause())
		}
	}
	return err
}

// reload reads the given keys, and any others that are known to have changed.
func (f *follower) reload(changes ...change) error {
	for range len(f.changes.keys) {
		changes = append(changes, <-f.changes.keys)
	}
	keys, removed := make([]string, len(changes)), map[string]bool{}
	for i, c := range changes {
		keys[i], removed[c.key] = c.key, removed[c.key] || c.removal
	}
	records, err := redisfeed.Load(f.conn, keys)
	f.copy.apply(withoutLost(records, removed), time.Now())
	return err
}

// withoutLost leaves out the keys that are gone though nobody is known to have removed
// them. Redis may have evicted one since it named it, and that must lift nothing.
func withoutLost(records []redisfeed.Record, removed map[string]bool) []redisfeed.Record {
	return slices.DeleteFunc(records, func(r redisfeed.Record) bool { return !r.Exists && !removed[r.Key] })
}

// rescan adds all that it finds. It drops what it does not find, and confirms the
// list, only if Redis was whole: an empty one may just have restarted.
func (f *follower) rescan(ctx context.Context) (err error) {
	if f.filled, err = f.readFilled(ctx); err != nil {
		return err
	}
	f.checkNotifications(ctx) // second, or a wrong password would read as CONFIG refused
	f.warnedEviction = f.warnedEviction || redisfeed.WarnOfEviction(ctx, f.Logger, f.conn)
	f.copy.scan = new(denylist.List)
	err = redisfeed.Scan(f.conn, func(records []redisfeed.Record) error {
		f.copy.apply(withoutLost(records, nil), time.Now())
		return f.reload() // a long scan must not delay a new revocation
	})
	var after string
	if err == nil {
		after, err = f.readFilled(ctx)
	}
	f.whole = err == nil && (!f.AwaitIssuer || after != "" && after == f.filled)
	f.copy.endScan(f.whole, time.Now())
	if f.whole {
		f.copy.list.Confirm(time.Now())
	}
	return err
}

// beat confirms the list between scans, for as long as notifications arrive and
// the issuer, if there is one, goes on vouching for Redis.
func (f *follower) beat(ctx context.Context) error {
	filled, err := f.readFilled(ctx)
	switch {
	case err != nil:
		return err
	case filled == "" && f.AwaitIssuer:
		return nil
	case filled != f.filled || !f.whole:
		return f.rescan(ctx)
	case !f.notified:
		return nil
	}
	f.copy.list.Confirm(time.Now())
	return f.changes.ping()
}

func (f *follower) readFilled(ctx context.Context) (string, error) {
	filled, seen, err := redisfeed.Filled(f.conn)
	if err != nil {
		return "", err
	}
	f.AwaitIssuer = f.AwaitIssuer || seen
	unfilled := f.AwaitIssuer && filled == ""
	if unfilled && !f.warnedUnfilled {
		f.Logger.WarnContext(ctx, "no issuer vouches that Redis holds every revocation; keeping those already known, and waiting")
	}
	f.warnedUnfilled = unfilled
	return filled, nil
}

// checkNotifications assumes the worst of a server that does not allow CONFIG.
func (f *follower) checkNotifications(ctx context.Context) {
	const setting = "notify-keyspace-events"
	config, err := redigo.StringMap(f.conn.Do("CONFIG", "GET", setting))
	if err != nil && !redisfeed.Refused(err) {
		return // the next command reports the outage
	}
	has := func(flags string) bool { return strings.ContainsAny(config[setting], flags) }
	f.notified = f.changes.refusal == nil && has("K") && has("Ag") && has("A$")
	if !f.notified && !f.warnedUnnotified {
		cause, cure := "keyspace notifications are off or hidden in Redis", "set "+setting+" to Kg$x, and allow CONFIG GET"
		if f.changes.refusal != nil {
			cause, cure = "Redis refused the subscription to keyspace notifications ("+f.changes.refusal.Error()+")", "add +psubscribe and &"+f.changes.pattern+" to this user's ACL"
		}
		delay := f.rescanPause().String()
		f.Logger.WarnContext(ctx, cause+", so a revocation can take "+delay+" and a scan to arrive; "+cure, "delay", delay)
	}
	f.warnedUnnotified = !f.notified
}

func (f *follower) rescanPause() time.Duration {
	if f.notified {
		return cmp.Or(f.Rescan, rescanNotified)
	}
	return cmp.Or(f.Rescan, rescanUnnotified)
}

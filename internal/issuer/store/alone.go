package store

import (
	"cmp"
	"context"
	"errors"
	"time"

	sqlite3 "modernc.org/sqlite/lib"

	"github.com/signet/signet/internal/base/retry"
)

// ErrInUse refuses work that must have the database to itself.
var ErrInUse = errors.New("a server or another command is using the database; stop every replica, and run this again")

// quietFor is several of the intervals at which every release of the server reads its keys.
const quietFor = 1500 * time.Millisecond

// Alone is [Store.Atomic], but returns ErrInUse if a server is running, and lets none
// start before the end. On SQLite the store is of no further use, and must be closed.
func (s *Store) Alone(ctx context.Context, f func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, bulkTimeout)
	defer cancel()
	if s.postgres {
		return s.Atomic(ctx, func(ctx context.Context) error {
			if err := s.awaitQuiet(ctx); err != nil {
				return err
			}
			return f(ctx)
		})
	}
	// Whoever has a database with a write-ahead log open holds a shared lock on it.
	s.reader.SetMaxIdleConns(0)
	if _, err := s.exec(ctx, "PRAGMA busy_timeout = 500; PRAGMA locking_mode = EXCLUSIVE"); err != nil {
		return err
	}
	err := s.Atomic(ctx, f)
	if sqliteCode(err)&0xff == sqlite3.SQLITE_BUSY {
		return ErrInUse
	}
	return err
}

// awaitQuiet locks what servers read all the time, and sees whether anyone comes to wait for it.
func (s *Store) awaitQuiet(ctx context.Context) error {
	if _, err := s.exec(ctx, allowIdling+"; LOCK signet_keys, signet_settings"); err != nil {
		return err
	}
	for began := time.Now(); time.Since(began) < quietFor && retry.Pause(ctx, 20*time.Millisecond); {
		waited, err := one(ctx, s, column[bool], nil, `SELECT TRUE FROM pg_locks WHERE NOT granted AND relation = 'signet_keys'::regclass
			AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`)
		if err != nil || waited {
			return cmp.Or(err, ErrInUse)
		}
	}
	return ctx.Err()
}

// Package store keeps the issuer's data in SQLite or PostgreSQL, with the same
// SQL for both.
//
// Each domain package declares the methods that it needs, and says there what
// they promise. A transaction travels in the context: see [Store.Atomic].
package store

import (
	"context"
	"database/sql"
	"errors"
	"sync"
	"time"

	"github.com/signet/signet/internal/issuer/signin"
)

// timeout bounds one statement, and the wait for a connection, unless the
// caller's context has a deadline. A database that hangs must read as one that is down.
const timeout = 10 * time.Second

// Store is an open database.
type Store struct {
	writer, reader *sql.DB // one pool in PostgreSQL; in SQLite, writer has one connection
	dialect
	location string        // safe to print
	master   string        // see [Store.RequireMaster]
	changed  chan struct{} // this process has committed a revocation
	dropping sync.Mutex    // see [Store.dropIdle]

	holders   group[string, signin.Holder]
	rotations group[rotation, bool] // on PostgreSQL
	writes    group[write, error]   // on SQLite
}

// dialect is all in which the two databases differ.
type dialect struct {
	postgres   bool
	begin      string
	forUpdate  string // locks the selected rows
	bytewise   string // makes text compare as bytes
	holdersOf  string // selectHolders for the ids in the JSON array $1
	toJSON     string // makes text a value for ->>
	tableCount string // counts the tables named $1
	readOnly   string // true on a server that takes no writes
	pollEvery  time.Duration
	connector  *postgresConnector
	// listen calls wake on each notification, until ctx or the connection ends.
	listen func(ctx context.Context, wake func())
}

// Close closes the database.
func (s *Store) Close() error { return errors.Join(s.reader.Close(), s.writer.Close()) }

// String says where the database is, without its password.
func (s *Store) String() string { return s.location }

// exec runs a statement and returns how many rows it touched.
func (s *Store) exec(ctx context.Context, query string, args ...any) (n int64, err error) {
	err = s.use(ctx, s.writer, func(ctx context.Context, conn *sql.Conn) error {
		result, err := conn.ExecContext(ctx, query, args...)
		if err == nil {
			n, err = result.RowsAffected()
		}
		return err
	})
	return n, err
}

// change runs a statement and returns ifNone, which may be nil, if it touched no row.
func (s *Store) change(ctx context.Context, ifNone error, query string, args ...any) error {
	n, err := s.exec(ctx, query, args...)
	if err == nil && n == 0 {
		return ifNone
	}
	return err
}

// all runs a query. For each row, fields says where in a new T the columns go.
// A query that writes, by RETURNING, must be inside Atomic.
func all[T any](ctx context.Context, s *Store, fields func(*T) []any, query string, args ...any) ([]T, error) {
	found := []T{}
	err := s.use(ctx, s.reader, func(ctx context.Context, conn *sql.Conn) error {
		rows, err := conn.QueryContext(ctx, query, args...)
		if err != nil {
			return err
		}
		defer rows.Close()
		for rows.Next() {
			var row T
			if err := rows.Scan(fields(&row)...); err != nil {
				return err
			}
			found = append(found, row)
		}
		return rows.Err()
	})
	return found, err
}

// one is all for the first row. With none it returns a zero T and ifNone, which may be nil.
func one[T any](ctx context.Context, s *Store, fields func(*T) []any, ifNone error, query string, args ...any) (row T, err error) {
	found, err := all(ctx, s, fields, query, args...)
	switch {
	case err != nil:
		return row, err
	case len(found) == 0:
		return row, ifNone
	}
	return found[0], nil
}

// column is the fields of a query for one column.
func column[T any](v *T) []any { return []any{v} }

// use gives f the connection of the transaction in ctx, or else one from pool.
func (s *Store) use(ctx context.Context, pool *sql.DB, f func(context.Context, *sql.Conn) error) (err error) {
	ctx, cancel := bounded(ctx)
	defer cancel()
	var conn *sql.Conn
	if tx := s.transaction(ctx); tx != nil {
		conn = tx.conn
	} else if conn, err = pool.Conn(ctx); err != nil {
		return s.failed(err)
	} else {
		defer conn.Close()
	}
	if !s.postgres {
		// SQLite bounds its own waits, and watching a context costs it a goroutine.
		ctx = context.WithoutCancel(ctx)
	}
	return s.failed(f(ctx, conn))
}

func bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	if _, ok := ctx.Deadline(); ok {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, timeout)
}

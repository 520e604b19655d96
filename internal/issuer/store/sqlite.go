package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	sqlite3 "modernc.org/sqlite/lib"
)

const sqliteBegin = "BEGIN IMMEDIATE" // one writer at a time, so no row needs a lock

// OpenSQLite opens the database in a file, making it if need be, and brings its
// schema up to date. Other processes may have it open too.
func OpenSQLite(ctx context.Context, path string) (*Store, error) {
	// SQLite would make the file, and its log, readable by everyone. An existing one
	// is left alone: closing it here would drop this process's locks on it.
	if f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = f.Close() // nothing was written
	} else if !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	s := newSQLite(path, "mode=rw")
	err := s.migrate(ctx)
	if err == nil {
		err = s.useWAL(ctx)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), s.Close())
	}
	return s, nil
}

// ReadSQLite opens a database without changing or making anything.
func ReadSQLite(path string) *Store {
	if _, err := os.Stat(path + "-wal"); err != nil {
		// Nobody has it open, and even a reader would leave a log beside it.
		return newSQLite(path, "mode=ro&immutable=1")
	}
	return newSQLite(path, "mode=ro")
}

func newSQLite(path, mode string) *Store {
	pool := func(size int, pragmas ...string) *sql.DB {
		pragmas = append(pragmas, fmt.Sprintf("busy_timeout(%d)", timeout.Milliseconds()))
		db := sql.OpenDB(sqliteConnector(fileURL(path) + "?" + mode + "&" + url.Values{"_pragma": pragmas}.Encode()))
		db.SetMaxOpenConns(size)
		db.SetMaxIdleConns(size)
		return db
	}
	return &Store{
		// FULL syncs the log at each commit, which on macOS reaches the disk only with
		// fullfsync. secure_delete overwrites a destroyed key.
		writer:   pool(1, "synchronous(FULL)", "fullfsync(ON)", "foreign_keys(ON)", "secure_delete(FAST)", "journal_size_limit(16777216)"),
		reader:   pool(min(max(2, runtime.GOMAXPROCS(0)), 8), "query_only(ON)"), // more than one a core would only take memory
		location: path,
		changed:  make(chan struct{}, 1),
		dialect: dialect{
			begin:      sqliteBegin,
			tableCount: "SELECT count(*) FROM sqlite_master WHERE name = $1",
			holdersOf:  selectHolders("json_each($1) j CROSS JOIN signet_sessions s ON s.id = j.value"), // IN would build an index first
			readOnly:   "FALSE",
			pollEvery:  50 * time.Millisecond,
		},
	}
}

// useWAL lets readers go on beside the writer. The mode is kept in the file.
// SQLite does not wait its turn to change it.
func (s *Store) useWAL(ctx context.Context) error {
	for began := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		_, err := s.exec(ctx, "PRAGMA journal_mode = WAL")
		if sqliteCode(err)&0xff != sqlite3.SQLITE_BUSY || time.Since(began) > timeout {
			return err
		}
	}
}

func fileURL(path string) string {
	return "file:" + strings.NewReplacer("%", "%25", "?", "%3f", "#", "%23").Replace(filepath.ToSlash(filepath.Clean(path)))
}

func damaged(err error) bool {
	code := sqliteCode(err) & 0xff
	return code == sqlite3.SQLITE_CORRUPT || code == sqlite3.SQLITE_NOTADB
}

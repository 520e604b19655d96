package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"modernc.org/sqlite"
)

// Both databases take longer to plan one of the store's statements than to run
// it, so the connectors here keep statements prepared. Their number is bounded,
// since no value is ever part of a statement's text.

// sqliteConnector opens the database with this data source name.
type sqliteConnector string

func (sqliteConnector) Driver() driver.Driver { return new(sqlite.Driver) }

func (name sqliteConnector) Connect(context.Context) (driver.Conn, error) {
	conn, err := name.Driver().Open(string(name))
	if err != nil {
		return nil, err
	}
	return &sqliteConn{conn.(driverConn), map[string]driverStmt{}}, nil
}

// What the store needs of SQLite's driver.
type (
	driverConn interface {
		driver.Conn
		driver.ExecerContext
		driver.SessionResetter
		driver.Validator
		NewRestore(source string) (*sqlite.Backup, error)
	}
	driverStmt interface {
		driver.Stmt
		driver.StmtExecContext
		driver.StmtQueryContext
	}
)

// sqliteConn relies on [all], which reads a query to its end before the next begins.
type sqliteConn struct {
	driverConn
	prepared map[string]driverStmt
}

func (c *sqliteConn) statement(query string) (driverStmt, error) {
	if c.prepared[query] == nil {
		stmt, err := c.Prepare(query)
		if err != nil {
			return nil, err
		}
		c.prepared[query] = stmt.(driverStmt)
	}
	return c.prepared[query], nil
}

func (c *sqliteConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	stmt, err := c.statement(query)
	if err != nil {
		return nil, err
	}
	return stmt.QueryContext(ctx, args)
}

func (c *sqliteConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	// A statement with no arguments is run once, and a PRAGMA may act as it is prepared.
	if len(args) == 0 && query != sqliteBegin && query != "COMMIT" {
		return c.driverConn.ExecContext(ctx, query, nil)
	}
	stmt, err := c.statement(query)
	if err != nil {
		return nil, err
	}
	return stmt.ExecContext(ctx, args)
}

func (c *sqliteConn) Close() (err error) {
	for _, stmt := range c.prepared {
		err = errors.Join(err, stmt.Close())
	}
	return errors.Join(err, c.driverConn.Close())
}

// postgresConnector prepares statements only if it reaches the server itself.
// They would not survive a pooler in transaction mode.
type postgresConnector struct {
	config     pgx.ConnConfig
	pooled     atomic.Bool
	writerOnly atomic.Bool // see [Store.RequireWriter]
}

func (*postgresConnector) Driver() driver.Driver { return stdlib.GetDefaultDriver() }

func (c *postgresConnector) dial(ctx context.Context, mode pgx.QueryExecMode) (driver.Conn, error) {
	config := c.config
	config.DefaultQueryExecMode = mode
	conn, err := stdlib.GetConnector(config).Connect(ctx)
	if errors.Is(err, errReadOnly) && !c.writerOnly.Load() {
		config.ValidateConnect = nil
		return stdlib.GetConnector(config).Connect(ctx)
	}
	return conn, err
}

func (c *postgresConnector) Connect(ctx context.Context) (driver.Conn, error) {
	if c.pooled.Load() {
		return c.dial(ctx, pgx.QueryExecModeCacheDescribe) // names no statement
	}
	conn, err := c.dial(ctx, pgx.QueryExecModeCacheStatement)
	if err != nil {
		return nil, err
	}
	// A pooler greets its client with a made-up process id, having no one process to name.
	var pid uint32
	session := conn.(*stdlib.Conn).Conn()
	err = session.QueryRow(ctx, "SELECT pg_backend_pid()", pgx.QueryExecModeExec).Scan(&pid)
	if err == nil && pid == session.PgConn().PID() {
		return conn, nil
	}
	if _ = conn.Close(); err != nil { // nothing was written
		return nil, err
	}
	c.pooled.Store(true)
	return c.Connect(ctx)
}

package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"
)

var errReadOnly = errors.New("PostgreSQL is a standby or read-only; database_url must lead to the primary")

// RequireWriter makes a PostgreSQL server that takes no writes count as down from
// now on. What a standby says may be old, so a replica must not vouch for it. Until
// then a writer is only preferred, and a command that just reads can use a standby.
func (s *Store) RequireWriter() {
	if s.postgres {
		s.connector.writerOnly.Store(true)
		s.dropIdle()
	}
}

func isWriter(ctx context.Context, conn *pgconn.PgConn) error {
	err := pgconn.ValidateConnectTargetSessionAttrsReadWrite(ctx, conn)
	if errors.Is(err, pgconn.ErrReadOnlyConnection) {
		return errReadOnly
	}
	return err
}

// keepsConnection decides, for an error from the server, whether to go on using it.
func keepsConnection(_ *pgconn.PgConn, err *pgconn.PgError) bool {
	return err.Code != readOnlyTransaction && err.SeverityUnlocalized != "FATAL" && err.Severity != "FATAL"
}

// failed is [failure] for the outcome of using a connection. If the server is gone,
// silent or no longer the writer, the idle connections lead there too, and each
// would cost a request to find that out. New ones look the name up again.
func (s *Store) failed(err error) error {
	if s.postgres && err != nil && !errors.Is(err, context.Canceled) {
		switch postgresCode(err) {
		case readOnlyTransaction:
			err = fmt.Errorf("%w: %w", errReadOnly, err)
			s.dropIdle()
		case "", adminShutdown:
			s.dropIdle()
		}
	}
	return failure(err)
}

// dropIdle runs one at a time. database/sql closes the dropped connections outside its
// lock, from a slice that the pool fills again as soon as another call raises the limit.
func (s *Store) dropIdle() {
	s.dropping.Lock()
	defer s.dropping.Unlock()
	s.writer.SetMaxIdleConns(0)
	s.writer.SetMaxIdleConns(maxConnections)
}

package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	channel        = "signet_revocations"
	maxConnections = 16
	// When the database's name moves on and the old server goes on taking writes,
	// nothing but this makes a replica follow.
	connectionLife = time.Minute

	// A replica that is cut off in mid-transaction would hold its locks, and with
	// them every other replica's logins and logouts, until TCP gave up hours later.
	// LOCAL, so that it holds behind a pooler and touches no other client of it.
	limitIdling = "SET LOCAL idle_in_transaction_session_timeout = '10s'"
	allowIdling = "SET LOCAL idle_in_transaction_session_timeout = 0"
)

// OpenPostgres connects to a database and brings its schema up to date. Any
// number of processes may do so together.
func OpenPostgres(ctx context.Context, url string) (*Store, error) {
	s, err := ReadPostgres(url)
	if err != nil {
		return nil, err
	}
	if err := s.migrate(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", s, err), s.Close())
	}
	return s, nil
}

// ReadPostgres is OpenPostgres without changing anything.
func ReadPostgres(url string) (*Store, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil { // which may quote the password
		return nil, errors.New("database_url cannot be used: check its parameters and any certificate files that it names, and percent-encode the password")
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, 5*time.Second)
	config.ValidateConnect, config.OnPgError = isWriter, keepsConnection
	// A pooler hands notifications to whoever has the listener's connection next,
	// and pgx would keep each one for a reader that never comes.
	pooled := config.Copy()
	pooled.OnNotification = func(*pgconn.PgConn, *pgconn.Notification) {}
	connector := &postgresConnector{config: *pooled}
	db := sql.OpenDB(connector)
	db.SetMaxOpenConns(maxConnections)
	db.SetMaxIdleConns(maxConnections)
	db.SetConnMaxLifetime(connectionLife)
	return &Store{
		writer: db, reader: db,
		location: fmt.Sprintf("postgres://%s@%s/%s", config.User, net.JoinHostPort(config.Host, strconv.Itoa(int(config.Port))), config.Database),
		changed:  make(chan struct{}, 1),
		dialect: dialect{
			postgres:   true,
			begin:      "BEGIN ISOLATION LEVEL READ COMMITTED; " + limitIdling,
			forUpdate:  " FOR NO KEY UPDATE",
			bytewise:   ` COLLATE "C"`,
			holdersOf:  selectHolders("(SELECT * FROM signet_sessions WHERE id = ANY (ARRAY(SELECT json_array_elements_text($1::text::json)))) s"),
			toJSON:     "::json",
			tableCount: "SELECT count(*) FROM pg_tables WHERE tablename = $1 AND schemaname = ANY (current_schemas(false))",
			readOnly:   "current_setting('transaction_read_only') = 'on'",
			connector:  connector,
			pollEvery:  250 * time.Millisecond,
			listen:     func(ctx context.Context, wake func()) { listen(ctx, config, wake) },
		},
	}, nil
}

// listen reports no failure: polling finds the same changes, and the same outage.
func listen(ctx context.Context, config *pgx.ConnConfig, wake func()) {
	// A connection that died in silence is replaced within this time.
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return
	}
	defer conn.Close(ctx)
	for _, err = conn.Exec(ctx, "LISTEN "+channel); err == nil; _, err = conn.WaitForNotification(ctx) {
		wake()
	}
}

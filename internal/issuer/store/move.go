package store

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

// CopyTo copies a whole SQLite database into a PostgreSQL one, in one transaction, and
// returns the number of rows. The target may hold only what a server makes by starting.
func (s *Store) CopyTo(ctx context.Context, target *Store) (rows int64, err error) {
	err = s.Alone(ctx, func(ctx context.Context) error {
		// In the order in which they were made, each comes after those that it refers to.
		tables, err := all(ctx, s, column[string], "SELECT name FROM sqlite_master WHERE type = 'table' AND name LIKE 'signet%' ORDER BY rowid")
		if err != nil {
			return err
		}
		return target.Alone(ctx, func(ctx context.Context) error {
			if err := target.empty(ctx, tables); err != nil {
				return err
			}
			rows = 0
			for _, table := range tables {
				n, err := s.copyTable(ctx, target, table)
				if rows += n; err != nil {
					return fmt.Errorf("copying %s: %w", table, err)
				}
			}
			return nil
		})
	})
	return rows, err
}

func (s *Store) empty(ctx context.Context, tables []string) error {
	used, err := one(ctx, s, column[bool], nil, `SELECT TRUE FROM signet_users UNION ALL SELECT TRUE FROM signet_orgs
		UNION ALL SELECT TRUE FROM signet_service_tokens UNION ALL SELECT TRUE FROM signet_audit WHERE actor <> 'signet' LIMIT 1`)
	if err != nil || used {
		return cmp.Or(err, fmt.Errorf("%s is in use by an installation already, so nothing was copied; give an empty database", s))
	}
	return s.change(ctx, nil, "TRUNCATE "+strings.Join(tables, ", "))
}

// sqliteColumn is how a column was declared.
type sqliteColumn struct {
	name, kind string
	required   bool
}

// forPostgres mends what SQLite cannot tell apart.
func (c sqliteColumn) forPostgres(value any) any {
	switch blob, _ := value.([]byte); {
	case c.kind == "BOOLEAN":
		return value != int64(0)
	case c.kind == "BYTEA" && c.required && blob == nil:
		return []byte{}
	}
	return value
}

func (s *Store) copyTable(ctx context.Context, target *Store, table string) (n int64, err error) {
	columns, err := all(ctx, s, func(c *sqliteColumn) []any { return []any{&c.name, &c.kind, &c.required} },
		`SELECT name, type, "notnull" FROM pragma_table_info($1) ORDER BY cid`, table)
	if err != nil {
		return 0, err
	}
	names, values, into := make([]string, len(columns)), make([]any, len(columns)), make([]any, len(columns))
	for i, c := range columns {
		names[i], into[i] = c.name, &values[i]
	}
	rows, err := s.transaction(ctx).conn.QueryContext(ctx, "SELECT * FROM "+table) //nolint:gosec // the name is from the schema
	if err != nil {
		return 0, err
	}
	defer rows.Close()
	next := func() ([]any, error) {
		if !rows.Next() {
			return nil, nil
		}
		err := rows.Scan(into...)
		for i, c := range columns {
			values[i] = c.forPostgres(values[i])
		}
		return values, err
	}
	err = target.transaction(ctx).conn.Raw(func(c any) (err error) {
		n, err = c.(*stdlib.Conn).Conn().CopyFrom(ctx, pgx.Identifier{table}, names, pgx.CopyFromFunc(next))
		return err
	})
	return n, cmp.Or(err, rows.Err())
}

package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/signet/signet/internal/issuer/transfer"
	"github.com/signet/signet/internal/revoke/denylist"
)

const (
	// bulkTimeout replaces timeout for a statement that covers a whole file.
	bulkTimeout = time.Hour

	stagedColumns = "number, line, made_id, deleted, sso, " + userColumns
)

func stagedFields(r *transfer.Row) []any {
	return append([]any{r.Number, r.Line, r.MadeID, r.Deleted, r.SSO}, userFields(&r.User)...)
}

// stageTables hold the file's rows, the verdicts, the users to add and the
// subjects to revoke. They are temporary, so a killed import leaves nothing behind.
var stageTables = []string{"signet_staged", "signet_judged", "signet_new", "signet_barred"}

type staging struct{ *Store }

// Stage implements [transfer.Store]. It is not retried after a deadlock, as Atomic
// is, because a file can be read only once.
func (s *Store) Stage(ctx context.Context, f func(context.Context, transfer.Stage) error) error {
	st, tx := staging{s}, new(transaction)
	if !s.postgres {
		// The writer's one connection keeps the tables until it closes.
		defer func() {
			tables := slices.Clone(stageTables)
			for _, b := range belongings {
				tables = append(tables, b.staged())
			}
			for _, table := range tables {
				_ = st.run(context.WithoutCancel(ctx), "DROP TABLE IF EXISTS temp."+table)
			}
		}()
	}
	err := s.attempt(ctx, tx, func(ctx context.Context) error {
		// A plain BEGIN locks only what it writes to, which is the temporary tables.
		// So until Apply, the file may come as slowly as it likes.
		err := st.run(ctx, st.onSQLite("COMMIT"), st.onSQLite("BEGIN"), st.onPostgres(allowIdling), st.create("signet_staged",
			"SELECT 0 AS number, 0 AS line, FALSE AS made_id, FALSE AS deleted, FALSE AS sso, "+userColumns+
				", FALSE AS lost_email FROM signet_users WHERE FALSE"))
		for _, b := range belongings {
			if err == nil {
				err = st.run(ctx, st.create(b.staged(), "SELECT 0 AS number, "+b.columns+" FROM "+b.table+" WHERE FALSE"))
			}
		}
		if err != nil {
			return err
		}
		return f(ctx, st)
	})
	if err == nil {
		for _, after := range tx.afterCommit {
			after()
		}
	}
	return err
}

// Add implements [transfer.Stage].
func (st staging) Add(ctx context.Context, rows []transfer.Row) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	err := st.fill(ctx, "signet_staged", stagedColumns, rowsOf(rows, stagedFields))
	for _, b := range belongings {
		var owned [][]any
		for i := range rows {
			for _, fields := range b.of(&rows[i]) {
				owned = append(owned, append([]any{rows[i].Number}, fields...))
			}
		}
		if err == nil && owned != nil {
			err = st.fill(ctx, b.staged(), "number, "+b.columns, owned)
		}
	}
	return err
}

// fill adds rows to a table by each database's fastest way in.
func (st staging) fill(ctx context.Context, table, columns string, rows [][]any) error {
	return st.use(ctx, st.writer, func(ctx context.Context, conn *sql.Conn) error {
		if st.postgres {
			return conn.Raw(func(c any) error {
				_, err := c.(*stdlib.Conn).Conn().CopyFrom(ctx, pgx.Identifier{table}, strings.Split(columns, ", "), pgx.CopyFromRows(rows))
				return err
			})
		}
		insert, err := conn.PrepareContext(ctx, "INSERT INTO "+table+" ("+columns+") VALUES (?"+strings.Repeat(", ?", strings.Count(columns, ","))+")") //nolint:gosec // both are constants
		if err != nil {
			return err
		}
		defer insert.Close()
		for i := 0; i < len(rows) && err == nil; i++ {
			_, err = insert.ExecContext(ctx, rows[i]...)
		}
		return err
	})
}

// yieldAddresses takes an address from an SSO row if anyone else has a claim to it.
const yieldAddresses = `UPDATE signet_staged SET email = NULL, lost_email = TRUE WHERE sso AND number IN (
	SELECT s.number FROM signet_staged s JOIN signet_users u ON u.email = s.email WHERE s.sso AND NOT s.made_id AND u.id <> s.id
	UNION ALL
	SELECT number FROM (
		SELECT number, made_id, row_number() OVER (PARTITION BY email ORDER BY sso, number) AS place
		FROM signet_staged WHERE email IN (SELECT email FROM signet_staged WHERE sso)
	) ranked WHERE place > 1 AND NOT made_id)`

var verdicts = fmt.Sprintf(`SELECT s.number, s.line, s.id, s.email, s.made_id, s.deleted, s.disabled,
	coalesce(s.lost_email, FALSE) AS lost_email, r.id IS NOT NULL AS revoked,
	CASE WHEN ids.number < s.number THEN ids.line ELSE coalesce(emails.line, 0) END AS earlier,
	CASE
		WHEN ids.number < s.number THEN %d
		WHEN emails.number < s.number THEN %d
		WHEN u.id IS NOT NULL AND NOT s.deleted AND coalesce(u.email, '') <> coalesce(s.email, '') AND u.created_at <> s.created_at THEN %d
		WHEN (s.disabled OR s.deleted) AND (NOT u.disabled OR s.made_id AND NOT holder.disabled) THEN %d
		WHEN u.id IS NOT NULL OR s.made_id AND holder.id IS NOT NULL THEN %d
		WHEN r.keep_until = 0 THEN %d
		WHEN holder.id IS NOT NULL THEN %d
		WHEN s.id IN (SELECT id FROM signet_clients) THEN %d
		WHEN taken.number IS NOT NULL THEN %d
		ELSE %d
	END AS verdict
	FROM signet_staged s
	LEFT JOIN (SELECT id, min(number) AS number, min(line) AS line FROM signet_staged GROUP BY id HAVING count(*) > 1) ids ON ids.id = s.id
	LEFT JOIN (SELECT email, min(number) AS number, min(line) AS line FROM signet_staged GROUP BY email HAVING count(*) > 1) emails ON emails.email = s.email
	LEFT JOIN signet_users u ON u.id = s.id
	LEFT JOIN signet_users holder ON holder.email = s.email
	LEFT JOIN (
		SELECT l.number FROM signet_staged_identities l JOIN signet_identities i ON i.issuer = l.issuer AND i.subject = l.subject
		UNION
		SELECT number FROM (SELECT number, row_number() OVER (PARTITION BY issuer, subject ORDER BY number) AS place FROM signet_staged_identities) ranked WHERE place > 1
	) taken ON taken.number = s.number
	LEFT JOIN signet_revocations r ON r.kind = '%s' AND r.id = s.id AND NOT r.lifted`,
	transfer.RepeatedID, transfer.RepeatedEmail, transfer.IDTaken, transfer.StillActive,
	transfer.Present, transfer.Removed, transfer.EmailTaken, transfer.ClientID, transfer.LinkTaken, transfer.New, denylist.User)

// Judge implements [transfer.Stage].
func (st staging) Judge(ctx context.Context, each func(transfer.Finding)) error {
	ctx, cancel := context.WithTimeout(ctx, bulkTimeout)
	defer cancel()
	if err := st.run(ctx, st.onPostgres("ANALYZE signet_staged, signet_staged_identities"), yieldAddresses, st.create("signet_judged", verdicts)); err != nil {
		return err
	}
	return st.use(ctx, st.writer, func(ctx context.Context, conn *sql.Conn) error {
		rows, err := conn.QueryContext(ctx, "SELECT verdict, line, earlier, id, email, deleted, disabled, lost_email, revoked FROM signet_judged ORDER BY number")
		if err != nil {
			return err
		}
		defer rows.Close()
		for rows.Next() {
			var f transfer.Finding
			if err := rows.Scan(&f.Verdict, &f.Line, &f.EarlierLine, &f.ID, optional{&f.Email}, &f.Deleted, &f.Disabled, &f.LostEmail, &f.Revoked); err != nil {
				return err
			}
			each(f)
		}
		return rows.Err()
	})
}

// Apply implements [transfer.Stage]. Whatever can be done before other writers
// must wait is done first, sorting included.
func (st staging) Apply(ctx context.Context) error {
	isNew := fmt.Sprintf("verdict = %d", transfer.New)
	ofNew := " WHERE number IN (SELECT number FROM signet_judged WHERE " + isNew + ")"
	statements := []string{
		// No order suits both indexes. This one sweeps the ids' a few times, each time
		// with so small a part of the addresses' that it stays in the cache.
		st.create("signet_new", "SELECT "+userColumns+" FROM signet_staged WHERE NOT deleted AND number IN (SELECT number FROM signet_judged WHERE "+isNew+")"+
			st.onSQLite(" ORDER BY ntile(16) OVER (ORDER BY email), id")),
		st.create("signet_barred", "SELECT id, row_number() OVER (ORDER BY id) AS place FROM signet_judged WHERE "+isNew+" AND (disabled OR deleted AND NOT made_id)"),
		st.onSQLite("COMMIT"), st.onSQLite("PRAGMA cache_size = -8000"), st.onSQLite(st.begin), st.onPostgres(limitIdling),
		"INSERT INTO signet_users (" + userColumns + ") SELECT * FROM signet_new",
		"INSERT INTO signet_orgs SELECT DISTINCT org_id, '[]', FALSE, 0 FROM signet_staged_members" + ofNew + " ON CONFLICT DO NOTHING",
	}
	for _, b := range belongings {
		statements = append(statements, "INSERT INTO "+b.table+" ("+b.columns+") SELECT "+b.columns+" FROM "+b.staged()+ofNew)
	}
	err := st.run(ctx, append(statements,
		// These number the revocations as AppendRevocations does, with no round trip for each.
		"UPDATE signet_heads SET revocation_seq = revocation_seq + (SELECT count(*) FROM signet_barred)",
		"INSERT INTO signet_revocations ("+revocationColumns+") SELECT '"+string(denylist.User)+`', id, 0, 0, FALSE, revocation_seq + 1 - place
			FROM signet_barred, signet_heads WHERE TRUE
			ON CONFLICT (kind, id) DO UPDATE SET issued_before = 0, keep_until = 0, lifted = FALSE, seq = excluded.seq`,
		markHead(), st.onPostgres("NOTIFY "+channel),
	)...)
	if duplicate(err) || sqliteCode(err) == sqlite3.SQLITE_CONSTRAINT_PRIMARYKEY {
		return transfer.ErrOvertaken
	}
	return errors.Join(err, ctx.Err())
}

// run runs the statements that are not empty, in order.
func (st staging) run(ctx context.Context, statements ...string) error {
	ctx, cancel := context.WithTimeout(ctx, bulkTimeout)
	defer cancel()
	for _, statement := range statements {
		if statement == "" {
			continue
		}
		if err := st.change(ctx, nil, statement); err != nil {
			return err
		}
	}
	return nil
}

func (st staging) create(table, query string) string {
	return "CREATE TEMPORARY TABLE " + table + st.onPostgres(" ON COMMIT DROP") + " AS " + query
}

func (st staging) onPostgres(sql string) string {
	if st.postgres {
		return sql
	}
	return ""
}

func (st staging) onSQLite(sql string) string {
	if st.postgres {
		return ""
	}
	return sql
}

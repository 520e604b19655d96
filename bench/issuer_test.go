package bench

import (
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"database/sql/driver"
	"encoding/base64"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib"
	"modernc.org/sqlite"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/testenv"
)

const (
	onSQLite   = "SQLite"
	onPostgres = "PostgreSQL"

	issuerName = "https://auth.example.test"
)

// eachDatabase gives each a benchmark of its own, so that its servers have ended
// before the next begins.
func eachDatabase(b *testing.B, f func(b *testing.B, database string)) {
	for _, database := range []string{onSQLite, onPostgres} {
		b.Run(database, func(b *testing.B) { f(b, database) })
	}
}

// An issuer is a running `signet serve` with a database of its own.
type issuer struct {
	*rig.Process
	b        *testing.B
	yaml     string
	postgres string // the URL; empty on SQLite
}

// newIssuer leaves the rate limits on. It trusts the benchmark as a proxy, so
// that each request can come from another client.
func newIssuer(b *testing.B, database, alg string) *issuer { return issuerOf(b, "", database, alg) }

// issuerOf is newIssuer with another release's program.
func issuerOf(b *testing.B, program, database, alg string) *issuer {
	i := &issuer{b: b, yaml: "trusted_proxies: [127.0.0.1]\nmaster_key: {env: MASTER_KEY}\n" +
		fmt.Sprintf("tokens: {issuer: %q, audience: %s, algorithm: %s}\n", issuerName, audience, alg)}
	if database == onPostgres {
		i.postgres = testenv.DurablePostgres(b)
		i.yaml += "database_url: " + i.postgres
	}
	key := make([]byte, 32)
	rand.Read(key)
	i.Process = rig.New(b, "serve", i.yaml, "MASTER_KEY="+base64.StdEncoding.EncodeToString(key))
	i.Program = program
	i.Start()

	query := "SELECT sqlite_version()"
	if database == onPostgres { // which gives no row unless commits are durable
		query = `SELECT split_part(current_setting('server_version'), ' ', 1)
			WHERE current_setting('fsync') = 'on' AND current_setting('synchronous_commit') = 'on' AND current_setting('full_page_writes') = 'on'`
	}
	db := i.open()
	defer db.Close()
	var version string
	ok(b, db.QueryRow(query).Scan(&version))
	versions[database] = version
	return i
}

func feedToken(issuer *rig.Process) string {
	return issuer.Run("token", "create", "--name", "bench", "--scope", "revocations:read")
}

func (i *issuer) open() *sql.DB {
	if i.postgres != "" {
		return must(sql.Open("pgx", i.postgres))
	}
	return must(sql.Open("sqlite", filepath.Join(i.Dir, "data", "signet.db")+"?_pragma=cache_size(-500000)&_pragma=busy_timeout(10000)"))
}

func init() {
	sqlite.MustRegisterDeterministicScalarFunction("digest", 1, func(_ *sqlite.FunctionContext, args []driver.Value) (driver.Value, error) {
		sum := sha256.Sum256(fmt.Append(nil, args[0]))
		return sum[:], nil
	})
}

// The rows of fill are worked out from a number of 16 digits, by SQL here and by
// filledEmail and filledToken. Their keys are hashes, so neighbours lie far apart.
const (
	firstNumber = 1_000_000_000_000_000

	numbered = `WITH RECURSIVE numbers (n) AS (SELECT CAST(%d AS BIGINT) UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < %d),
		named AS MATERIALIZED (SELECT CAST(n AS TEXT) AS family, lower(hex(digest('user' || n))) AS name FROM numbers) `
	copyUser = `INSERT INTO signet_users (id, email, email_verified, password_hash, profile, grants, linked, external, disabled, created_at, version)
		SELECT substr(name, 1, 32), substr(name, 1, 16) || '@example.test', email_verified, password_hash, profile, grants, linked, external, disabled, created_at, version
		FROM (SELECT * FROM signet_users LIMIT 1) model CROSS JOIN named ORDER BY 1`
	copySession = `INSERT INTO signet_sessions (id, user_id, current_hash, parent_hash, created_at, rotated_at, expires_at, access_until, methods, org_id, domain_id, orgs, user_agent, address)
		SELECT substr(lower(hex(digest(family))), 1, 32), substr(name, 1, 32), digest(family || family || family), digest(name),
			created_at, rotated_at, expires_at, access_until, methods, org_id, domain_id, orgs, user_agent, address
		FROM (SELECT * FROM signet_sessions LIMIT 1) model CROSS JOIN named ORDER BY 1`
	postgresFunctions = `CREATE FUNCTION digest(text) RETURNS bytea LANGUAGE sql AS 'SELECT sha256(convert_to($1, ''UTF8''))';
		CREATE FUNCTION hex(bytea) RETURNS text LANGUAGE sql AS 'SELECT encode($1, ''hex'')';
		SET work_mem = '512MB'; SET session_replication_role = replica` // which skips the checks of foreign keys
)

func filledEmail(n int) string {
	sum := sha256.Sum256(fmt.Append(nil, "user", firstNumber+n))
	return fmt.Sprintf("%x@example.test", sum[:8])
}

func filledToken(n int) string {
	return "sgr_" + base64.RawURLEncoding.EncodeToString([]byte(strings.Repeat(fmt.Sprint(firstNumber+n), 3)))
}

// fill adds n users with a session each, as copies of one who signs up. It
// returns the seconds that the users alone took.
func (i *issuer) fill(n int) float64 {
	i.SignUp("model@example.test")
	db := i.open()
	defer db.Close()
	db.SetMaxOpenConns(1)
	run := func(statements ...string) {
		for _, statement := range statements {
			_, err := db.Exec(statement)
			ok(i.b, err)
		}
	}
	settle := []string{"PRAGMA wal_checkpoint(TRUNCATE)"}
	if i.postgres != "" {
		run(postgresFunctions)
		settle = []string{"VACUUM ANALYZE", "CHECKPOINT"}
	}
	with := fmt.Sprintf(numbered, firstNumber, firstNumber+n)
	took := seconds(func() { run(with + copyUser) })
	run(with + copySession)
	run(settle...)
	return took
}

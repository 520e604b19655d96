package issuer

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/signet/signet/internal/issuer/master"
	"github.com/signet/signet/internal/issuer/store"
	"github.com/signet/signet/internal/process/config"
)

var errPostgres = errors.New("the database is PostgreSQL; use pg_dump and pg_restore, and keep the master key with the dump")

func databaseFile(cfg *config.Config) string { return filepath.Join(cfg.DataDir, "signet.db") }
func masterFile(cfg *config.Config) string   { return filepath.Join(cfg.DataDir, "master.key") }

// Exists reports whether there is a database to open, rather than one to make.
func Exists(cfg *config.Config) bool {
	_, err := os.Stat(databaseFile(cfg))
	return cfg.DatabaseURL != "" || !errors.Is(err, fs.ErrNotExist)
}

// Require refuses to go on where there is no database.
func Require(cfg *config.Config) error {
	if !Exists(cfg) {
		return fmt.Errorf("there is no database at %s; run this where the server runs, or give its --config", databaseFile(cfg))
	}
	return nil
}

// MasterKeySource says where the master key is kept.
func MasterKeySource(cfg *config.Config) string {
	if cfg.MasterKey.IsSet() {
		return cfg.MasterKey.String()
	}
	return masterFile(cfg)
}

// Check reports all that would keep Open from working, and changes nothing.
func Check(ctx context.Context, env Environment) error {
	key, keyErr := env.masterKey()
	problems := []error{claims(env.Config).Check(), keyErr}
	var s *store.Store
	if Exists(env.Config) {
		var err error
		if s, err = readStore(env.Config); err != nil {
			return errors.Join(append(problems, err)...)
		}
		defer s.Close()
		if version, err := s.Version(ctx); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", s, err))
		} else if version > 0 && keyErr == nil {
			problems = append(problems, env.matches(ctx, s, key))
		}
	}
	return errors.Join(append(problems, env.checkGivenKeys(ctx, s)...)...)
}

// Warnings returns what is unwise about the database. A failure to reach it is
// for Check to report.
func Warnings(ctx context.Context, cfg *config.Config) []string {
	if cfg.DatabaseURL == "" {
		return nil
	}
	s, err := readStore(cfg)
	if err != nil {
		return nil
	}
	defer s.Close()
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	if roles, err := s.Grantees(ctx); err == nil && len(roles) > 0 {
		return []string{fmt.Sprintf("database_url: other PostgreSQL roles (%s) have privileges on Signet's tables, or will by default. "+
			"Whoever can write there can sign in as anyone; give Signet a role and a schema of its own", strings.Join(roles, ", "))}
	}
	return nil
}

func readStore(cfg *config.Config) (*store.Store, error) {
	if cfg.DatabaseURL != "" {
		return store.ReadPostgres(cfg.DatabaseURL)
	}
	return store.ReadSQLite(databaseFile(cfg)), nil
}

func (i *Issuer) openStore(ctx context.Context) (err error) {
	if i.Master, err = i.masterKey(); err != nil {
		return err
	}
	if i.Store, err = openDatabase(ctx, i.Config); err != nil {
		return err
	}
	if err := i.bindMasterKey(ctx); err != nil {
		return errors.Join(err, i.Close())
	}
	i.Store.RequireMaster(i.Master.Fingerprint())
	return nil
}

func openDatabase(ctx context.Context, cfg *config.Config) (*store.Store, error) {
	if cfg.DatabaseURL != "" {
		return store.OpenPostgres(ctx, cfg.DatabaseURL)
	}
	if err := makeDataDir(cfg); err != nil {
		return nil, err
	}
	return store.OpenSQLite(ctx, databaseFile(cfg))
}

func makeDataDir(cfg *config.Config) error {
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return fmt.Errorf("data_dir: %w; set data_dir (or SIGNET_DATA_DIR) to a folder that this user can write to", err)
	}
	return nil
}

// bindMasterKey ties a new database to the master key, making the key if there is
// none, and holds every other database to the key that it was tied to.
func (i *Issuer) bindMasterKey(ctx context.Context) error {
	bound, err := i.Store.Setting(ctx, store.FingerprintSetting)
	if err != nil {
		return err
	}
	if bound == nil && i.Master == nil {
		if err := master.CreateFile(masterFile(i.Config)); err != nil {
			return fmt.Errorf("cannot write the master key: %w", err)
		}
	}
	if i.Master == nil { // if this process did not write it, one that started with it may have
		if i.Master, err = i.masterKey(); err != nil {
			return err
		}
	}
	if bound == nil && i.Master != nil {
		if err := i.Store.InitSetting(ctx, store.FingerprintSetting, []byte(i.Master.Fingerprint())); err != nil {
			return err
		}
	}
	return i.matches(ctx, i.Store, i.Master)
}

// masterKey returns nil if the key is the data folder's and has not been made.
func (e Environment) masterKey() (*master.Key, error) {
	source := e.Config.MasterKey
	if !source.IsSet() {
		if e.Config.DatabaseURL != "" {
			return nil, errors.New("master_key is missing, and with PostgreSQL every replica needs the same one; make it with `openssl rand -hex 32` and name it as {env: NAME}, {file: PATH} or {vault: PATH}")
		}
		source.File = masterFile(e.Config)
		if _, err := os.Stat(source.File); err != nil && !errors.Is(err, fs.ErrPermission) {
			return nil, nil //nolint:nilnil // whether that is a fault depends on the database
		}
	}
	return e.readMasterKey("master_key", source)
}

func (e Environment) readMasterKey(setting string, source config.Secret) (*master.Key, error) {
	secret, err := e.Resolver.Value(source)
	var key *master.Key
	if err == nil {
		key, err = master.New(secret)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", setting, err)
	}
	return key, nil
}

func (e Environment) matches(ctx context.Context, s *store.Store, key *master.Key) error {
	switch bound, err := s.Setting(ctx, store.FingerprintSetting); {
	case err != nil || bound == nil || key != nil && key.Fingerprint() == string(bound):
		return err
	case changeUnfinished(e.Config):
		return errors.New("master_key: a change of the key was cut short; run `signet keys change-master` again to finish it")
	case key == nil:
		return fmt.Errorf("master_key: %s is missing, and the database's keys are encrypted under it; put it back, or name it in master_key", masterFile(e.Config))
	}
	return fmt.Errorf("master_key: %s is not the master key that the database's keys are encrypted under; give the original", MasterKeySource(e.Config))
}

// Backup copies the SQLite database to a new file, also while it is being served.
func Backup(ctx context.Context, cfg *config.Config, path string) error {
	if cfg.DatabaseURL != "" {
		return errPostgres
	}
	if err := Require(cfg); err != nil {
		return err
	}
	return store.BackupSQLite(ctx, databaseFile(cfg), path)
}

// Restore replaces the SQLite database with a backup that the master key opens.
// It returns the file that keeps the database as it was, if there was one.
func Restore(ctx context.Context, env Environment, path string) (kept string, err error) {
	if env.Config.DatabaseURL != "" {
		return "", errPostgres
	}
	key, err := env.masterKey()
	if err := errors.Join(err, makeDataDir(env.Config)); err != nil {
		return "", err
	}
	return store.RestoreSQLite(ctx, databaseFile(env.Config), path, func(s *store.Store) error { return env.matches(ctx, s, key) })
}

// Move copies the SQLite database in data_dir to database_url, and returns the number of rows.
func Move(ctx context.Context, env Environment) (from, to string, rows int64, err error) {
	cfg := env.Config
	from = databaseFile(cfg)
	if _, err := os.Stat(from); err != nil {
		return "", "", 0, fmt.Errorf("there is no database to move: %w; run this where the server ran, or set data_dir", err)
	}
	if cfg.DatabaseURL == "" || !cfg.MasterKey.IsSet() {
		return "", "", 0, fmt.Errorf("set database_url to the PostgreSQL database to move to, and master_key to the key in use now, such as {file: %s}", masterFile(cfg))
	}
	key, err := env.masterKey()
	if err != nil {
		return "", "", 0, err
	}
	source, err := store.OpenSQLite(ctx, from)
	if err != nil {
		return "", "", 0, err
	}
	defer source.Close()
	if err := env.matches(ctx, source, key); err != nil {
		return "", "", 0, err
	}
	target, err := store.OpenPostgres(ctx, cfg.DatabaseURL)
	if err != nil {
		return "", "", 0, err
	}
	defer target.Close()
	rows, err = source.CopyTo(ctx, target)
	return from, target.String(), rows, err
}

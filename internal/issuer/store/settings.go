package store

import (
	"context"
	"errors"
)

// Setting returns a value that the issuer keeps for itself; nil if there is none.
func (s *Store) Setting(ctx context.Context, name string) ([]byte, error) {
	return one(ctx, s, column[[]byte], nil, "SELECT value FROM signet_settings WHERE name = $1", name)
}

// SetSetting stores a value in place of any other.
func (s *Store) SetSetting(ctx context.Context, name string, value []byte) error {
	return s.change(ctx, nil, "INSERT INTO signet_settings VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2", name, value)
}

// InitSetting stores a value unless there is one.
func (s *Store) InitSetting(ctx context.Context, name string, value []byte) error {
	return s.change(ctx, nil, "INSERT INTO signet_settings VALUES ($1, $2) ON CONFLICT DO NOTHING", name, value)
}

// FingerprintSetting names the master key that the database is under.
const FingerprintSetting = "master_key_fingerprint"

var errRekeyed = errors.New("the database is now under another master key; start again with that one")

// RequireMaster makes each audited change fail once the database is under another master
// key. A process that slept through the change would otherwise write under the old one.
func (s *Store) RequireMaster(fingerprint string) { s.master = fingerprint }

// CheckMaster returns an error if that has happened.
func (s *Store) CheckMaster(ctx context.Context) error {
	if s.master == "" {
		return nil
	}
	bound, err := s.Setting(ctx, FingerprintSetting)
	if err == nil && string(bound) != s.master {
		return errRekeyed
	}
	return err
}

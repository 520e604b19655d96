package issuer

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/master"
	"github.com/signet/signet/internal/issuer/signin/passkey"
	"github.com/signet/signet/internal/issuer/store"
	"github.com/signet/signet/internal/process/config"
)

// The purposes of the keys that outlast a change of the master key.
const (
	forAudit    = "audit"
	forRefresh  = "refresh"
	forRecovery = "recovery codes"
	forHandles  = "passkey handle"
)

const formerSetting = "former_master_keys"

// nextMasterFile holds the data folder's new key until the database has changed to it.
func nextMasterFile(cfg *config.Config) string { return masterFile(cfg) + ".new" }

// ChangeMaster puts the database under new_master_key, in one transaction. Where the key is
// the data folder's it makes the new one itself, and returns the file that keeps the old one.
// After an interruption, a second run finishes the work.
func ChangeMaster(ctx context.Context, env Environment) (kept string, err error) {
	cfg, source := env.Config, env.Config.NewMasterKey
	inFolder := !cfg.MasterKey.IsSet() && !source.IsSet()
	if !inFolder && !source.IsSet() {
		return "", errors.New("new_master_key is missing; make one with `openssl rand -hex 32`, and name it as {env: NAME}, {file: PATH} or {vault: PATH}")
	}
	old, err := env.masterKey()
	if err := errors.Join(err, Require(cfg)); err != nil {
		return "", err
	}
	s, err := openDatabase(ctx, cfg)
	if err != nil {
		return "", err
	}
	defer s.Close()
	err = s.Alone(ctx, func(ctx context.Context) error { return env.change(ctx, s, old, inFolder) })
	if err != nil || !inFolder {
		return "", err
	}
	if old != nil { // or else an earlier run has moved it
		kept = masterFile(cfg) + "." + old.Fingerprint()[:8]
		if err := os.Rename(masterFile(cfg), kept); err != nil {
			return "", err
		}
	}
	return kept, os.Rename(nextMasterFile(cfg), masterFile(cfg))
}

// change finds the new key, and does nothing if the database is under it already.
func (e Environment) change(ctx context.Context, s *store.Store, old *master.Key, inFolder bool) error {
	cfg, source := e.Config, e.Config.NewMasterKey
	bound, err := s.Setting(ctx, store.FingerprintSetting)
	if err != nil {
		return err
	}
	begins := old != nil && old.Fingerprint() == string(bound)
	wrong := fmt.Errorf("master_key: %s is not the master key that the database is under; give the one in use now", MasterKeySource(cfg))
	if inFolder {
		if source.File = nextMasterFile(cfg); !begins && !changeUnfinished(cfg) {
			return wrong
		} else if begins {
			_ = os.Remove(source.File) // one from a run that was cut short may have leaked since
			if err := master.CreateFile(source.File); err != nil {
				return fmt.Errorf("cannot write the new master key: %w", err)
			}
		}
	}
	next, err := e.readMasterKey("new_master_key", source)
	switch {
	case err != nil:
		return err
	case old != nil && old.Fingerprint() == next.Fingerprint():
		return errors.New("new_master_key is the same as master_key; if the change is done, remove new_master_key")
	case next.Fingerprint() == string(bound):
		return nil
	case !begins:
		return wrong
	}
	return e.rekey(ctx, s, old, next)
}

// changeUnfinished reports whether a change of the data folder's key was cut short.
func changeUnfinished(cfg *config.Config) bool {
	_, err := os.Stat(nextMasterFile(cfg))
	return !cfg.MasterKey.IsSet() && !errors.Is(err, fs.ErrNotExist)
}

func (e Environment) rekey(ctx context.Context, s *store.Store, old, next *master.Key) error {
	former, err := retire(ctx, s, old)
	if err != nil {
		return err
	}
	err = s.Reseal(ctx, func(label string, sealed []byte) ([]byte, error) {
		secret, err := old.Open(label, sealed)
		return next.Seal(label, secret), err
	})
	if err != nil {
		return err
	}
	handles := passkey.Service{HandleKey: old.Derive(forHandles)}
	// This record pins the ones before it, which the old key's holder could otherwise write anew.
	log := audit.Log{Store: s, Key: next.Derive(forAudit), Now: e.clock()}
	return errors.Join(
		s.PinHandles(ctx, func(userID string) []byte { return handles.Handle(passkey.Passkey{UserID: userID}) }),
		s.SetSetting(ctx, formerSetting, next.SealFormer(former)),
		s.SetSetting(ctx, store.FingerprintSetting, []byte(next.Fingerprint())),
		log.Record(ctx, audit.Event{Type: "master_key.changed"}),
	)
}

// retire returns the former keys, with old as the last of them.
func retire(ctx context.Context, s *store.Store, old *master.Key) ([]master.Former, error) {
	former, formerErr := formerKeys(ctx, s, old)
	head, headErr := s.AuditHead(ctx)
	codes, codesErr := s.HasRecoveryCodes(ctx)
	former = append(former, master.Former{LastRecord: head.Seq, Audit: old.Derive(forAudit), Refresh: old.Derive(forRefresh), Recovery: old.Derive(forRecovery)})
	if !codes {
		for i := range former {
			former[i].Recovery = nil
		}
	}
	return former, errors.Join(formerErr, headErr, codesErr)
}

func formerKeys(ctx context.Context, s *store.Store, key *master.Key) ([]master.Former, error) {
	sealed, err := s.Setting(ctx, formerSetting)
	if err != nil {
		return nil, err
	}
	return key.OpenFormer(sealed)
}

// recallFormerKeys hands the services what they need to check what was stored under them.
func (i *Issuer) recallFormerKeys(ctx context.Context) error {
	former, err := formerKeys(ctx, i.Store, i.Master)
	for _, f := range former {
		i.Audit.Former = append(i.Audit.Former, audit.FormerKey{Key: f.Audit, Last: f.LastRecord})
		i.Sessions.FormerKeys = append(i.Sessions.FormerKeys, f.Refresh)
		if f.Recovery != nil {
			i.Factors.FormerRecoveryKeys = append(i.Factors.FormerRecoveryKeys, f.Recovery)
		}
	}
	return err
}

package mirror

import (
	"bytes"
	"context"
	"crypto"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/signet/signet/internal/jose/jwk"
)

const (
	filePoll = 500 * time.Millisecond
	maxKeyID = 256 // bytes; with jwk.MaxKeys, it keeps the served set under a verifier's 1 MiB
)

// A source is one place that keys come from. One goroutine at a time reads it.
type source struct {
	mirror *Mirror
	name   string
	keys   []jwk.Key // guarded by the mirror's lock

	// firstHand leaves out what the source itself only mirrors. Two issuers that
	// mirror each other would otherwise keep a withdrawn key alive for ever.
	firstHand bool

	raw     []byte // what keys were parsed from
	failure string // the last one logged; empty while the source works
}

// Check returns what is wrong with the inline keys and the file. It asks no URL.
func Check(from Sources) (flaws []error) {
	note := func(name string, data []byte, err error) {
		var skipped []error
		if err == nil && data != nil {
			_, skipped, err = parse(data)
		}
		if err != nil {
			skipped = append(skipped, err)
		}
		for _, flaw := range skipped {
			flaws = append(flaws, fmt.Errorf("%s: %w", name, flaw))
		}
	}
	if from.JSON != "" {
		note("mirror.json", []byte(from.JSON), nil)
	}
	data, err := readFile(from)
	note("mirror.file "+from.File, data, err)
	return flaws
}

// parse returns the public keys that can be mirrored, and why the rest cannot.
func parse(data []byte) (keys []jwk.Key, skipped []error, err error) {
	all, skipped, err := jwk.ParseSet(data)
	for _, key := range all {
		switch {
		case key.ID == "":
			skipped = append(skipped, errors.New(`a key has no "kid"; add the one that its tokens name`))
		case len(key.ID) > maxKeyID:
			skipped = append(skipped, fmt.Errorf("the kid %.40q is longer than %d bytes", key.ID, maxKeyID))
		default:
			keys = append(keys, key)
		}
	}
	return keys, skipped, err
}

func sameKey(a, b jwk.Key) bool {
	public, ok := a.Public.(interface{ Equal(crypto.PublicKey) bool })
	return ok && public.Equal(b.Public)
}

// load replaces the source's keys with those in data. An error changes nothing.
func (s *source) load(data []byte) error {
	if s.raw != nil && bytes.Equal(data, s.raw) {
		return nil
	}
	keys, skipped, err := parse(data)
	if err != nil {
		return err
	}
	for _, why := range skipped {
		s.mirror.log.Warn("a key is not mirrored", "event", "mirror.skipped", "source", s.name, "cause", why)
	}
	if s.firstHand {
		keys = slices.DeleteFunc(keys, func(k jwk.Key) bool { return k.Mirrored })
	}
	s.hold(data, keys)
	return nil
}

func (s *source) hold(raw []byte, keys []jwk.Key) {
	if s.raw == nil && raw == nil {
		return
	}
	m, ids := s.mirror, make([]string, len(keys))
	for i := range keys {
		keys[i].Mirrored, ids[i] = true, keys[i].ID
	}
	m.mu.Lock()
	s.raw, s.keys = raw, keys
	clear(m.omitted)
	m.mu.Unlock()

	m.log.Info("mirroring keys", "event", "mirror.loaded", "alias", "auth.extra_jwks.loaded", "source", s.name, "count", len(ids), "kids", ids)
	if len(keys) > 0 {
		m.advise.Do(func() {
			m.log.Warn("/.well-known/jwks.json holds mirrored keys, and other JWT libraries take those for this issuer's own; " +
				"give such verifiers /.well-known/local-jwks.json")
		})
	}
}

// report logs a failure once, however long it lasts.
func (s *source) report(err error) {
	up := s.mirror.working.WithLabelValues(strings.ToValidUTF8(s.name, "\ufffd"))
	if err == nil {
		if s.failure != "" {
			s.mirror.log.Info("a source of mirrored keys works again", "event", "mirror.recovered", "source", s.name)
		}
		s.failure = ""
		up.Set(1)
		return
	}
	if s.failure != err.Error() {
		s.mirror.log.Warn("cannot read a source of mirrored keys", "event", "mirror.bad_source", "alias", "auth.extra_jwks.bad_source",
			"source", s.name, "cause", err, "keys_kept", len(s.keys))
	}
	s.failure = err.Error()
	up.Set(0)
}

// followFile drops the keys of a file that is bad twice running. Once may be an
// editor or a shell in the middle of writing it.
func (s *source) followFile(ctx context.Context, from Sources) {
	ticker := time.NewTicker(filePoll)
	defer ticker.Stop()
	for doubted := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := s.loadFile(from)
		if err != nil && doubted {
			s.hold(nil, nil)
		}
		if err == nil || doubted {
			s.report(err)
		}
		doubted = err != nil
	}
}

func (s *source) loadFile(from Sources) error {
	data, err := readFile(from)
	switch {
	case err != nil:
		return err
	case data != nil:
		return s.load(data)
	case s.raw != nil:
		return errors.New("the file has been removed")
	}
	return nil
}

// readFile returns nil for an optional file that is not there.
func readFile(from Sources) ([]byte, error) {
	info, err := os.Stat(from.File)
	switch {
	case from.FileOptional && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)):
		return nil, nil
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular(): // opening a pipe would block
		return nil, errors.New("it is not a plain file; a container's mount makes a folder when its source is missing")
	}
	return jwk.ReadFile(from.File)
}

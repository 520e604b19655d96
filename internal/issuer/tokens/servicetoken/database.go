package servicetoken

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/tokens/mint"
	"github.com/signet/signet/internal/issuer/tokens/revocation"
	"github.com/signet/signet/internal/revoke/denylist"
)

// Prefix starts every opaque token, so that people and secret scanners know one.
const Prefix = "signet_st_"

// streamGrace is how long replicas have to hear that an opaque token is revoked
// and close the streams that it opened.
const streamGrace = time.Hour

// Store keeps tokens and groups.
type Store interface {
	Atomic(ctx context.Context, f func(context.Context) error) error
	// AddServiceToken returns ErrNameTaken if need be. The hash is nil for a JWT.
	AddServiceToken(ctx context.Context, t Token, hash []byte) error
	// ServiceTokens returns the tokens whose ids follow after, in that order.
	ServiceTokens(ctx context.Context, after string, limit int) ([]Token, error)
	// FindServiceTokens returns the tokens that have that id or name.
	FindServiceTokens(ctx context.Context, idOrName string) ([]Token, error)
	// ServiceTokenByHash returns ErrNotFound if there is none.
	ServiceTokenByHash(ctx context.Context, hash []byte) (Token, error)
	// FreeTokenName lets another token have this one's name, by which it is no longer found.
	FreeTokenName(ctx context.Context, id string) error
	// RevokeServiceToken reports whether the token had not been revoked before.
	RevokeServiceToken(ctx context.Context, id string, at time.Time) (bool, error)
	// AddGroup returns ErrNameTaken if need be.
	AddGroup(ctx context.Context, g Group) error
	Groups(ctx context.Context) ([]Group, error)
	// RetireGroup reports whether the group had not been retired before.
	RetireGroup(ctx context.Context, id string, at time.Time) (bool, error)
}

// Database is the issuer's own home for tokens and groups.
type Database struct {
	Store       Store
	Minter      *mint.Minter
	Revocations *revocation.Feed
	Audit       *audit.Log
}

// Authenticate returns the record of an opaque token that is active and has the
// scope. It asks the database each time, so a revocation holds at once.
func (s *Service) Authenticate(ctx context.Context, raw, scope string) (Token, error) {
	if !strings.HasPrefix(raw, Prefix) || s.Database == nil {
		return Token{}, ErrToken.Saying("this needs a service token; make one with `signet token create --name NAME --scope %s`", scope)
	}
	t, err := s.Database.Store.ServiceTokenByHash(ctx, hash(raw))
	if errors.Is(err, ErrNotFound) {
		return Token{}, ErrToken.Because("no such token")
	}
	if err != nil {
		return Token{}, err
	}
	if t = t.asOf(s.Now()); t.Status != Active {
		return Token{}, ErrToken.Because("token %s is %s", t.Name, t.Status)
	}
	if !slices.Contains(t.Scopes, scope) {
		return Token{}, ErrScope.Saying("the service token lacks the scope %s", scope)
	}
	return t, nil
}

// hash needs no salt or stretching: the token is random and 128 bits or more.
func hash(raw string) []byte {
	sum := sha256.Sum256([]byte(raw))
	return sum[:]
}

func (d *Database) tokens(ctx context.Context, after string, limit int) ([]Token, error) {
	return d.Store.ServiceTokens(ctx, after, limit)
}

func (d *Database) find(ctx context.Context, idOrName string) ([]Token, error) {
	return d.Store.FindServiceTokens(ctx, idOrName)
}

func (d *Database) issue(ctx context.Context, t Token, replaced []Token) (raw string, err error) {
	var digest []byte
	var keyID string
	if t.Kind == Opaque {
		raw = Prefix + rand.Text()
		digest = hash(raw)
	} else {
		claims, _ := d.Minter.Registered(t.Subject(), t.CreatedAt, t.ExpiresAt)
		claims["jti"], claims["scopes"], claims["groups"] = t.ID, t.Scopes, t.Groups
		signed, err := d.Minter.Sign(ctx, claims)
		if err != nil {
			return "", err
		}
		raw, keyID = signed.Raw, signed.KeyID
	}
	err = d.Store.Atomic(ctx, func(ctx context.Context) error {
		if keyID != "" { // the token outlives the key's turn at signing
			if err := d.Minter.Keys.Retain(ctx, keyID, t.ExpiresAt); err != nil {
				return err
			}
		}
		for _, old := range replaced {
			old.RevokedAt = t.CreatedAt
			if err := cmp.Or(d.Store.FreeTokenName(ctx, old.ID), d.revoke(ctx, old)); err != nil {
				return err
			}
		}
		if err := d.Store.AddServiceToken(ctx, t, digest); err != nil {
			return err
		}
		return d.Audit.Record(ctx, t.event("created"))
	})
	if errors.Is(err, ErrNameTaken) {
		return "", t.nameTaken()
	}
	return raw, err
}

func (d *Database) revoke(ctx context.Context, t Token) error {
	entry := denylist.Entry{Kind: denylist.Token, ID: t.ID, Until: revocation.Until(t.ExpiresAt)}
	if t.Kind == Opaque {
		entry.Until = t.RevokedAt.Add(streamGrace).Unix()
	}
	return d.Store.Atomic(ctx, func(ctx context.Context) error {
		if first, err := d.Store.RevokeServiceToken(ctx, t.ID, t.RevokedAt); err != nil || !first {
			return err
		}
		if err := d.Revocations.Revoke(ctx, entry); err != nil {
			return err
		}
		return d.Audit.Record(ctx, t.event("revoked"))
	})
}

func (d *Database) groups(ctx context.Context) ([]Group, error) { return d.Store.Groups(ctx) }

func (d *Database) addGroup(ctx context.Context, g Group) error {
	err := d.Store.Atomic(ctx, func(ctx context.Context) error {
		if err := d.Store.AddGroup(ctx, g); err != nil {
			return err
		}
		return d.Audit.Record(ctx, g.event("added"))
	})
	if errors.Is(err, ErrNameTaken) {
		return g.nameTaken()
	}
	return err
}

func (d *Database) retireGroup(ctx context.Context, g Group) error {
	return d.Store.Atomic(ctx, func(ctx context.Context) error {
		if first, err := d.Store.RetireGroup(ctx, g.ID, g.RetiredAt); err != nil || !first {
			return err
		}
		return d.Audit.Record(ctx, g.event("retired"))
	})
}

package registry

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"time"

	"github.com/signet/signet/internal/vaultkv"
)

// claimLife is how long a name is held for a writer that has no record to show.
const claimLife = time.Minute

// Token returns one record, or [vaultkv.ErrAbsent].
func (r *Registry) Token(ctx context.Context, id string) (Token, error) {
	t := Token{Status: statusActive}
	err := r.read(ctx, "tokens", id, &t)
	t.ID = id
	return t, err
}

// Tokens returns every record, in no order.
func (r *Registry) Tokens(ctx context.Context) ([]Token, error) {
	return all(ctx, r, "tokens", r.Token)
}

// AddToken records an active token. Its name, if it has one, must never have been
// used except by the tokens with these ids: otherwise the error is [ErrTaken].
func (r *Registry) AddToken(ctx context.Context, t Token, namesakes ...string) error {
	if err := r.checkAndSet(); err != nil {
		return err
	}
	if t.Name != nil {
		if err := r.claimName(ctx, t, namesakes); err != nil {
			return err
		}
	}
	t.Status = statusActive
	return r.create(ctx, "tokens", t.ID, t)
}

// claimName lets one of several writers have a name. The records say which names
// are taken, but cannot be searched and written in one step, so writers first
// race for a key of that name. Other programs need not know of it.
func (r *Registry) claimName(ctx context.Context, t Token, namesakes []string) error {
	name, now := *t.Name, t.CreatedAt
	var claim struct {
		At Time   `json:"claimed_at"`
		ID string `json:"id"`
	}
	path := r.prefix + "/token-names/" + url.PathEscape(name)
	version, err := r.kv.Read(ctx, path, &claim)
	if err != nil && !errors.Is(err, vaultkv.ErrAbsent) {
		return err
	}
	tokens, err := r.Tokens(ctx)
	if err != nil {
		return err
	}
	held := now.Sub(claim.At.Time) < claimLife && !slices.Contains(namesakes, claim.ID)
	if held || slices.ContainsFunc(tokens, func(t Token) bool { return t.Name != nil && *t.Name == name && !slices.Contains(namesakes, t.ID) }) {
		return ErrTaken
	}
	claim.At, claim.ID = now, t.ID
	err = r.kv.Write(ctx, path, claim, version)
	if errors.Is(err, vaultkv.ErrConflict) {
		return ErrTaken
	}
	return err
}

// RevokeToken marks a record revoked. It works on either version of the mount.
func (r *Registry) RevokeToken(ctx context.Context, id string, at time.Time) error {
	return r.amend(ctx, "tokens", id, map[string]any{"status": statusRevoked, "revoked_at": Time{at}})
}

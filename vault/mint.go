package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/google/uuid"

	"github.com/signet/signet/internal/vaultkv/registry"
)

// Token describes a token for [Registry.Mint]. Audience and Groups are required.
type Token struct {
	Name     string // 3 to 64 small letters, digits and hyphens, which no token has had
	Audience string
	Groups   []string
	TTL      time.Duration // 30 days by default
}

// Mint puts a new token on record, and returns it and its jti. It signs with the secret
// as Vault has it now. The client's role must be able to list and create the records.
func (r *Registry) Mint(ctx context.Context, secret *Secret, t Token) (token, id string, err error) {
	if err := r.admit(ctx, t); err != nil {
		return "", "", err
	}
	now := r.cfg.Now().UTC().Truncate(time.Second)
	record := registry.Token{
		ID: uuid.NewString(), Groups: t.Groups,
		CreatedAt: registry.Time{Time: now}, ExpiresAt: registry.Time{Time: now.Add(cmp.Or(t.TTL, 30*24*time.Hour))},
	}
	if t.Name != "" {
		record.Name = &t.Name
	}
	key, err := secret.latest(ctx)
	if err == nil {
		token, err = jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims(record.Claims(t.Audience))).SignedString(key)
	}
	if err == nil {
		err = r.records.AddToken(ctx, record)
	}
	if err != nil {
		return "", "", fmt.Errorf("vault: minting a token: %w", err)
	}
	return token, record.ID, nil
}

func (r *Registry) admit(ctx context.Context, t Token) error {
	switch {
	case t.Audience == "" || len(t.Groups) == 0:
		return errors.New("vault: a token needs an audience and a group; public always exists")
	case t.Name != "" && !registry.ValidName(t.Name):
		return errors.New("vault: a token's name is 3 to 64 small letters, digits and hyphens")
	case t.TTL != 0 && t.TTL < time.Second:
		return errors.New("vault: a token must live for a second or more")
	}
	groups, err := r.records.Groups(ctx)
	if err != nil {
		return err
	}
	for _, name := range t.Groups {
		if !slices.Contains(registry.Reserved(), name) && !slices.ContainsFunc(groups, func(g registry.Group) bool { return g.Name == name && g.Active }) {
			return fmt.Errorf("vault: there is no active group %q", name)
		}
	}
	return nil
}

// Revoke ends the token with that jti, at every service within [Config.RegistryTTL].
func (r *Registry) Revoke(ctx context.Context, id string) error {
	return r.records.RevokeToken(ctx, id, r.cfg.Now())
}

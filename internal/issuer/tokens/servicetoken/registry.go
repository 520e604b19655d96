package servicetoken

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/tokens/mint"
	"github.com/signet/signet/internal/vaultkv"
	"github.com/signet/signet/internal/vaultkv/registry"
)

// Registry is the home in Vault that several services share.
type Registry struct {
	Records *registry.Registry
	Minter  *mint.Minter // with the shared secret and audience
	Audit   *audit.Log   // nil if there is no database
	Log     *slog.Logger

	// Unreachable, if set, is why there are no Records. Every write starts with a
	// read, and every read returns it.
	Unreachable error
}

func fromRecord(record registry.Token) Token {
	t := Token{ID: record.ID, Kind: JWT, Groups: record.Groups, CreatedAt: record.CreatedAt.Time, ExpiresAt: record.ExpiresAt.Time}
	if record.Name != nil {
		t.Name = *record.Name
	}
	if !record.Active() {
		t.Status, t.RevokedAt = Revoked, record.RevokedAt.Time
	}
	return t
}

func (r *Registry) tokens(ctx context.Context, after string, _ int) ([]Token, error) {
	if r.Unreachable != nil {
		return nil, r.Unreachable
	}
	records, err := r.Records.Tokens(ctx)
	var tokens []Token
	for _, record := range records {
		if record.ID > after {
			tokens = append(tokens, fromRecord(record))
		}
	}
	return tokens, err
}

// find reads one record for an id, so that no other record, however damaged, can
// stand in the way of a revocation. Names have no index.
func (r *Registry) find(ctx context.Context, idOrName string) ([]Token, error) {
	if r.Unreachable == nil && registry.ValidID(idOrName) {
		record, err := r.Records.Token(ctx, idOrName)
		if !errors.Is(err, vaultkv.ErrAbsent) {
			return []Token{fromRecord(record)}, err
		}
	}
	tokens, err := r.tokens(ctx, "", All)
	return slices.DeleteFunc(tokens, func(t Token) bool {
		return !strings.EqualFold(t.Name, idOrName) && !strings.EqualFold(t.ID, idOrName)
	}), err
}

func (r *Registry) issue(ctx context.Context, t Token, replaced []Token) (string, error) {
	switch {
	case r.Minter.Secret == nil:
		return "", ErrInvalid.Saying("a token in the shared registry is signed with the shared secret; set tokens.secret to {vault: PATH}")
	case len(t.Scopes) > 0:
		return "", ErrInvalid.Saying("a token in the shared registry has groups and no scopes")
	case len(t.Groups) == 0:
		return "", ErrInvalid.Saying("a token in the shared registry needs a group; public always exists")
	case !registry.ValidName(t.Name):
		return "", ErrInvalid.Saying("in the shared registry a token's name is 3 to 64 letters, digits and hyphens")
	}
	record := registry.Token{
		ID: t.ID, Name: &t.Name, Groups: t.Groups,
		CreatedAt: registry.Time{Time: t.CreatedAt}, ExpiresAt: registry.Time{Time: t.ExpiresAt},
	}
	signed, err := r.Minter.Sign(ctx, record.Claims(r.Minter.Audience))
	if err != nil {
		return "", err
	}
	if err := r.writeReserved(ctx, t.CreatedAt); err != nil {
		return "", err
	}
	var namesakes []string
	for _, old := range replaced {
		namesakes = append(namesakes, old.ID)
	}
	err = r.Records.AddToken(ctx, record, namesakes...)
	if errors.Is(err, registry.ErrTaken) {
		return "", t.nameTaken()
	}
	// Vault has no transactions. In this order a failure leaves the old token working.
	err = r.record(ctx, t.event("created"), err)
	for _, old := range replaced {
		if old.RevokedAt = t.CreatedAt; err == nil && old.Status != Revoked {
			err = r.revoke(ctx, old)
		}
	}
	return signed.Raw, err
}

func (r *Registry) revoke(ctx context.Context, t Token) error {
	return r.record(ctx, t.event("revoked"), r.Records.RevokeToken(ctx, t.ID, t.RevokedAt))
}

func (r *Registry) groups(ctx context.Context) ([]Group, error) {
	if r.Unreachable != nil {
		return nil, r.Unreachable
	}
	records, err := r.Records.Groups(ctx)
	groups := make([]Group, len(records))
	for i, record := range records {
		groups[i] = Group{ID: record.ID, Name: record.Name, Reserved: record.Reserved, CreatedAt: record.CreatedAt.Time}
		if !record.Active {
			groups[i].Status, groups[i].RetiredAt = Retired, record.DefunctAt.Time
		}
	}
	return groups, err
}

func (r *Registry) addGroup(ctx context.Context, g Group) error {
	if err := r.writeReserved(ctx, g.CreatedAt); err != nil {
		return err
	}
	err := r.Records.AddGroup(ctx, registry.Group{ID: g.ID, Name: g.Name, Active: true, CreatedAt: registry.Time{Time: g.CreatedAt}})
	if errors.Is(err, registry.ErrTaken) {
		return g.nameTaken()
	}
	return r.record(ctx, g.event("added"), err)
}

func (r *Registry) retireGroup(ctx context.Context, g Group) error {
	return r.record(ctx, g.event("retired"), r.Records.RetireGroup(ctx, g.ID, g.RetiredAt))
}

// writeReserved gives the reserved groups the records that other programs look for.
func (r *Registry) writeReserved(ctx context.Context, now time.Time) error {
	groups, err := r.groups(ctx)
	if err != nil {
		return err
	}
	for _, name := range reserved {
		if slices.ContainsFunc(groups, named(name)) {
			continue
		}
		g := registry.Group{ID: uuid.NewString(), Name: name, Active: true, Reserved: true, CreatedAt: registry.Time{Time: now}}
		if err := r.Records.AddGroup(ctx, g); err != nil && !errors.Is(err, registry.ErrTaken) {
			return err
		}
	}
	return nil
}

// record audits a write unless it failed, and returns its error. Vault and the
// database share no transaction, and the change stands even if it cannot be audited.
func (r *Registry) record(ctx context.Context, e audit.Event, failure error) error {
	if failure != nil || r.Audit == nil {
		return failure
	}
	if err := r.Audit.Record(ctx, e); err != nil {
		r.Log.ErrorContext(ctx, "a change to the registry is missing from the audit log", "type", e.Type, "subject", e.Subject, "error", err)
	}
	return nil
}

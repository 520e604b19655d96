package store

import (
	"context"
	"fmt"
)

// sealedColumns are all that the master key encrypts. A value's label is the prefix and its row's id.
var sealedColumns = []struct{ table, id, value, prefix string }{
	{"signet_keys", "id", "private_key", "signing key "},
	{"signet_totp", "user_id", "secret", "totp "},
	{"signet_mail", "id", "sealed", "mail "},
}

// Reseal replaces each encrypted value with what f makes of it.
func (s *Store) Reseal(ctx context.Context, f func(label string, sealed []byte) ([]byte, error)) error {
	for _, c := range sealedColumns {
		err := s.rewrite(ctx, c.table, c.id, c.value, "length("+c.value+") > 0", func(id string, sealed []byte) ([]byte, error) { return f(c.prefix+id, sealed) })
		if err != nil {
			return err
		}
	}
	return nil
}

// PinHandles stores a handle with each passkey whose handle is only derived.
func (s *Store) PinHandles(ctx context.Context, handle func(userID string) []byte) error {
	const derived = "coalesce(length(handle), 0) = 0"
	return s.rewrite(ctx, "signet_passkeys", "user_id", "handle", derived, func(userID string, _ []byte) ([]byte, error) { return handle(userID), nil })
}

// HasRecoveryCodes reports whether any user has one.
func (s *Store) HasRecoveryCodes(ctx context.Context) (bool, error) {
	return one(ctx, s, column[bool], nil, "SELECT TRUE FROM signet_recovery_codes LIMIT 1")
}

// rewrite changes one column of the rows that meet a condition, a page at a time.
func (s *Store) rewrite(ctx context.Context, table, id, value, condition string, f func(id string, value []byte) ([]byte, error)) error {
	type row struct {
		id    string
		value []byte
	}
	read := fmt.Sprintf("SELECT %s, %s FROM %s WHERE %[1]s > $1 AND %[4]s ORDER BY 1 LIMIT 1000", id, value, table, condition)
	write := fmt.Sprintf("UPDATE %s SET %s = $2 WHERE %s = $1 AND %s", table, value, id, condition)
	for after := ""; ; {
		rows, err := all(ctx, s, func(r *row) []any { return []any{&r.id, &r.value} }, read, after)
		if err != nil || len(rows) == 0 {
			return err
		}
		for _, r := range rows {
			changed, err := f(r.id, r.value)
			if err == nil {
				err = s.change(ctx, nil, write, r.id, changed)
			}
			if after = r.id; err != nil {
				return fmt.Errorf("%s of %s: %w", r.id, table, err)
			}
		}
	}
}

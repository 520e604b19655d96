package store

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/signet/signet/internal/issuer/audit"
)

const auditColumns = "seq, recorded_at, type, actor, subject, org_id, request_id, address, detail, hash"

func auditFields(r *audit.Record) []any {
	return []any{&r.Seq, micros{&r.Time}, &r.Type, &r.Actor, &r.Subject, &r.Org, &r.RequestID, &r.Address, verbatim{&r.Detail}, &r.Hash}
}

// AppendAudit implements [audit.Store].
func (s *Store) AppendAudit(ctx context.Context, next func(audit.Head) audit.Record) error {
	return s.Atomic(ctx, func(ctx context.Context) error {
		if err := s.CheckMaster(ctx); err != nil { // which also makes a change of the key wait for this transaction
			return err
		}
		head, err := s.auditHead(ctx, s.forUpdate)
		if err != nil {
			return err
		}
		r := next(head)
		if _, err := s.exec(ctx, "INSERT INTO signet_audit ("+auditColumns+") VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)", auditFields(&r)...); err != nil {
			return err
		}
		return s.change(ctx, nil, "UPDATE signet_heads SET audit_seq = $1, audit_hash = $2", r.Seq, r.Hash)
	})
}

// AuditHead implements [audit.Store].
func (s *Store) AuditHead(ctx context.Context) (audit.Head, error) { return s.auditHead(ctx, "") }

func (s *Store) auditHead(ctx context.Context, lock string) (audit.Head, error) {
	fields := func(h *audit.Head) []any { return []any{&h.Seq, &h.Hash} }
	return one(ctx, s, fields, errNoHeads, "SELECT audit_seq, audit_hash FROM signet_heads"+lock)
}

// AuditRecords implements [audit.Store].
func (s *Store) AuditRecords(ctx context.Context, f audit.Filter) ([]audit.Record, error) {
	next, order := "seq > $1", "seq"
	if f.Newest {
		next, order, f.After = "seq < $1", "seq DESC", cmp.Or(f.After, math.MaxInt64)
	}
	query, args := "SELECT "+auditColumns+" FROM signet_audit WHERE "+next, []any{f.After, f.Limit}
	for _, c := range []struct {
		applies   bool
		condition string
		arg       any
	}{
		{f.Actor != "", "actor = $%d", f.Actor},
		{f.Subject != "", "subject = $%d", f.Subject},
		{f.Org != "", "org_id = $%d", f.Org},
		{f.Type != "", "substr(type || '.', 1, length(CAST($%[1]d AS TEXT))) = $%[1]d", f.Type + "."},
		{!f.Since.IsZero(), "recorded_at >= $%d", micros{&f.Since}},
		{!f.Until.IsZero(), "recorded_at < $%d", micros{&f.Until}},
	} {
		if c.applies {
			args = append(args, c.arg)
			query += " AND " + fmt.Sprintf(c.condition, len(args))
		}
	}
	return all(ctx, s, auditFields, query+" ORDER BY "+order+" LIMIT $2", args...)
}

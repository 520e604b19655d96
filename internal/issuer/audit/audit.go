// Package audit keeps the record of who did what, chained by a keyed hash so
// that nobody without the master key can change it unnoticed.
package audit

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"time"

	"github.com/signet/signet/internal/issuer/throttle"
)

// Event is something that happened.
type Event struct {
	Type    string            // noun.verb, such as "user.disabled"
	Actor   string            // who did it; the Origin's actor if empty
	Subject string            // the user, key or token that it was done to
	Org     string            // the organisation that it concerns
	Detail  map[string]string // never a secret

	Sessions []string // those that it has ended; for observers, and not recorded
}

// Record is an event as the log holds it.
type Record struct {
	Seq       int64           `json:"seq"`
	Time      time.Time       `json:"time"`
	Type      string          `json:"type"`
	Actor     string          `json:"actor"`
	Subject   string          `json:"subject,omitempty"`
	Org       string          `json:"org_id,omitempty"`
	RequestID string          `json:"request_id,omitempty"`
	Address   string          `json:"address,omitempty"`
	Detail    json.RawMessage `json:"detail"`
	Hash      string          `json:"hash"`
}

// Filter selects records. Zero fields select all.
type Filter struct {
	Actor, Subject, Org string
	Newest              bool      // first, in place of the oldest
	Type                string    // a whole type, or the noun before its dot
	Since, Until        time.Time // Until is exclusive
	After               int64     // the last Seq of the previous page
	Limit               int
}

// Origin is where a request came from.
type Origin struct {
	Actor, RequestID, Address, UserAgent string
	// Limited holds the request to the limits on new records. Only an admin is free of them.
	Limited bool
}

type originKey struct{}

// WithOrigin stamps the records written under ctx.
func WithOrigin(ctx context.Context, o Origin) context.Context {
	return context.WithValue(ctx, originKey{}, o)
}

// WithActor changes who the records written under ctx are attributed to.
func WithActor(ctx context.Context, actor string) context.Context {
	o := OriginOf(ctx)
	o.Actor = actor
	return WithOrigin(ctx, o)
}

// OriginOf returns the origin of the records written under ctx.
func OriginOf(ctx context.Context) Origin {
	o, _ := ctx.Value(originKey{}).(Origin)
	return o
}

// Store keeps the records.
type Store interface {
	// AppendAudit stores the record that next makes from the head. Appends take turns.
	AppendAudit(ctx context.Context, next func(Head) Record) error
	AuditHead(ctx context.Context) (Head, error)
	// AuditRecords returns the records that match, in the filter's order.
	AuditRecords(ctx context.Context, f Filter) ([]Record, error)
}

// FormerKey is the key of the records up to Last, which were written before the master key changed.
type FormerKey struct {
	Key  []byte
	Last int64
}

// Log is the audit log.
type Log struct {
	Store  Store
	Key    []byte
	Former []FormerKey // oldest first
	Now    func() time.Time

	Throttle *throttle.Shared // nil lifts the limits on new records
	// Observers are told of each event in its transaction, and can make it fail.
	Observers []func(context.Context, Event) error
}

// Record appends e. Call it in the transaction that makes the change, so that
// neither exists without the other, and last, since it makes other writers wait.
func (l *Log) Record(ctx context.Context, e Event) error {
	origin := OriginOf(ctx)
	e.Actor = cmp.Or(e.Actor, origin.Actor, "signet")
	if err := l.Tell(ctx, e); err != nil {
		return err
	}
	detail := json.RawMessage("{}")
	if len(e.Detail) > 0 {
		detail, _ = json.Marshal(e.Detail) // a map of strings always encodes
	}
	return l.Store.AppendAudit(ctx, func(head Head) Record {
		r := Record{
			Seq: head.Seq + 1, Time: l.Now().UTC().Truncate(time.Microsecond),
			Type: e.Type, Actor: e.Actor, Subject: e.Subject, Org: e.Org,
			RequestID: origin.RequestID, Address: origin.Address, Detail: detail,
		}
		r.Hash = hash(l.Key, head.Hash, r)
		return r
	})
}

// Tell is [Log.Record] for what the observers should know, but is not worth keeping for good.
func (l *Log) Tell(ctx context.Context, e Event) error {
	if err := l.limit(ctx, e); err != nil {
		return err
	}
	for _, observe := range l.Observers {
		if err := observe(ctx, e); err != nil {
			return err
		}
	}
	return nil
}

// List returns one page of records.
func (l *Log) List(ctx context.Context, f Filter) ([]Record, error) {
	return l.Store.AuditRecords(ctx, f)
}

// hash covers every field, each after its length, and the hash before it. Stored
// logs depend on this layout.
func hash(key []byte, previous string, r Record) string {
	mac := hmac.New(sha256.New, key)
	fmt.Fprintf(mac, "%d,%d", r.Seq, r.Time.UnixMicro())
	for _, field := range []string{previous, r.Type, r.Actor, r.Subject, r.Org, r.RequestID, r.Address, string(r.Detail)} {
		fmt.Fprintf(mac, ",%d:%s", len(field), field)
	}
	return hex.EncodeToString(mac.Sum(nil))
}

package signet

import (
	"sync/atomic"
	"time"
)

// Event is something short of a refusal that an operator should know of. It is
// also logged, at a limited rate.
type Event struct {
	Kind   EventKind
	Issuer string // the trust entry's URL; empty with AnyIssuer
	URL    string // the key set, for FallbackKeyUsed and KeyFetchFailed
	KeyID  string // for FallbackKeyUsed
}

// EventKind names an [Event], in a form fit for a metric's label. More may be added.
type EventKind string

// The kinds of event.
const (
	// FallbackKeyUsed reports a token that the primary key set could not verify
	// and a later one did.
	FallbackKeyUsed EventKind = "fallback_key_used"
	// KeyFetchFailed reports a key set that could not be fetched or read.
	KeyFetchFailed EventKind = "key_fetch_failed"
	// StaleRevocations reports a token that passed although the source of
	// revocations has been silent for too long.
	StaleRevocations EventKind = "stale_revocations"
)

// everyMinute spaces out what each request could set off, such as a warning.
type everyMinute struct{ next atomic.Int64 }

func (m *everyMinute) due(now time.Time) bool {
	next := m.next.Load()
	return now.Unix() >= next && m.next.CompareAndSwap(next, now.Add(time.Minute).Unix())
}

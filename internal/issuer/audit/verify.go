package audit

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/signet/signet/internal/base/fault"
)

// ErrBroken names the first record that is altered or missing.
var ErrBroken = fault.New(fault.Conflict, "audit_log_broken", "the audit log was tampered with")

// Head names the last record of a log. Whoever can write to the database can cut
// records off the end; a head kept elsewhere shows that they did.
type Head struct {
	Seq  int64
	Hash string
}

func (h Head) String() string { return fmt.Sprintf("%d:%s", h.Seq, h.Hash) }

// ParseHead reads what [Head.String] wrote. It refuses a hash that was copied in
// part, which would otherwise be reported as tampering.
func ParseHead(s string) (Head, error) {
	number, digits, found := strings.Cut(strings.TrimSpace(s), ":")
	seq, errSeq := strconv.ParseInt(number, 10, 64)
	sum, errSum := hex.DecodeString(digits)
	whole := seq > 0 && len(sum) == sha256.Size || seq == 0 && digits == ""
	if !found || errSeq != nil || errSum != nil || !whole {
		return Head{}, fmt.Errorf("%.100q is not a whole head; give it as `signet audit verify` printed it, a number, a colon and 64 hex digits", s)
	}
	return Head{seq, hex.EncodeToString(sum)}, nil
}

// Verify checks the whole chain, and that it passes through kept unless that is
// zero. It returns the head, or ErrBroken.
func (l *Log) Verify(ctx context.Context, kept Head) (Head, error) {
	stored, err := l.Store.AuditHead(ctx)
	if err != nil {
		return Head{}, err
	}
	var at Head
	for after := int64(math.MinInt64); ; after = at.Seq {
		page, err := l.Store.AuditRecords(ctx, Filter{After: after, Limit: 1000})
		if err != nil {
			return Head{}, err
		}
		if len(page) == 0 {
			break
		}
		for _, r := range page {
			switch {
			case r.Seq > at.Seq+1:
				return Head{}, ErrBroken.Saying("audit record %d is missing", at.Seq+1)
			case r.Hash != hash(l.keyOf(r.Seq), at.Hash, r):
				return Head{}, ErrBroken.Saying("audit record %d was altered", r.Seq)
			case r.Seq == kept.Seq && r.Hash != kept.Hash:
				return Head{}, ErrBroken.Saying("audit record %d is not the one that the kept head names: the log was cut and continued", r.Seq)
			}
			at = Head{r.Seq, r.Hash}
		}
	}
	last := max(stored.Seq, kept.Seq)
	for _, former := range l.Former {
		last = max(last, former.Last+1) // the record of the change
	}
	if at.Seq < last {
		return Head{}, ErrBroken.Saying("audit record %d is missing: the log once reached record %d", at.Seq+1, last)
	}
	return at, nil
}

func (l *Log) keyOf(seq int64) []byte {
	for _, former := range l.Former {
		if seq <= former.Last {
			return former.Key
		}
	}
	return l.Key
}

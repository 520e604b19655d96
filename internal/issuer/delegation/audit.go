package delegation

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/throttle"
)

// These bound what those who are no operators can add to the audit log, since anyone
// may be able to sign up and ask. What goes beyond a limit is counted.
var (
	strangers = throttle.Rate{Name: "delegations asked for by one who is no operator", Burst: 20, Every: time.Hour}
	tallies   = throttle.Rate{Name: "counts of one asker's refusals", Burst: 10, Every: time.Hour}
)

// A Tally is the refusals of one asker that have no record yet.
type Tally struct {
	Asker
	Count       int
	First, Last time.Time
}

// RefuseRevoked audits a request whose token is genuine but revoked, such as a
// dismissed operator's. It returns refusal whether or not that could be done.
func (s *Service) RefuseRevoked(ctx context.Context, who Asker, req Request, refusal error) error {
	if err := s.refuse(ctx, who, req, refusal); !errors.Is(err, refusal) {
		return fault.From(refusal).Because("%w; it was not audited: %w", errors.Unwrap(refusal), err)
	}
	return refusal
}

// refuse audits a refusal and returns it.
func (s *Service) refuse(ctx context.Context, who Asker, req Request, refusal error) error {
	e := fault.From(refusal)
	if e.Kind == fault.Unavailable {
		return refusal
	}
	var err error
	if errors.Is(e, ErrNotOperator) || errors.Is(e, signet.ErrRevoked) {
		err = s.Throttle.Take(ctx, strangers, who.Issuer, who.Subject)
	}
	if err == nil {
		event := req.event("delegation.refused", who)
		event.Detail["reason"] = e.Code
		err = s.Audit.Record(ctx, event)
	}
	if errors.Is(err, throttle.ErrLimited) {
		err = cmp.Or(s.Store.CountRefusal(ctx, Asker{text.Clip(who.Issuer, 255), text.Clip(who.Subject, 255)}, s.Now()), err)
	}
	return cmp.Or(err, refusal)
}

// AuditTallies turns each tally into one record. A tally that must wait for its limit goes on counting.
func (s *Service) AuditTallies(ctx context.Context) error {
	waiting, err := s.Store.RefusalTallies(ctx)
	for _, t := range waiting {
		err := s.Store.Atomic(ctx, func(ctx context.Context) error {
			t, err := s.Store.TakeTally(ctx, t.Asker)
			if err != nil || t.Count == 0 { // another replica was first
				return err
			}
			if err := s.Throttle.Take(ctx, tallies, t.Issuer, t.Subject); err != nil {
				return err
			}
			return s.Audit.Record(ctx, audit.Event{Type: "delegation.refusals_counted", Actor: t.Subject, Detail: map[string]string{
				"issuer": t.Issuer, "count": strconv.Itoa(t.Count), "first": t.First.Format(time.RFC3339), "last": t.Last.Format(time.RFC3339),
			}})
		})
		if err != nil && !errors.Is(err, throttle.ErrLimited) {
			return err
		}
	}
	return err
}

// event clips what it quotes, which in a refused request may be anything.
func (r Request) event(kind string, who Asker) audit.Event {
	detail := map[string]string{"purpose": text.Clip(r.Purpose, maxPurpose), "issuer": text.Clip(who.Issuer, 255)}
	if r.Domain != "" {
		detail["domain_id"] = text.Clip(r.Domain, 255)
	}
	return audit.Event{Type: kind, Actor: text.Clip(who.Subject, 255), Org: text.Clip(r.Org, 255), Detail: detail}
}

// RecordUse audits one request that is made with a delegation token. Its jti leads
// to the record of the grant, which has the purpose. sent is the path as it was
// spelt, if that differs.
func (s *Service) RecordUse(ctx context.Context, id *signet.Identity, method, path, sent string) error {
	actor, _ := id.Actor()
	detail := map[string]string{
		"issuer": id.Issuer(), "jti": id.TokenID(), "actor_org_id": actor.Org, "domain_id": id.Domain(), "method": method, "path": path, "sent_path": sent,
	}
	for name, value := range detail {
		if detail[name] = text.Clip(text.Abridge(value, 1024), 1024); value == "" {
			delete(detail, name)
		}
	}
	return s.Audit.Record(ctx, audit.Event{Type: "delegation.used", Actor: text.Clip(actor.Subject, 255), Org: text.Clip(id.Org(), 255), Detail: detail})
}

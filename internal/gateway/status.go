package gateway

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/process/config"
)

const (
	appPrefix     = "X-Auth-App-"
	statusTimeout = 5 * time.Second
	maxStatusHead = 32 << 10
	statusMemory  = 16 << 20 // of remembered answers
)

// Status asks a team's own service about a caller whose token has passed. A nil
// Status admits everyone.
type Status struct {
	config.Status
	transport http.RoundTripper // and no client, so that a redirect is not followed
	now       func() time.Time
	answers   *otter.Cache[string, answer]
	flights   singleflight.Group
}

// An answer is the service's word on one caller.
type answer struct {
	forApp  http.Header
	refusal error
	expires time.Time
}

// NewStatus returns nil if the settings name no service.
func NewStatus(settings config.Status, now func() time.Time) *Status {
	if settings.URL == "" {
		return nil
	}
	transport := &http.Transport{MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute, MaxResponseHeaderBytes: maxStatusHead}
	answers := otter.Must(&otter.Options[string, answer]{MaximumWeight: statusMemory, Weigher: weigh})
	return &Status{Status: settings, transport: transport, now: now, answers: answers}
}

func weigh(key string, a answer) uint32 {
	size := 512 + len(key)
	for name, values := range a.forApp {
		size += 100 + len(name) + len(values[0])
	}
	return uint32(size) //nolint:gosec // tokens and replies are bounded
}

// check returns the headers that the service has for the app, which the caller must
// not change, or why id may not pass.
func (s *Status) check(ctx context.Context, id *signet.Identity) (http.Header, error) {
	if s == nil || id == nobody {
		return nil, nil //nolint:nilnil // no headers, and no refusal
	}
	caller := http.Header{}
	setIdentity(caller, id)
	if s.CacheTTL == 0 {
		a := s.ask(ctx, caller)
		return a.forApp, a.refusal
	}
	// The key is all that the service is told, so no answer serves another caller.
	var told strings.Builder
	for _, name := range identityHeaders {
		told.WriteString(caller[name][0] + "\n")
	}
	a := s.remembered(ctx, told.String(), caller)
	return a.forApp, a.refusal
}

func (s *Status) remembered(ctx context.Context, key string, caller http.Header) answer {
	recall := func() (answer, bool) {
		a, ok := s.answers.GetIfPresent(key)
		return a, ok && s.now().Before(a.expires)
	}
	if a, ok := recall(); ok {
		return a
	}
	shared, _, _ := s.flights.Do(key, func() (any, error) {
		a, ok := recall() // another call may just have ended
		if !ok {
			if a = s.ask(context.WithoutCancel(ctx), caller); !errors.Is(a.refusal, signet.ErrUnavailable) {
				s.answers.Set(key, a)
			}
		}
		return a, nil
	})
	return shared.(answer)
}

// Delegation asks, past the cache, about an operator and then about the delegation
// that they would get.
func (s *Status) Delegation(ctx context.Context, operator *signet.Identity, issuer, org, domain string, scopes []string) error {
	own, delegated := http.Header{}, http.Header{}
	setIdentity(own, operator)
	if err := s.ask(ctx, own).refusal; err != nil {
		return err
	}
	setIdentity(delegated, nobody)
	for name, value := range map[string]string{
		"X-Auth-Subject": escape(operator.Subject()), "X-Auth-Actor": escape(operator.Subject()), "X-Auth-Issuer": escape(issuer),
		"X-Auth-Org": escape(org), "X-Auth-Domain": escape(domain), "X-Auth-Scopes": escapeList(scopes),
	} {
		delegated.Set(name, value)
	}
	return s.ask(ctx, delegated).refusal
}

func (s *Status) ask(ctx context.Context, caller http.Header) answer {
	a := answer{expires: s.now().Add(s.CacheTTL)}
	subject := caller.Get("X-Auth-Subject")
	switch status, header, err := s.get(ctx, caller); {
	case err != nil:
		a.refusal = fault.From(signet.ErrUnavailable).Because("gateway.status: %w", err)
	case status == http.StatusUnauthorized:
		a.refusal = fault.From(signet.ErrRevoked).Because("gateway.status answered 401 for the subject %s", subject)
	case status == http.StatusForbidden:
		a.refusal = fault.From(signet.ErrForbidden).Saying("this account has no access here").Because("gateway.status answered 403 for the subject %s", subject)
	case status/100 != 2:
		a.refusal = fault.From(signet.ErrUnavailable).Because("gateway.status answered %d, which is neither 2xx, 401 nor 403", status)
	default:
		a.forApp = http.Header{}
		for name, values := range header {
			if strings.HasPrefix(name, appPrefix) {
				a.forApp[name] = []string{strings.Join(values, ",")}
			}
		}
	}
	return a
}

func (s *Status) get(ctx context.Context, caller http.Header) (int, http.Header, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	target, _ := url.Parse(s.URL) // it was checked when it was read
	r := (&http.Request{Method: http.MethodGet, URL: target, Header: caller}).WithContext(ctx)
	if password, ok := target.User.Password(); ok {
		r.SetBasicAuth(target.User.Username(), password)
	}
	reply, err := s.transport.RoundTrip(r)
	if err != nil {
		return 0, nil, err
	}
	defer reply.Body.Close()
	_, _ = io.CopyN(io.Discard, reply.Body, 4<<10) // so that the connection is used again
	return reply.StatusCode, reply.Header, nil
}

// isAppHeader reports whether a client's header could pass for one of the service's.
func isAppHeader(name string) bool {
	return len(name) >= len(appPrefix) && spells(name[:len(appPrefix)], appPrefix)
}

package api

import (
	"math/rand/v2"
	"net/http"
	"runtime"
	"sync"
	"time"

	"github.com/signet/signet/internal/issuer"

	"github.com/danielgtaylor/huma/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/signet/signet/internal/base/problem"
	"github.com/signet/signet/internal/issuer/tokens/servicetoken"
	"github.com/signet/signet/internal/revoke/denylist"
)

const (
	eventStream = "text/event-stream"

	// After a restart every subscriber comes back at once. They take turns at the
	// database, or a login would wait there behind all of them.
	catchingUp  = 2
	longestTurn = 100 * time.Millisecond
	// Go runs a goroutine that another wakes ahead of those that wait, so the turns would
	// keep the cores from a login's hash. If all yielded, hashes would hold up the return.
	yieldEvery = 16
)

func (a *api) mountFeed() {
	subscribers := promauto.With(a.Metrics).NewGauge(prometheus.GaugeOpts{
		Name: "signet_revocation_subscribers", Help: "Open streams of /api/revocations.",
	})
	turns, events := make(chan struct{}, catchingUp), new(encoder)
	a.stream(&huma.Operation{
		OperationID: "revocations", Path: "/api/revocations", Tags: []string{"revocation"}, Security: serviceToken,
		Summary: "Follow the revocations: a snapshot, then each change", Description: "Needs the scope revocations:read. Last-Event-ID resumes.",
	}, eventStream, func(w http.ResponseWriter, r *http.Request) {
		select {
		case turns <- struct{}{}:
		case <-r.Context().Done():
			problem.Refuse(a.Log, w, r, r.Context().Err())
			return
		}
		if rand.N(yieldEvery) == 0 { //nolint:gosec // Any of them will do.
			runtime.Gosched()
		}
		endTurn := sync.OnceFunc(func() { <-turns })
		defer endTurn()
		defer time.AfterFunc(longestTurn, endTurn).Stop()
		subscribers.Inc()
		defer subscribers.Dec()
		a.serveFeed(w, r, events, endTurn)
	})
}

func (a *api) serveFeed(w http.ResponseWriter, r *http.Request, events *encoder, caughtUp func()) {
	s := &subscriber{w: w, control: http.NewResponseController(w), events: events}
	token, err := a.service(r, servicetoken.ScopeRevocations)
	if err == nil {
		s.admitted = func() bool {
			expired := !token.ExpiresAt.IsZero() && !a.Now().Before(token.ExpiresAt)
			return !expired && !a.Revocations.List().Covers(denylist.Token, token.ID, 0)
		}
		f := &issuer.Follower{Name: token.Name, Address: a.Config.TrustedProxies.Addr(r).String(), Since: a.Now()}
		defer a.Followers.Join(f)()
		s.synced = func() { f.Sync(a.Now()); caughtUp() }
		err = a.Revocations.Stream(r.Context(), r.Header.Get("Last-Event-ID"), s)
	}
	switch {
	case !s.begun:
		problem.Refuse(a.Log, w, r, err)
	case r.Context().Err() == nil:
		a.Log.InfoContext(r.Context(), "closed a revocation stream", "token", token.Name, "cause", err)
	}
}

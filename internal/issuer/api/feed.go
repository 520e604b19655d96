package api

import (
	"encoding/json"
	"fmt"
	"net/http"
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
	// slowSubscriber is how long a write may wait before its subscriber is dropped.
	slowSubscriber = 10 * time.Second

	// After a restart every subscriber comes back at once. They take turns at the
	// database, or a login would wait there behind all of them.
	catchingUp  = 2
	longestTurn = 100 * time.Millisecond
)

func (a *api) mountFeed() {
	subscribers := promauto.With(a.Metrics).NewGauge(prometheus.GaugeOpts{
		Name: "signet_revocation_subscribers", Help: "Open streams of /api/revocations.",
	})
	turns := make(chan struct{}, catchingUp)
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
		endTurn := sync.OnceFunc(func() { <-turns })
		defer endTurn()
		defer time.AfterFunc(longestTurn, endTurn).Stop()
		subscribers.Inc()
		defer subscribers.Dec()
		a.serveFeed(w, r, endTurn)
	})
}

func (a *api) serveFeed(w http.ResponseWriter, r *http.Request, caughtUp func()) {
	s := &subscriber{w: w, control: http.NewResponseController(w)}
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

// A subscriber is the [denylist.Sink] that writes server-sent events.
type subscriber struct {
	w        http.ResponseWriter
	control  *http.ResponseController
	admitted func() bool
	synced   func()
	begun    bool
}

func (s *subscriber) Reset() error                  { return s.send("reset", "", struct{}{}) }
func (s *subscriber) Revoke(e denylist.Entry) error { return s.send("revoke", "", e) }

func (s *subscriber) Lift(kind denylist.Kind, id string) error {
	return s.send("lift", "", denylist.Entry{Kind: kind, ID: id})
}

func (s *subscriber) Sync(cursor string) error {
	if err := s.send("sync", "id: "+cursor+"\n", struct{}{}); err != nil {
		return err
	}
	defer s.synced()
	return s.control.Flush()
}

// send begins the reply only with the first event, so that a replica which has
// lost its database can still answer 503.
func (s *subscriber) send(event, idLine string, data any) error {
	if !s.admitted() {
		return servicetoken.ErrToken
	}
	if !s.begun {
		s.begun = true
		s.w.Header().Set("Content-Type", eventStream)
		s.w.Header().Set("Cache-Control", "no-store")
		s.w.Header().Set("X-Accel-Buffering", "no") // for nginx
		if err := s.control.SetReadDeadline(time.Time{}); err != nil {
			return err
		}
	}
	encoded, err := json.Marshal(data)
	if err == nil {
		err = s.control.SetWriteDeadline(time.Now().Add(slowSubscriber))
	}
	if err == nil {
		_, err = fmt.Fprintf(s.w, "event: %s\n%sdata: %s\n\n", event, idLine, encoded)
	}
	return err
}

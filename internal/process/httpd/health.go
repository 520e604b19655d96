package httpd

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/base/problem"
)

const checkTimeout = 3 * time.Second

var errNotReady = fault.New(fault.Unavailable, "not_ready", "")

type check struct {
	name    string
	run     func(context.Context) error
	failing atomic.Bool
}

// Require makes /readyz fail while ready does. Anyone may see the name, but only
// the log gets the error. ready must return when its context ends.
func (s *Server) Require(name string, ready func(context.Context) error) {
	s.checks = append(s.checks, &check{name: name, run: ready})
}

func (s *Server) mountHealth(mux *http.ServeMux) {
	mux.HandleFunc("GET /healthz", serveHealth)
	mux.HandleFunc("GET /readyz", s.serveReadiness)
}

func serveHealth(w http.ResponseWriter, _ *http.Request) {
	writeStatus(w, map[string]any{"status": "ok"})
}

func (s *Server) serveReadiness(w http.ResponseWriter, r *http.Request) {
	// A prober that gives up early must not make a check look as if it failed.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), checkTimeout)
	defer cancel()
	passed := make([]bool, len(s.checks))
	var running sync.WaitGroup
	for i, c := range s.checks {
		running.Go(func() { passed[i] = s.passes(ctx, c) })
	}
	running.Wait()

	states := map[string]string{}
	var failing []string
	for i, c := range s.checks {
		if states[c.name] = "ok"; !passed[i] {
			states[c.name] = "failing"
			failing = append(failing, c.name)
		}
	}
	if failing != nil {
		problem.Write(w, errNotReady.Saying("not ready: %s; the log has the cause", strings.Join(failing, ", ")).With("checks", states))
		return
	}
	writeStatus(w, map[string]any{"status": "ok", "checks": states})
}

// passes runs a check, and logs only a change of its outcome.
func (s *Server) passes(ctx context.Context, c *check) bool {
	err := c.run(ctx)
	switch failedBefore := c.failing.Swap(err != nil); {
	case err != nil && !failedBefore:
		s.log.WarnContext(ctx, "not ready", "check", c.name, "cause", err)
	case err == nil && failedBefore:
		s.log.InfoContext(ctx, "ready again", "check", c.name)
	}
	return err == nil
}

func writeStatus(w http.ResponseWriter, body map[string]any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

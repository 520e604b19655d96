package bench

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/e2e/internal/rig"
)

// A subscriber is a verifier that follows the feed on a connection of its own. It is asked
// about a token whenever it has dealt with what the feed sent, since polling thousands
// of verifiers would take a third of the machine from them and their server.
type subscriber struct {
	*signet.Verifier
	awaited atomic.Pointer[revocation]
}

type revocation struct {
	token   string
	refused chan<- time.Time
}

func subscribers(b *testing.B, feed *rig.Process, n int) []*subscriber {
	config := signet.Config{Logger: slog.New(slog.DiscardHandler), Issuers: []signet.Issuer{{
		URL: issuerName, Audience: audience, JWKSURLs: []string{feed.URL + "/.well-known/jwks.json"},
		Revocations: signet.Revocations{URL: feed.URL + "/api/revocations", Token: signet.StaticSecret(feedToken(feed))},
	}}}
	all := make([]*subscriber, n)
	for i := range all {
		all[i] = new(subscriber)
		config.HTTPClient = &http.Client{Transport: all[i]}
		all[i].Verifier = must(signet.NewVerifier(b.Context(), config))
	}
	rig.Eventually(b, "the subscribers", func() bool {
		return !slices.ContainsFunc(all, func(s *subscriber) bool { return s.Ready() != nil })
	})
	return all
}

func (s *subscriber) RoundTrip(r *http.Request) (*http.Response, error) {
	reply, err := http.DefaultTransport.RoundTrip(r)
	if err == nil && r.URL.Path == "/api/revocations" {
		reply.Body = watchedBody{reply.Body, s.ask}
	}
	return reply, err
}

func (s *subscriber) ask() {
	if r := s.awaited.Load(); r != nil {
		if _, err := s.Verify(context.Background(), r.token); errors.Is(err, signet.ErrRevoked) {
			s.awaited.Store(nil)
			r.refused <- time.Now()
		}
	}
}

type watchedBody struct {
	io.ReadCloser
	beforeRead func()
}

func (w watchedBody) Read(p []byte) (int, error) {
	w.beforeRead()
	return w.ReadCloser.Read(p)
}

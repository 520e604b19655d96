package e2e

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/jose/jsonobj"
	"github.com/signet/signet/internal/jose/jws"
	"github.com/signet/signet/internal/testkit/browsertest"
)

// repeat adds a client that does one thing again and again, and counts how often it got through.
func (c *crowd) repeat(what string, once func() (done bool, err error)) *atomic.Int64 {
	count := new(atomic.Int64)
	c.clients.Go(func() {
		for ; !c.leaving.Load() && c.over.Err() == nil; time.Sleep(100 * time.Millisecond) {
			done, err := once()
			if err != nil && c.over.Err() == nil {
				c.t.Errorf("%s: %v", what, err)
				return
			} else if done {
				count.Add(1)
			}
		}
	})
	return count
}

// useGrants adds an OAuth client, whose user signs in at front, which is never killed.
func (c *crowd) useGrants(front *rig.Process) *atomic.Int64 {
	callback := landing(c.t)
	secret := front.Run("clients", "add", "app", "--first-party", "--redirect-uri", callback)
	front.SignUp(ana)
	b, authorize := browsertest.New(c.t, front.URL), "/oauth/authorize?response_type=code&client_id=app&scope=openid&redirect_uri="+url.QueryEscape(callback)
	// call also reports whether a first answer was lost.
	call := func(route string, pairs ...string) (reply jsonobj.Value, retried bool) {
		form := url.Values{"client_id": {"app"}, "client_secret": {secret}}
		for i := 0; i < len(pairs); i += 2 {
			form.Set(pairs[i], pairs[i+1])
		}
		for ; c.over.Err() == nil; retried = true {
			target := c.issuers[mathrand.N(len(c.issuers))].URL + "/oauth/" + route
			if r, err := (&http.Client{Timeout: rig.Patience}).PostForm(target, form); err == nil {
				body, err := io.ReadAll(r.Body)
				if _ = r.Body.Close(); err == nil && r.StatusCode != http.StatusServiceUnavailable {
					return jsonobj.Value(body), retried
				}
			}
			time.Sleep(50 * time.Millisecond)
		}
		return "", retried
	}
	return c.repeat("the OAuth client", func() (bool, error) {
		landed, _ := url.Parse(comply(b, authorize).At())
		if !landed.Query().Has("code") { // an outage
			return false, nil
		}
		tokens, retried := call("token", "grant_type", "authorization_code", "code", landed.Query().Get("code"), "redirect_uri", callback)
		if retried && tokens.Get("error").Text() == "invalid_grant" { // a code works once
			return false, nil
		}
		for i := 0; i < 10 && tokens.Get("error") == ""; i++ {
			tokens, _ = call("token", "grant_type", "refresh_token", "refresh_token", tokens.Get("refresh_token").Text())
		}
		access := tokens.Get("access_token").Text()
		before, _ := call("introspect", "token", access)
		call("revoke", "token", tokens.Get("refresh_token").Text())
		if after, _ := call("introspect", "token", access); before.Get("active") != "true" || after.Get("active") != "false" {
			return false, fmt.Errorf("error %q; active before its revocation: %s, and after: %s", tokens.Get("error_description").Text(), before.Get("active"), after.Get("active"))
		}
		return true, nil
	})
}

// endlessApp returns the URL of an app whose every reply is a stream that stays open.
func endlessApp(t *testing.T) string {
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}))
	t.Cleanup(app.Close)
	return app.URL
}

// holdStreams adds a client whose stream must last until its logout, and no longer.
func (c *crowd) holdStreams(gateway *rig.Process) *atomic.Int64 {
	first := true
	return c.repeat("a stream", func() (bool, error) {
		s, err := c.enter("streams@example.test", first)
		if first = false; err != nil {
			return false, err
		}
		r, _ := http.NewRequestWithContext(c.over, http.MethodGet, gateway.URL, nil)
		r.Header.Set("Authorization", "Bearer "+s.Access)
		stream, err := http.DefaultClient.Do(r)
		if err != nil {
			return false, err
		}
		defer stream.Body.Close()
		if stream.StatusCode == http.StatusServiceUnavailable {
			return false, nil
		}
		ended := make(chan time.Time, 1)
		go func() {
			_, _ = io.Copy(io.Discard, stream.Body)
			ended <- time.Now()
		}()
		select {
		case <-ended:
			return false, fmt.Errorf("it ended before its logout, with the status %d", stream.StatusCode)
		case <-time.After(3 * time.Second):
		}
		if _, err := c.post("logout", rig.JSON{"refresh": s.Refresh}, http.StatusNoContent); err != nil {
			return false, err
		}
		seen := sighting{acknowledged: time.Now()}
		select {
		case seen.lastAccepted = <-ended:
			c.note(func() { c.sightings = append(c.sightings, seen) })
			return true, nil
		case <-time.After(rig.Patience):
			return false, errors.New("it outlasts its logout")
		}
	})
}

// A hookReceiver refuses one webhook in ten, and notes the addresses and sessions of the others.
type hookReceiver struct {
	settings string
	heard    sync.Map
}

func startHookReceiver(t *testing.T) *hookReceiver {
	h := new(hookReceiver)
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var message struct {
			Data struct {
				User    struct{ Email string }
				Session string `json:"session_id"`
			}
		}
		if json.NewDecoder(r.Body).Decode(&message) != nil || mathrand.N(10) == 0 {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		h.heard.Store(cmp.Or(message.Data.Session, message.Data.User.Email), true)
	}))
	t.Cleanup(app.Close)
	secret := writeTemp(t, "secret", "whsec_"+base64.StdEncoding.EncodeToString([]byte(rand.Text())))
	h.settings = fmt.Sprintf("webhooks: [{url: %q, secret: {file: %q}, events: [user.created, session.ended]}]\n", app.URL, secret)
	return h
}

func (h *hookReceiver) judge(t *testing.T, c *crowd) {
	t.Helper()
	due := slices.Clone(c.accounts)
	for _, s := range c.ended {
		token, _ := jws.Parse(s.Access)
		due = append(due, token.Payload.Get("sid").Text())
	}
	for _, what := range due {
		rig.Eventually(t, "the webhook about "+what, func() bool {
			_, heard := h.heard.Load(what)
			return heard
		})
	}
	t.Logf("all %d webhooks that were due have arrived", len(due))
}

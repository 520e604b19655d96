package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/testkit/testenv"
	"github.com/signet/signet/signettest"
)

func TestTheTeamsOwnServiceDecidesAfterTheTokenHasPassed(t *testing.T) {
	var asked atomic.Int32
	service := app(t, func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		if r.Method != http.MethodGet || r.Header.Get("Authorization") != "" {
			t.Errorf("the service got %s with %v", r.Method, r.Header)
		}
		status, _ := strconv.Atoi(r.Header.Get("X-Auth-Subject"))
		w.Header().Set("X-Auth-App-Plan", "pro")
		w.Header().Set("X-Auth-Roles", "forged")
		w.Header().Set("Location", "/")
		w.WriteHeader(status)
	})
	issuer := signettest.NewIssuer(t)
	g := start(t, trusting(issuer, "")+fmt.Sprintf("gateway: {upstream: %q, status: {url: %q}}", app(t, mirror), service))
	as := func(status int) string { return issuer.Token(signettest.Claims{"sub": strconv.Itoa(status)}) }
	for answer, want := range map[int]int{200: 200, 204: 200, 401: 401, 403: 403, 302: 503, 404: 503, 500: 503} {
		for _, path := range []string{"/", verifyPath, "/auth/me"} {
			g.Fetch(http.MethodGet, path, "", "Authorization", "Bearer "+as(answer)).Want(t, want)
		}
	}
	asked.Store(0)
	if g.verify("junk").Want(t, http.StatusUnauthorized); asked.Load() > 0 {
		t.Error("the service was asked about a token that did not pass")
	}

	forged := []string{"X-Auth-App-Plan", "forged", "X-Auth-App-Admin", "forged", "X_Auth_App_Admin", "forged"}
	for _, got := range []http.Header{
		seen(t, g.Fetch(http.MethodGet, "/", "", append(forged, "Authorization", "Bearer "+as(200))...)).Header,
		g.verify(as(200), forged...).Header,
	} {
		if got.Get("X-Auth-App-Plan") != "pro" || strings.Contains(fmt.Sprint(got), "forged") {
			t.Errorf("the app would see %v", got)
		}
	}
	if blank := g.verify(as(200), forged...).Header["X-Auth-App-Admin"]; len(blank) != 1 {
		t.Error("a proxy that copies the reply's headers would keep the client's own")
	}
}

func TestAServiceThatIsDownIsAnOutage(t *testing.T) {
	issuer := signettest.NewIssuer(t)
	g := start(t, trusting(issuer, "")+"gateway: {status: {url: 'http://u:hunter2@"+testenv.FreeAddr(t)+"'}}")
	g.verify(issuer.Token(nil)).Want(t, http.StatusServiceUnavailable)
	if log := g.log.Take(); !strings.Contains(log, "gateway.status") || strings.Contains(log, "hunter2") {
		t.Errorf("the log is:\n%s", log)
	}
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestAnswersAreSharedAndRememberedWithinBounds(t *testing.T) {
	issuer := signettest.NewIssuer(t)
	verifier := issuer.Verifier()
	identity := func(claims signettest.Claims) *signet.Identity {
		id, err := verifier.Verify(t.Context(), issuer.Token(claims))
		if err != nil {
			t.Fatal(err)
		}
		return id
	}
	var asked, answer atomic.Int32
	now, forApp := time.Now(), http.Header{}
	s := NewStatus(config.Status{URL: "http://status.test", CacheTTL: time.Minute}, func() time.Time { return now })
	s.transport = transportFunc(func(*http.Request) (*http.Response, error) {
		asked.Add(1)
		return &http.Response{StatusCode: int(answer.Load()), Header: forApp, Body: http.NoBody}, nil
	})
	want := func(id *signet.Identity, want error, calls int32) {
		t.Helper()
		var group sync.WaitGroup
		for range 20 {
			group.Go(func() {
				if _, err := s.check(t.Context(), id); !errors.Is(err, want) {
					t.Errorf("got %v, want %v", err, want)
				}
			})
		}
		if group.Wait(); asked.Swap(0) != calls && !errors.Is(want, signet.ErrUnavailable) {
			t.Errorf("want %d calls", calls)
		}
	}
	ana := identity(signettest.Claims{"sub": "ana"})
	answer.Store(http.StatusBadGateway)
	want(ana, signet.ErrUnavailable, 1)
	answer.Store(http.StatusOK)
	want(ana, nil, 1)
	answer.Store(http.StatusForbidden)
	want(ana, nil, 0)
	want(identity(signettest.Claims{"sub": "ana", "org_id": "other"}), signet.ErrForbidden, 1)
	now = now.Add(time.Minute)
	want(ana, signet.ErrForbidden, 1)

	answer.Store(http.StatusOK)
	forApp.Set("X-Auth-App-Large", strings.Repeat("x", 1<<20))
	for i := range 40 {
		if _, err := s.check(t.Context(), identity(signettest.Claims{"sub": strconv.Itoa(i)})); err != nil {
			t.Fatal(err)
		}
	}
	s.answers.CleanUp()
	if size := s.answers.WeightedSize(); size > statusMemory {
		t.Errorf("the answers take %d bytes", size)
	}
}

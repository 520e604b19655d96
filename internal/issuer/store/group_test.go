package store

import (
	"context"
	"errors"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
)

var errNoRow = errors.New("no row")

const insertNumber = "INSERT INTO numbers SELECT $1 WHERE $1 <> 0"

// together makes n calls, in order, which g then serves at once.
func together[In, Out any](g *group[In, Out], run func(context.Context, []*call[In, Out]) error, n int, f func(i int)) {
	var callers sync.WaitGroup
	g.mu.Lock()
	g.running = true
	g.mu.Unlock()
	for i := range n {
		callers.Go(func() { f(i) })
		for waiting := 0; waiting <= i; runtime.Gosched() {
			g.mu.Lock()
			waiting = len(g.waiting)
			g.mu.Unlock()
		}
	}
	g.flush(run)
	callers.Wait()
}

// inOneGroup inserts each number under its context, all waiting for the same
// commit. It returns their outcomes and the sum of what is then stored.
func inOneGroup(t *testing.T, numbers []int, contexts ...context.Context) (outcomes []error, sum int) {
	t.Helper()
	s, err := OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "signet.db"))
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	err = s.change(t.Context(), nil, "CREATE TABLE numbers (n BIGINT CHECK (n > 0))")
	outcomes = make([]error, len(numbers))
	together(&s.writes, s.commitWrites, len(numbers), func(i int) {
		outcomes[i] = s.changeInGroup(contexts[i%len(contexts)], errNoRow, insertNumber, numbers[i])
	})
	sum, unread := one(t.Context(), s, column[int], nil, "SELECT coalesce(sum(n), 0) FROM numbers")
	if err := errors.Join(err, unread); err != nil {
		t.Fatal(err)
	}
	return outcomes, sum
}

func TestEachWriteOfAGroupHasItsOwnOutcome(t *testing.T) {
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	outcomes, sum := inOneGroup(t, []int{1, 0, 20, 300}, t.Context(), t.Context(), gone)
	for i, want := range []error{nil, errNoRow, context.Canceled, nil} {
		if !errors.Is(outcomes[i], want) {
			t.Errorf("write %d: got %v, want %v", i, outcomes[i], want)
		}
	}
	if sum != 301 {
		t.Errorf("the stored numbers add up to %d, want 301", sum)
	}
}

func TestNoWriteOfAFailedGroupIsAcknowledgedOrStored(t *testing.T) {
	outcomes, sum := inOneGroup(t, []int{1, 0, -1, 20}, t.Context())
	for i, err := range outcomes {
		if err == nil || errors.Is(err, errNoRow) {
			t.Errorf("write %d: got %v, want the database's failure", i, err)
		}
	}
	if sum != 0 {
		t.Errorf("the stored numbers add up to %d, want none", sum)
	}
}

func TestAGroupThatCannotBeginFails(t *testing.T) {
	s := newSQLite(filepath.Join(t.TempDir(), "absent.db"), "mode=rw")
	defer s.Close()
	for range 2 {
		if err := s.changeInGroup(t.Context(), nil, insertNumber, 1); err == nil {
			t.Fatal("a write to no database succeeded")
		}
	}
}

func TestASessionAskedForTwiceInAGroupHasEachMembershipOnce(t *testing.T) {
	ctx := t.Context()
	s, err := OpenSQLite(ctx, filepath.Join(t.TempDir(), "signet.db"))
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	calls := []*call[string, signin.Holder]{{in: "session"}, {in: "absent"}, {in: "session"}}
	err = errors.Join(
		s.AddOrg(ctx, org.Org{ID: "acme"}),
		s.AddUser(ctx, account.User{ID: "ana", Email: "ana@example.test"}),
		s.SaveMember(ctx, org.Member{OrgID: "acme", UserID: "ana", Role: org.Operations}),
		s.AddSession(ctx, refresh.Session{ID: "session", UserID: "ana", Current: []byte{1}}),
		s.readHolders(ctx, calls))
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []int{1, 0, 1} {
		if got := calls[i].out.Memberships; len(got) != want {
			t.Errorf("call %d: got the memberships %v, want %d", i, got, want)
		}
	}
}

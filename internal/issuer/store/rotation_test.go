package store

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
	"github.com/signet/signet/internal/testkit/testenv"
)

func TestRefreshesThatShareARoundTripEachGetTheirOwnOutcome(t *testing.T) {
	s, err := OpenPostgres(t.Context(), testenv.Postgres(t))
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	ctx, now := t.Context(), time.Now()
	for _, id := range []string{"a", "b", "locked"} {
		session := refresh.Session{ID: id, UserID: id, Current: []byte("0"), AccessUntil: now}
		if err := errors.Join(s.AddUser(ctx, account.User{ID: id, CreatedAt: now}), s.AddSession(ctx, session)); err != nil {
			t.Fatal(err)
		}
	}
	ids := []string{"b", "a", "b", "ended", "locked"}
	held, outcomes := make([]signin.Holder, len(ids)), make([]error, len(ids))
	together(&s.holders, s.readHolders, len(ids), func(i int) { held[i], outcomes[i] = s.Holder(ctx, ids[i]) })
	for i, id := range ids {
		if found := held[i].User.ID == id; found == (id == "ended") || found != (outcomes[i] == nil) {
			t.Fatalf("reading %s: got %+v, %v", id, held[i], outcomes[i])
		}
	}

	rotate := func(i int) error {
		next := held[i].Session
		next.Current, next.Parent, next.AccessUntil = []byte{byte(i)}, next.Current, now.Add(-time.Hour)
		return s.UpdateSession(ctx, held[i].Session, next)
	}
	late := make(chan error, 1)
	err = s.Atomic(ctx, func(tx context.Context) error {
		err := s.change(tx, nil, "UPDATE signet_sessions SET way = 'x' WHERE id = 'locked'")
		together(&s.rotations, s.rotateSessions, len(ids), func(i int) {
			if ids[i] == "locked" {
				go func() { late <- rotate(i) }()
			} else {
				outcomes[i] = rotate(i)
			}
		})
		return err
	})
	if err := errors.Join(err, outcomes[1], <-late); err != nil || (outcomes[0] == nil) == (outcomes[2] == nil) || !errors.Is(outcomes[3], refresh.ErrRaced) {
		t.Fatalf("got %v and %v", err, outcomes)
	}
	if a, _ := s.Session(ctx, "a"); a.Current[0] != 1 || a.AccessUntil.Before(now.Add(-time.Second)) {
		t.Errorf("stored %+v", a)
	}
}

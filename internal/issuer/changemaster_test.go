package issuer_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/mail"
	"github.com/signet/signet/internal/issuer/signin/passkey"
	"github.com/signet/signet/internal/issuer/store"
	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/internal/testkit/servertest"
	"github.com/signet/signet/internal/testkit/testenv"
)

func wantRefusal(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want %q", err, cause)
	}
}

func TestAReleasesDatabaseIsWholeAfterTwoChangesOfTheMasterKey(t *testing.T) {
	s, h := startRelease(t, "testdata/v1")
	s.Stop()
	second, third := strings.Repeat("2", 32), strings.Repeat("3", 32)
	for _, environ := range [][]string{{"SIGNET_NEW_MASTER_KEY=" + second}, {"MASTER=" + second, "SIGNET_NEW_MASTER_KEY=" + third}} {
		for range 2 { // the second run finds it done
			_, err := issuer.ChangeMaster(t.Context(), s.Surroundings(environ...))
			must(t, err)
		}
	}
	wantRefusal(t, issuer.Check(t.Context(), s.Surroundings("MASTER="+second)), "not the master key")
	checkRelease(t, s.Replica("MASTER="+third), h)
}

func TestAChangeOfTheMasterKeySignsNobodyOut(t *testing.T) {
	next := strings.Repeat("n", 32)
	for name, environ := range map[string]func() []string{
		"sqlite": func() []string {
			return []string{"SIGNET_MASTER_KEY={env: MASTER}", "MASTER=" + strings.Repeat("m", 32)}
		},
		"postgres": func() []string { return servertest.OnPostgres(testenv.Postgres(t)) },
	} {
		t.Run(name, func(t *testing.T) {
			s := servertest.Start(t, "tokens: {refresh_grace: 5m}", environ()...)
			first := s.SignUp("ana@example.test")
			second, user := s.Renew(first.Refresh()), first.Text("user.id")
			page := browsertest.New(t, s.URL)
			page.Login("ana@example.test", servertest.Password)
			key := passkey.Passkey{ID: "a2V5", UserID: user, PublicKey: []byte{1}}
			must(t, s.Store.AddPasskey(t.Context(), key))
			must(t, s.Store.AddMail(t.Context(), mail.Item{ID: "m", Sealed: s.Master.Seal("mail m", []byte("text")), Due: s.Now().Add(time.Hour), Expires: s.Now().Add(2 * time.Hour)}))
			change := func(environ ...string) error {
				_, err := issuer.ChangeMaster(t.Context(), s.Surroundings(environ...))
				return err
			}
			wantRefusal(t, change("SIGNET_NEW_MASTER_KEY="+next), store.ErrInUse.Error())
			s.Stop()
			wantRefusal(t, change(), "new_master_key is missing")
			wantRefusal(t, change("SIGNET_NEW_MASTER_KEY=short"), "new_master_key: ")
			must(t, change("SIGNET_NEW_MASTER_KEY="+next))

			after := s.Replica("MASTER="+next, "SIGNET_LISTEN="+s.Config.Listen)
			after.Verify(second.Access()).Want(200)
			if retried := after.Renew(first.Refresh()).Want(200).Refresh(); retried != second.Refresh() {
				t.Error("a retry within the grace gets another successor")
			}
			after.Renew(second.Refresh()).Want(200)
			stored, err := after.Passkeys.Get(t.Context(), user, key.ID)
			if must(t, err); !bytes.Equal(after.Passkeys.Handle(stored), s.Passkeys.Handle(key)) || bytes.Equal(after.Passkeys.HandleKey, s.Passkeys.HandleKey) {
				t.Error("want the passkey's handle kept, and the key of handles replaced")
			}
			waiting, _ := after.Store.DueMail(t.Context(), s.Now().Add(time.Hour), 10)
			for _, m := range waiting {
				_, err = after.Master.Open("mail "+m.ID, m.Sealed)
				must(t, err)
			}
			after.Advance(20 * time.Minute)
			page.Open("/").Want(t, 200, "Signed in as ana")
			page.Fetch("POST", "/auth/refresh", "", "X-CSRF-Token", page.Cookie("signet_csrf")).Want(t, 204)
		})
	}
}

func TestAChangeOfTheDataFoldersKeyIsFinishedAfterAnInterruption(t *testing.T) {
	s := servertest.Start(t, "")
	session := s.SignUp("ana@example.test")
	s.Stop()
	file := filepath.Join(s.Config.DataDir, "master.key")
	for _, oldIsMoved := range []bool{false, true} {
		kept, err := issuer.ChangeMaster(t.Context(), s.Surroundings())
		must(t, err)
		must(t, os.Rename(file, file+".new")) // as it was just after the commit
		if !oldIsMoved {
			must(t, os.Rename(kept, file))
		}
		wantRefusal(t, issuer.Check(t.Context(), s.Surroundings()), "change-master` again")
		_, err = issuer.ChangeMaster(t.Context(), s.Surroundings())
		must(t, err)
		must(t, issuer.Check(t.Context(), s.Surroundings()))
	}
	s.Replica().Renew(session.Refresh()).Want(200)
}

func TestAWrongKeyInTheDataFolderLeavesNothingBehind(t *testing.T) {
	s := servertest.Start(t, "")
	s.Stop()
	must(t, os.WriteFile(filepath.Join(s.Config.DataDir, "master.key"), bytes.Repeat([]byte("x"), 32), 0o600))
	_, err := issuer.ChangeMaster(t.Context(), s.Surroundings())
	wantRefusal(t, err, "not the master key")
	wantRefusal(t, issuer.Check(t.Context(), s.Surroundings()), "not the master key")
}

func TestAProcessThatMissedTheChangeWritesNothingAndIsNotReady(t *testing.T) {
	servertest.Each(t, "", func(t *testing.T, s *servertest.Server) {
		must(t, s.Store.SetSetting(t.Context(), store.FingerprintSetting, []byte("another")))
		s.Post("/api/auth/signup", "", servertest.JSON{"email": "ana@example.test", "password": servertest.Password}).Want(503)
		s.Get("/readyz", "").Want(503)
		if users, err := s.Store.Users(t.Context(), "", 1); len(users) > 0 || err != nil {
			t.Errorf("got %v, %v", users, err)
		}
	})
}

package transfer_test

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/password"
	"github.com/signet/signet/internal/issuer/store"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
	"github.com/signet/signet/internal/issuer/tokens/revocation"
	"github.com/signet/signet/internal/issuer/transfer"
	"github.com/signet/signet/internal/revoke/denylist"
	"github.com/signet/signet/internal/testkit/storetest"
)

const phrase = "correct horse battery staple" // the password of every hash in testdata

type fixture struct {
	*transfer.Service
	t testing.TB
}

func newFixture(t testing.TB, s *store.Store) fixture {
	var ticks atomic.Int64
	now := func() time.Time { return time.Unix(1.9e9+ticks.Add(1), 0) }
	log, feed := &audit.Log{Store: s, Key: []byte("key"), Now: now}, revocation.New(s, slog.New(slog.DiscardHandler), now)
	sessions := &refresh.Service{Store: s, Revocations: feed, Audit: log}
	sessions.AccessTTL, sessions.SessionMax = time.Hour, 24*time.Hour
	return fixture{t: t, Service: &transfer.Service{Store: s, Accounts: &account.Service{
		Store: s, Hasher: password.NewCheapHasher(), Sessions: sessions, Revocations: feed, Audit: log, Now: now,
	}}}
}

func each(t *testing.T, test func(*testing.T, fixture)) {
	storetest.Each(t, func(t *testing.T, s *store.Store) { test(t, newFixture(t, s)) })
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func sample(name string) string { return string(must(os.ReadFile("testdata/" + name))) }

func (f fixture) try(file string, o transfer.Options) (transfer.Report, error) {
	return f.Import(f.t.Context(), o, transfer.File{Reader: strings.NewReader(file)})
}

func (f fixture) load(file string) transfer.Report {
	f.t.Helper()
	report, err := f.try(file, transfer.Options{})
	if err != nil {
		f.t.Fatal(err, report.Faults)
	}
	return report
}

func (f fixture) users() []account.User { return must(f.Accounts.Store.Users(f.t.Context(), "", 5000)) }

func (f fixture) refuses(subject string, issuedAt int64) bool {
	return must(f.Accounts.Revocations.Covers(f.t.Context(), denylist.User, subject, issuedAt))
}

func (f fixture) imports() (details []string) {
	for _, r := range must(f.Accounts.Audit.List(f.t.Context(), audit.Filter{Type: "user.imported", Limit: 10})) {
		details = append(details, string(r.Detail))
	}
	return details
}

func counts(r transfer.Report) string {
	return fmt.Sprintf("added %d, disabled %d, present %d, deleted %d", r.Added, r.Disabled, r.Present, r.Deleted)
}

func TestImportedUsersLogInAndASecondRunUndoesNothing(t *testing.T) {
	each(t, func(t *testing.T, f fixture) {
		equal(t, counts(f.load(sample("legacy.csv"))), "added 3, disabled 0, present 0, deleted 0")
		for _, before := range f.users() {
			must(f.Accounts.Authenticate(t.Context(), before.Email, phrase))
			if after := must(f.Accounts.Get(t.Context(), before.ID)); after.PasswordHash == before.PasswordHash {
				t.Errorf("the hash of %s was not upgraded", before.Email)
			}
		}
		ana := must(f.Accounts.ByEmail(t.Context(), "ana@example.test"))
		ana.Email = "moved@example.test"
		equal(t, f.Accounts.Store.UpdateUser(t.Context(), ana), nil)

		before := f.users()
		equal(t, counts(f.load(sample("legacy.csv"))), "added 0, disabled 0, present 3, deleted 0")
		equal(t, f.users(), before)
	})
}

func TestBannedAndDeletedSubjectsAreRefusedUnderOneAuditRecord(t *testing.T) {
	each(t, func(t *testing.T, f fixture) {
		const banned, deleted = "33333333-7b1e-4c55-8a0a-5d2f0c9e1a03", "55555555-7b1e-4c55-8a0a-5d2f0c9e1a05"
		f.load(sample("supabase.csv"))
		equal(t, f.imports(), []string{`{"added":"6","deleted":"1","disabled":"1","present":"0","set_aside":"0"}`})
		equal(t, f.refuses(deleted, 3e9), true)
		for _, u := range f.users() {
			equal(t, []bool{u.Disabled, f.refuses(u.ID, 3e9), u.ID == deleted}, []bool{u.ID == banned, u.ID == banned, false})
		}

		must(f.Accounts.Enable(t.Context(), banned))
		report := f.load(sample("supabase.csv"))
		equal(t, counts(report), "added 0, disabled 0, present 6, deleted 1")
		equal(t, f.refuses(banned, 3e9), false)
		if last := report.Notes[len(report.Notes)-1]; !strings.Contains(last.Text, "active here") || last.Lines[0] != 4 {
			t.Errorf("got the note %v", last)
		}
	})
}

func TestAFileWithAFaultChangesNothingAndNamesEveryLine(t *testing.T) {
	each(t, func(t *testing.T, f fixture) {
		f.load("id,email\n1,ana@example.test\n2,bo@example.test\n")
		before := f.users()
		file := "id,email,disabled\n3,cy@example.test,true\n3,di@example.test\n4,CY@example.test\n5,nobody\n1,ed@example.test\n6,Bo@example.test\n"
		for i := range 2500 {
			file += fmt.Sprintf(",user%d@example.test\n", i)
		}
		report, err := f.try(file, transfer.Options{})
		causes := []string{"line 2 has the same subject", "line 2 also has the address cy@", "has no @", `"1" belongs to a user here`, "bo@example.test belongs to a user here"}
		if !errors.Is(err, transfer.ErrFaults) || len(report.Faults) != len(causes) {
			t.Fatal(err, report.Faults)
		}
		for i, fault := range report.Faults {
			if fault.Line != i+3 || !strings.Contains(fault.Cause, causes[i]) {
				t.Errorf("got %v, want %q on line %d", fault, causes[i], i+3)
			}
		}
		equal(t, f.users(), before)
		equal(t, f.refuses("3", 0), false)
		equal(t, len(f.imports()), 1)
	})
}

func TestUsersOnOneLineAreToldApart(t *testing.T) {
	each(t, func(t *testing.T, f fixture) {
		_, err := f.try(`[{"email":"a@example.test"},{"email":"A@example.test"}]`, transfer.Options{})
		equal(t, errors.Is(err, transfer.ErrFaults), true)
		f.load(`[{"email":"a@example.test"}]`)
		equal(t, counts(f.load(`[{"email":"a@example.test"},{"email":"b@example.test"}]`)), "added 1, disabled 0, present 1, deleted 0")
	})
}

func TestADryRunReportsTheSameAndChangesNothing(t *testing.T) {
	each(t, func(t *testing.T, f fixture) {
		dry := must(f.try(sample("supabase.csv"), transfer.Options{DryRun: true}))
		equal(t, len(f.users())+len(f.imports()), 0)
		equal(t, dry, f.load(sample("supabase.csv")))
	})
}

func TestASingleSignOnUserGivesUpASharedAddress(t *testing.T) {
	each(t, func(t *testing.T, f fixture) {
		const file = "id,email,is_sso_user\n1,a@example.test,t\n2,a@example.test,f\n3,b@example.test,t\n4,b@example.test,t\n5,c@example.test,t\n"
		f.load("id,email\n0,c@example.test\n")
		f.load(file)
		var addresses []string
		for _, u := range f.users() {
			addresses = append(addresses, u.Email)
		}
		equal(t, addresses, []string{"c@example.test", "", "a@example.test", "b@example.test", "", ""})
		equal(t, f.load(file).Present, 5)
	})
}

func TestAForeignSubjectThatWasDeletedHereStaysOut(t *testing.T) {
	each(t, func(t *testing.T, f fixture) {
		const file = "id,email\n1,ana@example.test\n"
		f.load(file)
		must(f.Accounts.Delete(t.Context(), "1"))
		equal(t, counts(f.load(file)), "added 0, disabled 0, present 0, deleted 1")
		equal(t, f.refuses("1", 3e9), true)
	})
}

func TestAnExportBringsDeletedUsersBackWithoutTheirOldTokens(t *testing.T) {
	for _, format := range []transfer.Format{transfer.CSV, transfer.JSON, transfer.JSONLines} {
		t.Run(string(format), func(t *testing.T) {
			each(t, func(t *testing.T, f fixture) {
				file := "email,hash,salt,full_name,roles,claims,disabled\n" +
					"ana@example.test," + strings.Repeat("ab", 32) + `,-s,=1+1,admin,"{""n"": 9007199254740993}",` + "\nbo@example.test,,,,,,true\n"
				for i := range 1200 { // more than a page
					file += fmt.Sprintf("user%d@example.test\n", i)
				}
				f.load(file)
				before := f.users()
				var out strings.Builder
				equal(t, must(f.Export(t.Context(), &out, format, transfer.Extras{})), 1202)
				ana := must(f.Accounts.Delete(t.Context(), must(f.Accounts.ByEmail(t.Context(), "ana@example.test")).ID))
				equal(t, string(ana.Claims["n"]), "9007199254740993")

				equal(t, counts(f.load(out.String())), "added 1, disabled 0, present 1201, deleted 0")
				equal(t, f.users(), before)
				equal(t, []bool{f.refuses(ana.ID, 1.9e9), f.refuses(ana.ID, 3e9)}, []bool{true, false})
			})
		})
	}
}

func TestALinkedAccountLeadsToTheSameUserAfterAMoveAndToNoOther(t *testing.T) {
	const linked = `{"id":%q,"email":"","foreign_subject":false,"linked_accounts":[{"issuer":"https://github.com","subject":%q,"claims":{"github_login":"ana"}}]}` + "\n"
	each(t, func(t *testing.T, f fixture) {
		f.load(fmt.Sprintf(linked, "ana", "42"))
		var out strings.Builder
		must(f.Export(t.Context(), &out, transfer.CSV, transfer.Extras{}))
		must(f.Accounts.Delete(t.Context(), "ana"))
		equal(t, []int{f.load(out.String()).Added, f.load(out.String()).Present}, []int{1, 1})
		equal(t, must(f.Store.(*store.Store).Identity(t.Context(), "https://github.com", "42")).UserID, "ana")
		equal(t, f.users()[0].Linked, map[string]string{"github_login": "ana"})
		var again strings.Builder
		must(f.Export(t.Context(), &again, transfer.CSV, transfer.Extras{}))
		equal(t, again.String(), out.String())

		file := fmt.Sprintf(strings.Repeat(linked, 4), "bo", "42", "cy", "43", "di", "43", "ed", "")
		report, err := f.try(file, transfer.Options{})
		var lines []int
		for _, fault := range report.Faults {
			lines = append(lines, fault.Line)
			equal(t, strings.Contains(fault.Cause, "linked_accounts"), true)
		}
		equal(t, errors.Is(err, transfer.ErrFaults), true)
		equal(t, lines, []int{1, 3, 4})
	})
}

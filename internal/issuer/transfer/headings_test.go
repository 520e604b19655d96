package transfer

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestAColumnInDoubtStopsTheImportUntilItIsMappedOrIgnored(t *testing.T) {
	for _, tc := range []struct{ heading, value, column, want string }{
		{"Account State", "locked", "status", "a@example.test disabled"},
		{"isSuspended", "1", "disabled", "a@example.test disabled"},
		{"can_login", "false", "is_active", "a@example.test disabled"},
		{"deactivated_on", "2024-01-31", "disabled_at", "a@example.test disabled"},
		{"Standing", "suspended", "status", "a@example.test disabled"},
		{"state", "LOCKED_OUT", "status", "a@example.test disabled"},
		{"last_banned_at", "2024-01-31", "disabled_at", "a@example.test disabled"},
		{"accountenabled", "false", "is_active", "a@example.test disabled"},
		{"activated", "0", "is_active", "a@example.test disabled"},
		{"memberid", "77", "sub", "77 a@example.test"},
		{"uuid", "u-1", "sub", "u-1 a@example.test"},
		{"Customer ID", "77", "sub", "77 a@example.test"},
		{"pwd", bcryptHash, "password_hash", "a@example.test password"},
		{"Kennwort", bcryptHash, "hash", "a@example.test password"},
		{"otp_seed", "gezd gnbv gy3t qojq gezd gnbv gy3t qojq", "totp_secret", "a@example.test totp"},
	} {
		for _, file := range []string{
			"email," + tc.heading + "\na@example.test," + tc.value + "\n",
			`{"email":"a@example.test","` + tc.heading + `":"` + tc.value + `"}`,
		} {
			if _, report := read(t, file); report.FaultCount != 1 || !strings.Contains(report.Faults[0].Cause, "--ignore '"+tc.heading+"'") {
				t.Errorf("%s: got the faults %v", file, report.Faults)
			}
			rows, report := readAll(t, Options{Map: map[string]string{tc.heading: tc.column}}, file)
			if got := summaries(t, rows); report.FaultCount > 0 || got[0] != tc.want {
				t.Errorf("%s, mapped: got %q and the faults %v", file, got, report.Faults)
			}
			rows, report = readAll(t, Options{Ignore: []string{tc.heading}}, file)
			if got := summaries(t, rows); report.FaultCount > 0 || got[0] != "a@example.test" {
				t.Errorf("%s, ignored: got %q and the faults %v", file, got, report.Faults)
			}
		}
	}
}

func TestHarmlessColumnsAreOnlyListed(t *testing.T) {
	rows, report := read(t, "id,email,Role,last_login,password_changed_at,marital_status,team_id\n1,a@example.test,admin,,,,3\n")
	if report.FaultCount > 0 || !slices.Equal(rows[0].Roles, []string{"admin"}) || !slices.Contains(report.Columns, Column{"team_id", ""}) {
		t.Errorf("got %+v and %+v", rows, report)
	}
}

func TestAMisspeltMappingIsRefused(t *testing.T) {
	const file = "email,x\na@example.test,1\n"
	if _, report := readAll(t, Options{Map: map[string]string{"y": "disabled"}}, file); report.FaultCount != 1 {
		t.Errorf("a heading that no file has: got %v", report.Faults)
	}
	if err := load(Options{Map: map[string]string{"x": "disbled"}}, new(Report), nil); !errors.Is(err, ErrOptions) {
		t.Errorf("a column that Signet does not have: got %v", err)
	}
}

func TestRowsThatWereSetAsideImportOnceMended(t *testing.T) {
	var aside strings.Builder
	rows, report := readAll(t, Options{Rejects: &aside}, "id,email,password,is_active\n1,a@example.test,,t\n2,,"+bcryptHash+",f\n")
	if len(rows) != 1 || report.Rejected != 1 || !strings.Contains(aside.String(), "line 3: the email address is empty") {
		t.Fatalf("got %+v, and set aside %s", report, &aside)
	}
	mended := mustRead(t, strings.Replace(aside.String(), `"email":""`, `"email":"b@example.test"`, 1))
	if got := summaries(t, mended); got[0] != "2 b@example.test disabled password" {
		t.Errorf("got %q", got)
	}
}

package transfer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/signet/signet/internal/issuer/people/account"
)

const (
	bcryptHash = "$2b$04$PVfB535jN/jYCNIlbXotdeHOC5hWSvvV79gafTzupByaxO2HfAHGW"
	sha256Sum  = "3930d0c06352b7b2701404270b92d8b67ca6c08d31349d5523e4d101a5f9af10"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func load(o Options, report *Report, add func([]Row) error, files ...File) error {
	return (&loader{Options: o, files: files, now: now, report: report, add: add}).load()
}

func read(t testing.TB, file string) ([]Row, Report) {
	t.Helper()
	return readAll(t, Options{}, file)
}

// readAll returns the good rows, without what differs from one reading to the next.
func readAll(t testing.TB, o Options, contents ...string) (rows []Row, report Report) {
	t.Helper()
	var files []File
	for i, content := range contents {
		files = append(files, File{fmt.Sprint("file", i+1), strings.NewReader(content)})
	}
	err := load(o, &report, func(page []Row) error {
		for _, row := range page {
			if row.Number, row.Line = 0, 0; row.MadeID {
				row.ID = ""
			}
			rows = append(rows, row)
		}
		return nil
	}, files...)
	if err != nil {
		t.Fatal(err)
	}
	return rows, report
}

func mustRead(t testing.TB, file string) []Row {
	t.Helper()
	rows, report := read(t, file)
	if report.FaultCount > 0 {
		t.Fatalf("faults: %v", report.Faults)
	}
	return rows
}

func sample(t testing.TB, name string) string {
	t.Helper()
	b, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(b)
}

func TestEveryLayoutGivesTheSameUsers(t *testing.T) {
	const plain = "sub,email,full_name\n1,ana@example.test,Ana Núñez\n2,bo@example.test,\n"
	const ana, bo = `{"sub":1,"email":"ana@example.test","full_name":"Ana N\u00fañez"}`, `{"sub":"2","email":"bo@example.test","full_name":null}`
	var indented bytes.Buffer
	if err := json.Indent(&indented, []byte(ana), "", "  "); err != nil {
		t.Fatal(err)
	}
	want := mustRead(t, plain)
	if len(want) != 2 || want[0].FullName != "Ana Núñez" || want[1].ID != "2" {
		t.Fatalf("got %+v", want)
	}
	for name, file := range map[string]string{
		"semicolons":           strings.ReplaceAll(plain, ",", ";"),
		"tabs":                 strings.ReplaceAll(plain, ",", "\t"),
		"padded":               strings.ReplaceAll(plain, ",", " , "),
		"old Mac lines":        strings.ReplaceAll(plain, "\n", "\r"),
		"doubled returns":      strings.ReplaceAll(plain, "\n", "\r\r\n"),
		"blank rows":           strings.ReplaceAll(plain, "\n", "\n,,\n\n"),
		"empty columns":        strings.ReplaceAll(plain, "\n", ",,\n"),
		"no last line break":   strings.TrimSpace(plain),
		"DOS end mark":         plain + "\x1a",
		"a separator hint":     "sep=,\n" + plain,
		"a title":              "Email,,\nExported by ops@example.test,,\n\n" + plain,
		"PowerShell":           "#TYPE System.Object\n" + `"sub","email","full_name"` + "\n" + `"1","ana@example.test","Ana Núñez"` + "\n" + `"2","bo@example.test",` + "\n",
		"other headings":       "Full Name,E-Mail,ID\nAna Núñez,ANA@example.test,1\n,bo@example.test,2\n",
		"first and last name":  "id,email,first_name,last_name\n1,ana@example.test,Ana,Núñez\n2,bo@example.test,,\n",
		"a break in a name":    "sub,email,full_name\n1,ana@example.test,\"Ana\r\nNúñez\"\n2,bo@example.test\n",
		"null as a word":       strings.Replace(plain, "test,\n", "test,null\n", 1),
		"joined pages":         strings.Replace(plain, "\n2", "\n\ufeffsub,email,full_name\n2", 1),
		"Markdown":             "| sub | email | full_name |\n| --- | --- | --- |\n| 1 | ana@example.test | Ana Núñez |\n| 2 | bo@example.test | null |\n",
		"fenced CSV":           "```csv\n" + plain + "```\n",
		"fenced JSON":          "```json\n[" + ana + "," + bo + "]\n```",
		"a comment above JSON": "// users\n" + ana + "\n" + bo,
		"JSON":                 "[" + ana + "," + bo + "]",
		"JSON Lines":           ana + "\n\n" + bo,
		"lines with commas":    ana + ",\n" + bo + ",\n",
		"indented objects":     indented.String() + "\n" + bo,
		"joined arrays":        "[" + ana + "]\n[" + bo + "]\n",
		"a wrapped array":      `{"id":7,"tags":[{"a":1}],"rows":[` + ana + "," + bo + `],"next":null}`,
		"joined API pages":     `{"users":[` + ana + "]}\n" + `{"users":[` + bo + "]}\n" + `{"users":[]}`,
		"JSON with other case": `[{"Sub":1,"EMAIL":"ana@example.test","fullName":"Ana Núñez"},` + bo + "]",
	} {
		t.Run(name, func(t *testing.T) {
			if got := mustRead(t, file); !reflect.DeepEqual(got, want) {
				t.Errorf("got  %+v\nwant %+v", got, want)
			}
		})
	}
}

// The files in testdata/psql are one auth.users table, as psql wrote it in each of its ways.
func TestEveryOutputOfPsqlGivesTheSameUsers(t *testing.T) {
	want := mustRead(t, sample(t, "supabase.csv"))
	files, err := os.ReadDir("testdata/psql")
	if err != nil || len(files) == 0 {
		t.Fatal("no samples", err)
	}
	for _, file := range files {
		t.Run(file.Name(), func(t *testing.T) {
			if got := mustRead(t, sample(t, "psql/"+file.Name())); !reflect.DeepEqual(got, want) {
				t.Errorf("got  %+v\nwant %+v", got, want)
			}
		})
	}
}

func TestAFaultNamesItsLineAndCauseAndNoSecret(t *testing.T) {
	const header, ok = "sub,email,hash,full_name\n", "1,ana@example.test,,\n"
	const object = `{"email":"ana@example.test"}`
	for name, tc := range map[string]struct {
		file  string
		line  int
		cause string
	}{
		"empty":                 {" \n", 1, "is empty"},
		"no header":             {ok, 1, "csv header"},
		"a workbook":            {"PK\x03\x04\x14\x00", 1, "workbook"},
		"gzip":                  {"\x1f\x8b\x08\x00\x00\x00", 1, "not a text file"},
		"a code page":           {header + ok + "2,bo@example.test,,Jos\xe9\n", 3, "CSV UTF-8"},
		"an address":            {"Users\n\n" + header + "\n2,hunter2,,\n", 5, "has no @"},
		"a hash and no address": {header + "2,," + bcryptHash + ",\n", 2, "is empty"},
		"a plain password":      {"email,password\nana@example.test,hunter2\n", 2, "hash"},
		"a costly hash":         {header + "1,ana@example.test," + strings.Replace(bcryptHash, "04", "31", 1) + ",\n", 2, "stall"},
		"no salt":               {header + "1,ana@example.test," + sha256Sum + ",\n", 2, "salt column"},
		"two hashes":            {"email,hash,password_hash\nana@example.test,hunter2," + bcryptHash + "\n", 2, "two columns"},
		"a rounded subject":     {header + "1.23457E+17,ana@example.test,,\n", 2, "rounded"},
		"an unquoted comma":     {header + "1,ana@example.test,,Diaz, Ana\n", 2, "5 cells and the header 4"},
		"an open quote":         {header + "1,ana@example.test,,\"Ana\n" + ok, 2, "quote is not closed"},
		"two open quotes":       {header + "1,ana@example.test,,\"Ana\n2,bo@example.test,,\"Bo\n", 2, "quote is not closed"},
		"after a long cell":     {header + "1,ana@example.test,,\"Ana\nDiaz\"\n2,hunter2,,\n", 4, "has no @"},
		"a file cut short":      {header + "1,ana@example.te", 2, "ends after 2"},
		"an endless row":        {header + strings.Repeat("x", 2*maxRecord), 2, "1 MiB"},
		"a script as a picture": {"email,avatar_url\nana@example.test,javascript:x\n", 2, "https URL"},
		"a flag":                {"email,disabled\nana@example.test,hunter2\n", 2, "true or false"},
		"a word as a date":      {"email,email_confirmed_at\nana@example.test,false\n", 2, "not a date"},
		"an ambiguous date":     {"email,created_at\nana@example.test,01/02/2024\n", 2, "day or the month"},
		"dates in both orders":  {"email,created_at\na@example.test,13/02/2024\nb@example.test,02/13/2024\nc@example.test,1/2/2024\n", 4, "day or the month"},
		"a reserved claim":      {`{"email":"ana@example.test","claims":{"sub":"root"}}`, 1, `"sub" itself`},
		"too many grants":       {`{"email":"ana@example.test","claims":{"a":"` + strings.Repeat("x", 9000) + `"}}`, 1, "limit"},
		"roles as an object":    {`{"email":"ana@example.test","roles":{"admin":false}}`, 1, "list of strings"},
		"a name as an object":   {`{"email":"ana@example.test","full_name":{"first":"Ana"}}`, 1, "full_name must be text"},
		"NUL in a name":         {`{"email":"ana@example.test","full_name":"a\u0000"}`, 1, "control character"},
		"no email member":       {object + "\n" + `{"id":1}`, 2, "no email"},
		"a broken line":         {object + "\n\n" + `{"email":"hunter2` + "\n" + object, 3, "not JSON"},
		"a string for a user":   {"[\n" + object + ",\n\"hunter2\"]", 3, "not a JSON object"},
		"a broken element":      {"[\n" + object + ",\n\n{\"email\" 1}]", 4, "broken"},
		"an array cut short":    {"[\n" + object + ",\n" + object, 3, "ends before"},
		"an endless value":      {"[\n{\"email\":\"" + strings.Repeat("x", 5*maxRecord), 2, "1 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			_, report := read(t, tc.file)
			if len(report.Faults) != 1 || report.Faults[0].Line != tc.line || !strings.Contains(report.Faults[0].Cause, tc.cause) {
				t.Fatalf("got %v, want %q on line %d", report.Faults, tc.cause, tc.line)
			}
			if cause := report.Faults[0].Cause; strings.Contains(cause, "hunter2") || strings.Contains(cause, bcryptHash[7:]) {
				t.Errorf("%q shows a secret", cause)
			}
		})
	}
}

func TestAReportKeepsTheFirstFaultsAndCountsAll(t *testing.T) {
	_, report := read(t, "email\n"+strings.Repeat("nobody\n", 3000))
	if report.FaultCount != 3000 || len(report.Faults) != maxFaults || report.Faults[maxFaults-1].Line != maxFaults+1 {
		t.Errorf("got %d faults, of which it keeps %v", report.FaultCount, report.Faults)
	}
}

func TestAFailureToReadIsNotTheEndOfTheFile(t *testing.T) {
	broken := errors.New("the disk is gone")
	for _, start := range []string{"email\n", `{"email":"a@example.test"}` + "\n", `[{"email":"a@example.test"}]`} {
		for _, padding := range []int{0, 2 * maxHead} {
			file := io.MultiReader(strings.NewReader(start+strings.Repeat("\n", padding)), iotest.ErrReader(broken))
			if err := load(Options{}, new(Report), func([]Row) error { return nil }, File{Reader: file}); !errors.Is(err, broken) {
				t.Errorf("%q and %d more bytes: got %v", start, padding, err)
			}
		}
	}
}

func TestTheLegacyTableKeepsSubjectsAndNotRowNumbers(t *testing.T) {
	rows := mustRead(t, sample(t, "legacy.csv"))
	want := account.User{
		ID: "6f1c1f0e-52b7-4c4e-9a51-0d3f6f2a7b11", Email: "ana@example.test", External: true,
		PasswordHash: rows[0].PasswordHash, CreatedAt: time.Date(2024, 3, 5, 9, 30, 0, 123456000, time.UTC),
		Profile: account.Profile{FullName: "Núñez, Ana", Location: "Zürich", PhotoURL: "https://example.test/ana.png"},
		Grants:  account.Grants{Claims: map[string]json.RawMessage{"stripe_customer_id": []byte(`"cus_123"`)}},
	}
	if !reflect.DeepEqual(rows[0].User, want) || !strings.HasPrefix(want.PasswordHash, "$argon2id$") {
		t.Errorf("got  %+v\nwant %+v", rows[0].User, want)
	}
	if last := rows[2]; !last.MadeID || last.External {
		t.Errorf("a row with an id and no sub: got %+v", last)
	}
}

func TestSupabasesStatesCarryOver(t *testing.T) {
	rows, report := read(t, sample(t, "supabase.csv"))
	var got []string
	for _, r := range rows {
		got = append(got, fmt.Sprintf("%s|%s|%s|verified=%t disabled=%t deleted=%t", r.Email, r.FullName, r.PhotoURL, r.EmailVerified, r.Disabled, r.Deleted))
	}
	want := []string{
		`ana@example.test|Ana "Nita" Núñez|https://example.test/ana.png|verified=true disabled=false deleted=false`,
		"unconfirmed@example.test|||verified=false disabled=false deleted=false",
		"banned@example.test|||verified=true disabled=true deleted=false",
		"once-banned@example.test|||verified=true disabled=false deleted=false",
		"|||verified=false disabled=false deleted=true",
		"|||verified=false disabled=false deleted=false", // known by phone
		"script@example.test|Eve||verified=true disabled=false deleted=false",
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got:\n%s", strings.Join(got, "\n"))
	}
	if notes := []Note{{noteBanned, 1, []int{4}}, {noteNoAddress, 1, []int{7}}, {noteMetadata, 1, []int{8}}}; !reflect.DeepEqual(report.Notes, notes) {
		t.Errorf("got the notes %v", report.Notes)
	}
}

func TestRolesAreReadInEveryFormOfList(t *testing.T) {
	for _, cell := range []string{`["admin","team lead"]`, `{admin,"team lead"}`, "admin, team lead,", "admin;team lead;admin"} {
		if got := mustRead(t, "email\troles\nana@example.test\t"+cell+"\n")[0].Roles; !reflect.DeepEqual(got, []string{"admin", "team lead"}) {
			t.Errorf("%s: got %q", cell, got)
		}
	}
}

func TestDatesAreReadAsDatabasesAndSpreadsheetsWriteThem(t *testing.T) {
	want := time.Date(2024, 3, 5, 21, 30, 0, 0, time.UTC)
	for _, tc := range []struct{ date, other string }{
		{date: "2024-03-05T21:30:00Z"}, {date: "2024-03-05 21:30:00.000+00"}, {date: "2024-03-05T21:30:00"},
		{date: "2024-03-06 03:00:00+05:30"}, {date: "2024-03-05 18:00:00 -0330"}, {date: "2024-03-05 21:30:00 +0000 UTC"},
		{date: "2024/3/5 21:30"}, {date: "05.03.2024 21:30"}, {date: "Mar 5, 2024, 9:30\u202fPM"},
		{date: "1709674200"}, {date: "1709674200000"}, {date: "45356.8958333"},
		{"3/5/2024 9:30 PM", "3/25/2024"}, {"05/03/24 21:30", "25/03/24 08:00"},
	} {
		file := "email;created_at\na@example.test;" + tc.date + "\nb@example.test;" + tc.other + "\n"
		if got := mustRead(t, file)[0].CreatedAt; !got.Equal(want) {
			t.Errorf("%s: got %v", tc.date, got)
		}
	}
}

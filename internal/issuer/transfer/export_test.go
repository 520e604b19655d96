package transfer

import (
	"encoding/csv"
	"encoding/json"
	"flag"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"

	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/password"
	"github.com/signet/signet/internal/issuer/signin/linked"
)

var formats = []Format{CSV, JSON, JSONLines}

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line may choose another
	m.Run()
}

func write(format Format, users []Row) string {
	var b strings.Builder
	w := newWriter(&b, format, Extras{})
	for _, u := range users {
		w.write(fields(u.User, own{links: u.Links}, Extras{}))
	}
	_ = w.close() // a Builder takes everything
	return b.String()
}

// awkward makes text out of whatever means something to a reader or a spreadsheet.
var awkward = rapid.Map(rapid.SliceOfN(rapid.SampledFrom([]string{
	"=", "+", "-", "@", "＝", "'", `"`, ",", ";", "|", " ", `\`, `\N`, `\\"`, "null", "{", "}", "[", "<", "(1 row)", "1E+5", "email", "a", "é", "山", "😀",
}), 0, 5), func(parts []string) string { return strings.Join(parts, "") })

var anyName = awkward.Filter(func(s string) bool { return s != "" && s == strings.TrimSpace(s) })

var anyUser = rapid.Custom(func(t *rapid.T) Row {
	var u Row
	u.User = account.User{
		ID:            anyName.Draw(t, "id"),
		Email:         rapid.SampledFrom([]string{"", "ana@example.test", "=1+1@example.test", "'-o'neil@example.test", "zoë@xn--bcher-kva.test"}).Draw(t, "email"),
		EmailVerified: rapid.Bool().Draw(t, "verified"),
		External:      rapid.Bool().Draw(t, "external"),
		Disabled:      rapid.Bool().Draw(t, "disabled"),
		CreatedAt:     time.UnixMicro(rapid.Int64Range(0, 4e15).Draw(t, "created")).UTC(),
		Profile:       account.Profile{FullName: awkward.Draw(t, "name"), Location: awkward.Draw(t, "location")},
	}
	hash := rapid.SampledFrom([]string{"", bcryptHash, sha256Sum}).Draw(t, "hash")
	var err error
	if u.PasswordHash, err = password.Import(hash, awkward.Draw(t, "salt")+rapid.SampledFrom([]string{" ", "\n", "\t", "x"}).Draw(t, "end")); err != nil {
		t.Fatal(err)
	}
	if rapid.Bool().Draw(t, "granted") {
		list := rapid.SliceOfNDistinct(anyName, 1, 3, rapid.ID)
		value, _ := json.Marshal([]any{awkward.Draw(t, "value"), json.Number("9007199254740993"), nil})
		u.Grants = account.Grants{Roles: list.Draw(t, "roles"), Permissions: list.Draw(t, "permissions"), Claims: map[string]json.RawMessage{"x" + anyName.Draw(t, "claim"): value}}
		u.Linked = map[string]string{"github_login": awkward.Draw(t, "login")}
		u.Links = []linked.Link{{Issuer: "https://github.com", Subject: anyName.Draw(t, "subject"), Handle: u.FullName, Claims: u.Linked, CreatedAt: u.CreatedAt}}
		u.PhotoURL = "https://example.test/a;=b,c"
	}
	return u
})

var encodings = []encoding.Encoding{
	unicode.UTF8, unicode.UTF8BOM, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
	unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
}

func TestImportUndoesExportInEveryFormatAndEncoding(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		users := rapid.SliceOfN(anyUser, 1, 5).Draw(rt, "users")
		lineEnd := rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(rt, "line end")
		for _, format := range formats {
			for _, enc := range encodings {
				file, err := enc.NewEncoder().String(strings.ReplaceAll(write(format, users), "\n", lineEnd))
				if err != nil {
					rt.Fatal(err)
				}
				rows, report := read(t, file)
				if got := usersOf(rows); !reflect.DeepEqual(got, users) {
					rt.Fatalf("%s in %v: faults %v\ngot  %+v\nwant %+v", format, enc, report.Faults, got, users)
				}
			}
		}
	})
}

func usersOf(rows []Row) (users []Row) {
	for _, row := range rows {
		users = append(users, Row{User: row.User, Links: row.Links})
	}
	return users
}

func TestNoCellOfAnExportStartsAFormula(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		file := write(CSV, rapid.SliceOfN(anyUser, 1, 5).Draw(t, "users"))
		for _, separator := range ",;\t" {
			r := csv.NewReader(strings.NewReader(file))
			r.Comma, r.LazyQuotes, r.FieldsPerRecord = separator, true, -1
			rows, err := r.ReadAll()
			if err != nil {
				t.Fatal(err)
			}
			for _, row := range rows {
				for _, cell := range row {
					if strings.IndexAny(strings.TrimSpace(cell), "=+-@＝") == 0 {
						t.Fatalf("split at %q, the cell %q is a formula", separator, cell)
					}
				}
			}
		}
	})
}

// FuzzRead holds that any file is read without a panic, that no row vanishes
// without a fault, and that whatever is accepted survives an export.
func FuzzRead(f *testing.F) {
	files, _ := filepath.Glob("testdata/*.*")
	more, _ := filepath.Glob("testdata/*/*")
	for _, name := range append(files, more...) {
		f.Add(sample(f, strings.TrimPrefix(filepath.ToSlash(name), "testdata/")))
	}
	f.Add(`{"users":[{"id":1,"email":"a@b.test","roles":"{a,b}","claims":{"n":1},"created_at":"13/2/24 1:05 PM"}]}`)
	f.Add("sub;email;roles;salt;hash\n1;'=a@b.test;x,y;\"a\nb\";" + sha256Sum + "\n")
	f.Fuzz(func(t *testing.T, file string) {
		rows, report := read(t, file)
		if len(rows) > report.Rows || len(rows) < report.Rows && report.FaultCount == 0 {
			t.Fatalf("%d rows gave %d users and %d faults", report.Rows, len(rows), report.FaultCount)
		}
		for _, row := range rows {
			if row.Deleted {
				continue
			}
			if row.MadeID {
				row.ID = "made"
			}
			want := write(JSONLines, []Row{row})
			for _, format := range formats {
				if got := write(JSONLines, usersOf(mustRead(t, write(format, []Row{row})))); got != want {
					t.Fatalf("through %s:\ngot  %swant %s", format, got, want)
				}
			}
		}
	})
}

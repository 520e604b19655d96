package transfer

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet/internal/issuer/people/password"
)

// The parameters and the hash in testdata are the example in the README of Firebase's scrypt.
var project = &password.Firebase{
	SignerKey: "jxspr8Ki0RYycVU8zykbdLGjFQ3McFUH0uiiTvC8pVMXAn210wjLNmdZJzxUECKbm0QsEmYUSDzZvpjeJ9WmXA==", SaltSeparator: "Bw==", Rounds: "8", MemCost: "14",
}

// Django wrote its file. The others follow their systems' documentation and source.
var systems = map[string]struct {
	files []string
	want  []string
}{
	"Keycloak": {[]string{"keycloak.json"}, []string{
		"kc-1 ana@example.test Ana Núñez verified password totp admin buyer crm:read editor staff https://login.example.test#e-7",
		"kc-2 bo@example.test disabled password",
	}},
	"Auth0": {[]string{"auth0-profiles.jsonl", "auth0-hashes.jsonl"}, []string{
		"auth0|60425da93519d90068f82966 bo@example.test disabled password",
		"auth0|60425dc43519d90068f82973 ana@example.test Ana Núñez verified password editor",
		"google-oauth2|1084 cy@example.test verified https://accounts.google.com#1084",
	}},
	"Clerk": {[]string{"clerk.csv", "clerk.json"}, []string{
		"user_1 ana@example.test Ana Núñez verified password totp editor https://github.com#42",
		"user_2 bo@example.test disabled password",
	}},
	"Firebase's JSON": {[]string{"firebase.json"}, firebaseUsers},
	"Firebase's CSV":  {[]string{"firebase.csv"}, firebaseUsers},
	"Cognito": {[]string{"cognito.json"}, []string{
		"cg-1 ana@example.test Ana Núñez verified https://accounts.google.com#1084",
		"cg-2 bo@example.test disabled",
	}},
	"Okta": {[]string{"okta.json"}, []string{"00u1 ana@example.test Ana Núñez verified", "00u2 bo@example.test disabled"}},
	"Django": {[]string{"django.json"}, []string{
		"1 ana@example.test Ana Núñez password editor staff",
		"2 bo@example.test disabled password",
	}},
}

var firebaseUsers = []string{
	"fb1 ana@example.test Ana Núñez verified password editor https://accounts.google.com#1084",
	"fb2 bo@example.test disabled password",
}

// summaries says what matters of each user. A password counts only if it verifies.
func summaries(t *testing.T, rows []Row) (all []string) {
	t.Helper()
	for _, row := range rows {
		typed := "correct horse battery staple"
		if strings.HasPrefix(row.PasswordHash, "$fbscrypt") {
			typed = "user1password"
		}
		verifies, _, err := password.NewCheapHasher().Verify(t.Context(), row.PasswordHash, typed)
		if err != nil {
			t.Fatal(err)
		}
		words := []string{row.ID, row.Email, row.FullName}
		for i, is := range []bool{row.EmailVerified, row.Disabled, verifies, string(row.Secret) == "12345678901234567890"} {
			if is {
				words = append(words, []string{"verified", "disabled", "password", "totp"}[i])
			}
		}
		words = append(words, slices.Sorted(slices.Values(row.Roles))...)
		for _, l := range row.Links {
			words = append(words, l.Issuer+"#"+l.Subject)
		}
		all = append(all, strings.Join(strings.Fields(strings.Join(words, " ")), " "))
	}
	slices.Sort(all)
	return all
}

func TestEachSystemsExportKeepsItsUsersHoweverItIsSaved(t *testing.T) {
	for name, system := range systems {
		t.Run(name, func(t *testing.T) {
			saved := func(save func(string) string) (files []string) {
				for _, name := range system.files {
					files = append(files, save(sample(t, "systems/"+name)))
				}
				return files
			}
			plain := saved(func(s string) string { return s })
			want, report := readAll(t, Options{Firebase: project}, plain...)
			if got := summaries(t, want); !slices.Equal(got, system.want) || report.FaultCount > 0 {
				t.Fatalf("faults %v\ngot  %q\nwant %q", report.Faults, got, system.want)
			}
			if created := time.Date(2024, 3, 5, 9, 30, 0, 0, time.UTC); !want[0].CreatedAt.Equal(created) {
				t.Errorf("created at %v", want[0].CreatedAt)
			}
			for _, enc := range encodings {
				for _, end := range []string{"\n", "\r\n", "\r"} {
					got, report := readAll(t, Options{Firebase: project}, saved(func(s string) string {
						s, _ = enc.NewEncoder().String(strings.ReplaceAll(s, "\n", end))
						return s
					})...)
					if !reflect.DeepEqual(got, want) {
						t.Errorf("in %v with %q: faults %v\ngot  %+v\nwant %+v", enc, end, report.Faults, got, want)
					}
				}
			}
			slices.Reverse(plain)
			if got, _ := readAll(t, Options{Firebase: project}, plain...); !slices.Equal(summaries(t, got), system.want) {
				t.Errorf("with the files in the other order: got %q", summaries(t, got))
			}
		})
	}
}

func TestARealmIsKnownWhateverComesBeforeItsUsers(t *testing.T) {
	const users = `"users": [{"id": "1", "email": "a@example.test", "enabled": false, "realmRoles": ["admin"]}]`
	for _, file := range []string{
		`{"realm": "r", ` + users + `}`,
		`{` + users + `, "realm": "r"}`,
		"// saved by hand\n" + `{"realm": "r", ` + strings.Replace(users, `"admin"`, `"offline_access"`, 1) + `, "roles": {"realm": [{"name": "offline_access", "composites": {"realm": ["admin"]}}]}}`,
		`{"realm": "r", "enabled": true, "accessTokenLifespan": 60, ` + users + `}`,
		`{"id": "7", "realm": "r", "notBefore": 0, "clients": [` + strings.Repeat(`{"clientId": "c"},`, 9000) + `{}], ` + users + `}`,
	} {
		rows, report := read(t, file)
		if got := summaries(t, rows); !slices.Equal(got, []string{"1 a@example.test disabled admin"}) || report.FaultCount > 0 {
			t.Errorf("%.60s: got %q and the faults %v", file, got, report.Faults)
		}
	}
}

func TestWhatWouldLoseABanASubjectOrAPasswordIsRefused(t *testing.T) {
	const keycloak = `{"id":"1","email":"a@example.test","enabled":true,"credentials":[%s]}`
	for name, tc := range map[string]struct {
		files []string
		cause string
	}{
		"Auth0's hashes alone":             {[]string{sample(t, "systems/auth0-hashes.jsonl")}, "does not say who is blocked"},
		"Firebase, no parameters":          {[]string{sample(t, "systems/firebase.json")}, "--firebase-hash"},
		"an unknown status":                {[]string{"email,status\na@example.test,limbo\n"}, "no word that is known"},
		"an unknown hasher":                {[]string{"email,password_digest,password_hasher\na@example.test,abc,md5\n"}, "password_hasher names a scheme"},
		"an unknown algorithm":             {[]string{fmt.Sprintf(keycloak, `{"type":"password","secretData":"{\"value\":\"AA==\"}","credentialData":"{\"algorithm\":\"md5\"}"}`)}, "password hash is not"},
		"a password in the clear":          {[]string{fmt.Sprintf(keycloak, `{"type":"password","value":"hunter2"}`)}, "password hash is not"},
		"an app with eight digits":         {[]string{fmt.Sprintf(keycloak, `{"type":"otp","secretData":"{\"value\":\"12345678901234567890\"}","credentialData":"{\"digits\":8}"}`)}, "6 digits"},
		"an encrypted secret":              {[]string{`{"email":"a@example.test","totp_secret":"{\"key_id\":\"1\"}"}`}, "decrypted"},
		"a directory's users":              {[]string{`{"realm":"r","federatedUsers":[{"id":"f:1"}]}`}, "LDAP"},
		"files that differ on a ban's end": {[]string{"id,email,banned_until\n1,a@example.test,2020-01-01\n", "id,banned_until\n1,2099-01-01\n"}, "different values for banned_until"},
		"Django without keys":              {[]string{`[{"model":"auth.user","fields":{"email":"a@example.test","password":"!"}}]`}, "--natural-primary"},
		"a page of Clerk's missing":        {[]string{sample(t, "systems/clerk.csv"), `[{"id":"user_9","email_addresses":["x"],"banned":false}]`}, "every page"},
		"Clerk's CSV alone":                {[]string{sample(t, "systems/clerk.csv")}, "--ignore banned"},
		"several realms":                   {[]string{`[{"realm":"r","users":[]}]`}, "--realm"},
		"files that differ on bans":        {[]string{"id,email,blocked\n1,a@example.test,true\n", "id,blocked\n1,false\n"}, "different values for blocked"},
	} {
		t.Run(name, func(t *testing.T) {
			rows, report := readAll(t, Options{}, tc.files...)
			if len(rows) > 0 || report.FaultCount == 0 || !strings.Contains(report.Faults[0].Cause, tc.cause) {
				t.Errorf("got %d rows and the faults %v, want %q", len(rows), report.Faults, tc.cause)
			}
		})
	}
}

func TestALoginAtAnUnknownProviderIsNotedUntilItIsNamed(t *testing.T) {
	const file = `{"id":"1","email":"a@example.test","identities":[{"provider":"azure","provider_id":"9"},{"provider":"email","provider_id":"1"}]}`
	rows, report := read(t, file)
	if len(rows[0].Links) > 0 || !slices.ContainsFunc(report.Notes, func(n Note) bool { return strings.Contains(n.Text, "--provider 'azure=") }) {
		t.Errorf("got %v and the notes %v", rows[0].Links, report.Notes)
	}
	rows, _ = readAll(t, Options{Providers: map[string]string{"azure": "https://login.example.test"}}, file)
	if got := summaries(t, rows); got[0] != "1 a@example.test https://login.example.test#9" {
		t.Errorf("got %q", got)
	}
}

func TestAJoinLosesNoSubjectAndSetsNoHalfOfAUserAside(t *testing.T) {
	const users = "id,email\n1,a@example.test\n"
	rows, _ := readAll(t, Options{}, users, "sub,email,app_metadata\n,a@example.test,{\"is_banned\":true}\n")
	if got := summaries(t, rows); !slices.Equal(got, []string{"1 a@example.test disabled"}) {
		t.Errorf("got %q", got)
	}
	if _, report := readAll(t, Options{Rejects: new(strings.Builder)}, users, "id,banned\n001,true\n"); report.FaultCount != 1 {
		t.Errorf("a ban that meets no user: got %+v", report)
	}
}

func TestClerksCSVAloneIsReadOnceBansAreIgnored(t *testing.T) {
	if rows, report := readAll(t, Options{Ignore: []string{"banned"}}, sample(t, "systems/clerk.csv")); len(rows) == 0 || report.FaultCount > 0 {
		t.Errorf("got %d rows and the faults %v", len(rows), report.Faults)
	}
}

func TestAuth0sProfilesAloneAreRefusedUntilPasswordsAreIgnored(t *testing.T) {
	const profiles = `{"user_id":"auth0|1","email":"a@example.test","blocked":false}`
	if _, report := read(t, profiles); report.FaultCount != 1 || !strings.Contains(report.Faults[0].Cause, "--ignore password_hash") {
		t.Errorf("got the faults %v", report.Faults)
	}
	if rows, report := readAll(t, Options{Ignore: []string{"password_hash"}}, profiles); len(rows) != 1 || report.FaultCount > 0 {
		t.Errorf("got %d rows and the faults %v", len(rows), report.Faults)
	}
}

func TestWhatAFileDoesNotSayIsNoted(t *testing.T) {
	for file, note := range map[string]string{
		"email\na@example.test\n": noteNewSubject, `{"user_id":"auth0|1","email":"a@example.test"}`: noteNoneBlocked, sample(t, "systems/clerk.csv"): noteClerk,
	} {
		if _, report := read(t, file); !slices.ContainsFunc(report.Notes, func(n Note) bool { return n.Text == note }) {
			t.Errorf("got %v, want %q", report.Notes, note)
		}
	}
}

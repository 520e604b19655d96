package store

import (
	"crypto/sha256"
	"fmt"
	"path"
	"testing"
)

// A database records only how many migrations it has had, so an edited or
// reordered one would never reach it. A release appends its own here.
func TestReleasedMigrationsNeverChange(t *testing.T) {
	released := []struct{ name, sha256 string }{
		{"0001_initial.sql", "ceecd969c8e1de4b8b84123599f4c01c4ff7a3bfa7aebbb2d462744859d5bd2b"},
		{"0002_service_tokens.sql", "baf9713fbda35d160e22dc6aee5652cd62a9e0983dc115d69b63260be12a27b5"},
		{"0003_identities.sql", "7508013f260811b979c577e05f6ee3e7afd3987177b77d7f30a73704dd0429b4"},
		{"0004_factors.sql", "cf4197fa9c739029e4b3bd24ccc39eef45604f8884a4fd192ffcc82a0d314739"},
		{"0005_mail.sql", "9fe8a083f9bd1755136f6d32c259c4750cfdfc264e04252f4c53f1a2dc61130c"},
		{"0006_session_origins.sql", "4d7d6c5cc8e2ecd10e7faaa90a4fde17dcf01add47d004891b899b519fbfe6c5"},
		{"0007_revocation_marks.sql", "34bc3a47d7daeeded7445af4a5319b7fd349202545f3cacf50ab6b7282adbc85"},
		{"0008_deliveries.sql", "0237ea1dddd035f04053f535683e041df78e11baf629ef98225018af7ac85522"},
		{"0009_oauth.sql", "d0bb7cc8ac5c31521a541496b41e5c5bf4d81bbb1132edc02dc5e7109685e0e1"},
		{"0010_console.sql", "ec007dfb9e90f446ab19bc284940c165cd445832214da019e6709e041dacd7e2"},
		{"0011_moving_in.sql", "b77684d5886783bd68bc5e95f9f6a8203f53fcc8e42c56014049c17cc177dfdd"},
	}
	files := migrationFiles()
	if len(files) < len(released) {
		t.Fatalf("%d migrations were released, and there are %d", len(released), len(files))
	}
	for i, want := range released {
		script, err := migrations.ReadFile(files[i])
		if sum := fmt.Sprintf("%x", sha256.Sum256(script)); err != nil || path.Base(files[i]) != want.name || sum != want.sha256 {
			t.Errorf("%s (%s, %v) is not %s as released; make the change in a new migration", files[i], sum, err, want.name)
		}
	}
}

package httpd

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestTheLogFileIsMadeAnewAfterRotation(t *testing.T) {
	path, now := filepath.Join(t.TempDir(), "logs", "signet.log"), time.Now()
	f, err := OpenLogFile(path)
	if err != nil {
		t.Fatal(err)
	}
	f.now = func() time.Time { return now }
	fmt.Fprint(f, "one ")
	if err := os.Rename(path, path+".1"); err != nil {
		t.Fatal(err)
	}
	fmt.Fprint(f, "two")
	now = now.Add(lookEvery)
	fmt.Fprint(f, "three")
	for name, want := range map[string]string{path + ".1": "one two", path: "three"} {
		if got, err := os.ReadFile(name); string(got) != want {
			t.Errorf("%s holds %q (%v), want %q", name, got, err, want)
		}
	}
	if _, err := OpenLogFile(filepath.Join(path, "below")); err == nil || !strings.Contains(err.Error(), "log_file") {
		t.Errorf("a path through a file: got %v", err)
	}
}

package rig

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// FirstRelease is the commit of format version 1.
const FirstRelease = "032f4dd"

// Release returns the path of signet as an earlier commit built it. It skips the test
// in a checkout that lacks the commit.
func Release(t testing.TB, commit string) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	check(t, err)
	path := filepath.Join(cache, "signet", "release-"+commit, "signet")
	if _, err := os.Stat(path); err == nil {
		return path
	}
	if exec.Command("git", "-C", Root(""), "cat-file", "-e", commit+"^{commit}").Run() != nil {
		t.Skipf("this checkout lacks the commit %s", commit)
	}
	build := exec.Command("sh", "-c", `git -C "$1" archive "$2" | tar -x && go build -buildvcs=false -o "$3" ./cmd/signet`, "sh", Root(""), commit, path)
	build.Dir = t.TempDir()
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", commit, err, out)
	}
	return path
}

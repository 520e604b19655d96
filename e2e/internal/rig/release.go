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
	build := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/signet")
	build.Dir = Source(t, commit)
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", commit, err, out)
	}
	return path
}

// Source returns a new folder with the files of an earlier commit. It skips the test
// in a checkout that lacks the commit.
func Source(t testing.TB, commit string) string {
	t.Helper()
	if exec.Command("git", "-C", Root(""), "cat-file", "-e", commit+"^{commit}").Run() != nil {
		t.Skipf("this checkout lacks the commit %s", commit)
	}
	dir := t.TempDir()
	if out, err := exec.Command("sh", "-c", `git -C "$1" archive "$2" | tar -xC "$3"`, "sh", Root(""), commit, dir).CombinedOutput(); err != nil {
		t.Fatalf("unpacking %s: %v\n%s", commit, err, out)
	}
	return dir
}

// Package released holds Signet to the lists in compat/released, of what its
// releases have offered. They may only grow.
package released

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// Keep fails the test for each line of the named list that present lacks. With
// RENEW_RELEASED set, it then adds to the list what is new.
func Keep(t testing.TB, list string, present []string) {
	t.Helper()
	promised := read(t, list)
	for _, line := range promised {
		if !slices.Contains(present, line) {
			t.Errorf("this was released, and must go on working: %s (compat/released/%s.txt)", line, list)
		}
	}
	if os.Getenv("RENEW_RELEASED") != "" {
		all := slices.Compact(slices.Sorted(slices.Values(append(promised, present...))))
		check(t, os.WriteFile(file(t, list), []byte(strings.Join(all, "\n")+"\n"), 0o600))
	}
}

var (
	documentedRoute = regexp.MustCompile("`([A-Z]+ )?(/[a-z./{}_-]*)`")
	wildcard        = regexp.MustCompile(`\{\w+\}`)
)

// KeepRoutes is Keep for the routes of the server at url. It tries those on the
// list and those in the manual with no credentials, and takes any answer but 404
// and 405 to mean that the route is there.
func KeepRoutes(t testing.TB, list, url string) {
	t.Helper()
	routes := candidates(t, list)
	transport := new(http.Transport)
	defer transport.CloseIdleConnections()
	Keep(t, list, slices.DeleteFunc(routes, func(route string) bool {
		method, path, _ := strings.Cut(route, " ")
		req, err := http.NewRequestWithContext(t.Context(), method, url+wildcard.ReplaceAllString(path, "x"), nil)
		check(t, err)
		resp, err := transport.RoundTrip(req)
		check(t, err)
		defer resp.Body.Close()
		return resp.StatusCode == http.StatusNotFound || resp.StatusCode == http.StatusMethodNotAllowed
	}))
}

// candidates returns the routes on a list, and all that the manual names.
func candidates(t testing.TB, list string) []string {
	t.Helper()
	routes := read(t, list)
	for _, page := range []string{"http.md", "sessions.md"} {
		manual, err := os.ReadFile(filepath.Join(root(t), "docs", "reference", page))
		check(t, err)
		for _, m := range documentedRoute.FindAllStringSubmatch(string(manual), -1) {
			if m[1] != "" {
				routes = append(routes, m[1]+m[2])
			} else {
				routes = append(routes, "GET "+m[2], "POST "+m[2])
			}
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(routes)))
}

func read(t testing.TB, list string) []string {
	t.Helper()
	text, err := os.ReadFile(file(t, list))
	check(t, err)
	lines := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	if len(lines) == 0 && os.Getenv("RENEW_RELEASED") == "" {
		t.Fatalf("the list of released %s is empty", list)
	}
	return lines
}

func file(t testing.TB, list string) string {
	return filepath.Join(root(t), "compat", "released", list+".txt")
}

// root returns the top of the checkout that the test runs in.
func root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	check(t, err)
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "compat", "released")); err == nil {
			return dir
		}
	}
	t.Fatal("no folder above this one has compat/released")
	return ""
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

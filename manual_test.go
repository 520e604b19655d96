package signet_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var fenced = regexp.MustCompile("(?ms)^```.*?^```")

// TestTheManualPointsOnlyAtWhatExists checks each relative link, with its
// heading, and each test that a page names.
func TestTheManualPointsOnlyAtWhatExists(t *testing.T) {
	pages, tests := map[string]string{}, ""
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if isPage := strings.HasSuffix(path, ".md"); isPage || strings.HasSuffix(path, "_test.go") {
			text, err := os.ReadFile(path)
			if isPage {
				pages[path] = fenced.ReplaceAllString(string(text), "")
			} else {
				tests += string(text)
			}
			return err
		}
		return err
	})
	if err != nil || len(pages) == 0 {
		t.Fatalf("found %d pages: %v", len(pages), err)
	}
	link, testName := regexp.MustCompile(`(?:\]\(|src=")([\w./-]*)(?:#([\w-]+))?[)"]`), regexp.MustCompile("`(Test\\w+)`")
	for page, text := range pages {
		for _, m := range link.FindAllStringSubmatch(text, -1) {
			target := page
			if strings.HasPrefix(m[1], "/") { // a route
				continue
			} else if m[1] != "" {
				target = filepath.Join(filepath.Dir(page), m[1])
			}
			if _, err := os.Stat(target); err != nil || m[2] != "" && !hasHeading(pages[target], m[2]) {
				t.Errorf("%s links to %s#%s", page, m[1], m[2])
			}
		}
		for _, m := range testName.FindAllStringSubmatch(text, -1) {
			if !strings.Contains(tests, "func "+m[1]+"(") {
				t.Errorf("%s names %s", page, m[1])
			}
		}
	}
}

func hasHeading(page, anchor string) bool {
	punctuation := regexp.MustCompile(`[^\w -]`)
	for line := range strings.Lines(page) {
		title := strings.TrimSpace(punctuation.ReplaceAllString(strings.ToLower(line), ""))
		if strings.HasPrefix(line, "#") && strings.ReplaceAll(title, " ", "-") == anchor {
			return true
		}
	}
	return false
}

package api_test

import (
	"encoding/json"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/signet/signet/internal/testkit/servertest"
)

var checkout = os.DirFS("../../..")

func checkoutText(t *testing.T, path string) string {
	t.Helper()
	text, err := fs.ReadFile(checkout, path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTheManualListsEveryOperation(t *testing.T) {
	var document struct {
		Paths map[string]map[string]json.RawMessage
	}
	if err := json.Unmarshal([]byte(servertest.Start(t, "").Get("/openapi.json", "").Want(200).Body), &document); err != nil {
		t.Fatal(err)
	}
	documented := map[string]bool{}
	for _, route := range regexp.MustCompile("`([A-Z]+ /(?:api|\\.well-known)/[^`]+)`").FindAllStringSubmatch(checkoutText(t, "docs/reference/http.md"), -1) {
		documented[route[1]] = true
	}
	for path, operations := range document.Paths {
		for method := range operations {
			route := strings.ToUpper(method) + " " + path
			if !documented[route] {
				t.Errorf("docs/reference/http.md lacks `%s`", route)
			}
			delete(documented, route)
		}
	}
	for route := range documented {
		t.Errorf("docs/reference/http.md lists `%s`, which is no operation", route)
	}
}

func TestTheManualListsEveryErrorCode(t *testing.T) {
	manual := checkoutText(t, "docs/reference/http.md") + checkoutText(t, "docs/reference/go-library.md") + checkoutText(t, "docs/reference/oauth.md")
	// These end in a command's output, or inside the back end.
	neverSent := map[string]bool{"invalid_file": true, "invalid_password_hash": true, "import_overtaken": true, "unknown_user": true, "link_unsent": true}
	declaration := regexp.MustCompile(`fault\.New\(fault\.\w+, "(\w+)"`)
	found := 0
	err := fs.WalkDir(checkout, ".", func(path string, _ fs.DirEntry, err error) error {
		if !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		for _, code := range declaration.FindAllStringSubmatch(checkoutText(t, path), -1) {
			if found++; !neverSent[code[1]] && !strings.Contains(manual, "`"+code[1]+"`") {
				t.Errorf("docs/reference/http.md lacks the code %s, of %s", code[1], path)
			}
		}
		return err
	})
	if err != nil || found == 0 {
		t.Errorf("found %d codes in the sources: %v", found, err)
	}
}

package config

import (
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

const manual = "../../../docs/reference/configuration.md"

func TestTheManualListsEverySettingWithItsDefault(t *testing.T) {
	text, err := os.ReadFile(manual)
	if err != nil {
		t.Fatal(err)
	}
	settings, _, _ := strings.Cut(string(text), "## The running process")
	documented := map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `([a-z_.\\[\\]]+)` \\|([^|]*)\\|[^|]+\\|$").FindAllStringSubmatch(settings, -1) {
		documented[strings.ReplaceAll(row[1], "[]", "[0]")] = strings.TrimSpace(row[2])
	}
	defaults := constants().withOneOfEach()
	for _, s := range defaults.settings() {
		if s.isSection() || s.isSectionList() {
			continue
		}
		stated, ok := documented[s.path]
		delete(documented, s.path)
		if !ok {
			t.Errorf("%s lacks %s", manual, s.path)
		} else if !s.value.IsZero() {
			c, err := parse("", nil, []string{s.variable() + "=" + strings.Trim(stated, "`")})
			if stated == "" || err != nil || !reflect.DeepEqual(valueAt(t, c, s.path), s.value.Interface()) {
				t.Errorf("%s: the default is %v, not %q", s.path, s.value, stated)
			}
		}
	}
	for path := range documented {
		t.Errorf("%s lists %s, which is no setting", manual, path)
	}
}

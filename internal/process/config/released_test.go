package config

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/signet/signet/internal/testkit/released"
)

// A setting's path also gives the name of its SIGNET_ variable.
func TestReleasedSettingsKeepTheirDefaultsAndWords(t *testing.T) {
	c := constants()
	c.Trust, c.OIDC = make([]Trust, 1), make([]OIDC, 1)
	c.derive()
	var facts []string
	for _, s := range c.settings() {
		switch kind := s.value.Kind(); {
		case s.isSection() || s.isSectionList():
			continue
		case s.isSecret():
			facts = append(facts, s.path+" is a secret")
		case s.value.IsZero() && kind != reflect.Bool:
			facts = append(facts, s.path+" is unset by default")
		default:
			facts = append(facts, fmt.Sprintf("%s is %v by default", s.path, s.value))
		}
		for word := range strings.FieldsSeq(s.tag.Get("oneof")) {
			facts = append(facts, s.path+" takes "+word)
		}
		if s.tag.Get("zero") == "ok" {
			facts = append(facts, s.path+" takes 0")
		}
	}
	for _, word := range []string{"development", "production"} {
		if got, _ := checkEnv(word); got == word {
			facts = append(facts, "env takes "+word)
		}
	}
	released.Keep(t, "settings", facts)
}

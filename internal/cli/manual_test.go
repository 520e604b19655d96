package cli

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

var flagName = regexp.MustCompile(`--[a-z-]+`)

func TestTheManualListsEveryCommandWithItsFlags(t *testing.T) {
	const manual = "../../docs/reference/cli.md"
	text, err := os.ReadFile(manual)
	if err != nil {
		t.Fatal(err)
	}
	documented := map[string][]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `(signet [^`]+)` \\|([^|]*)\\|").FindAllStringSubmatch(string(text), -1) {
		documented[row[1]] = flagName.FindAllString(row[2], -1)
	}
	root := new(app).root()
	common := declaredFlags(root.PersistentFlags().FlagUsages())
	for _, flag := range common {
		if !strings.Contains(string(text), "| `"+flag) {
			t.Errorf("%s lacks %s", manual, flag)
		}
	}

	seen := map[string]bool{}
	for _, cmd := range leaves(root) {
		call := cmd.Parent().CommandPath() + " " + cmd.Use
		if cmd.Parent().Name() == "completion" {
			call = "signet completion SHELL"
		}
		seen[call] = true
		flags := declaredFlags(cmd.LocalFlags().FlagUsages() + cmd.InheritedFlags().FlagUsages())
		flags = slices.DeleteFunc(flags, func(flag string) bool { return slices.Contains(common, flag) })
		listed, found := documented[call]
		slices.Sort(listed)
		if !found || !slices.Equal(listed, flags) {
			t.Errorf("%s needs a row for `%s` with the flags %v, and has %v", manual, call, flags, listed)
		}
	}
	for call := range documented {
		if !seen[call] {
			t.Errorf("%s lists `%s`, which is no command", manual, call)
		}
	}
}

// declaredFlags returns the flags that a help text lists, in order.
func declaredFlags(usages string) (flags []string) {
	for line := range strings.Lines(usages) {
		flags = append(flags, flagName.FindString(line))
	}
	slices.Sort(flags)
	return flags
}

func leaves(cmd *cobra.Command) (all []*cobra.Command) {
	if !cmd.HasSubCommands() {
		return []*cobra.Command{cmd}
	}
	for _, child := range cmd.Commands() {
		all = append(all, leaves(child)...)
	}
	return all
}

package cli

import (
	"context"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// release is set by the linker in a release build.
var release string

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && release == "" {
		return info.Main.Version
	}
	return release
}

func (a *app) versionCommand() *cobra.Command {
	return a.command("version", "Print the version", func(context.Context, []string) error {
		return a.printf("signet %s", version())
	})
}

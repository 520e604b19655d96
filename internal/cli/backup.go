package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/signet/signet/internal/issuer"
)

func (a *app) backupCommand() *cobra.Command {
	return a.command("backup FILE", "Copy the SQLite database to a new file, also while it is served", func(ctx context.Context, args []string) error {
		if args[0] == "-" {
			return usageError("a backup cannot go to standard output; name a new file")
		}
		env, err := a.environment(ctx)
		if err == nil {
			err = issuer.Backup(ctx, env.Config, args[0])
		}
		if err != nil {
			return err
		}
		return a.printf("Wrote %s.\nKeep the master key too (%s): it is not in the backup, and without it the backup cannot be restored.",
			args[0], issuer.MasterKeySource(env.Config))
	})
}

func (a *app) restoreCommand() *cobra.Command {
	return a.command("restore FILE", "Replace the SQLite database with a backup, also while it is served", func(ctx context.Context, args []string) error {
		env, err := a.environment(ctx)
		if err != nil {
			return err
		}
		kept, err := issuer.Restore(ctx, env, args[0])
		if err != nil {
			return err
		}
		if kept != "" {
			a.notef("The database as it was is kept in %s.", kept)
		}
		return a.printf("Restored %s, under the master key in %s, which must be kept with it.\nWhatever was revoked after the backup was made is valid again: revoke it anew.",
			args[0], issuer.MasterKeySource(env.Config))
	})
}

func (a *app) moveCommand() *cobra.Command {
	return a.command("move-to-postgres", "Copy the whole SQLite database to database_url, sessions included", func(ctx context.Context, _ []string) error {
		env, err := a.environment(ctx)
		if err != nil {
			return err
		}
		from, to, rows, err := issuer.Move(ctx, env)
		if err != nil {
			return err
		}
		return a.printf("Copied %d rows to %s. Start the server with these settings.\n%s is no longer used, and will not know of later revocations.", rows, to, from)
	})
}

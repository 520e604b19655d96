package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/transfer"
)

func (a *app) exportUsersCommand() *cobra.Command {
	var asJSON, asLines bool
	var with transfer.Extras
	cmd := a.admin("export", "Print every user, with their password hash, as CSV that import reads back", func(ctx context.Context, i *issuer.Issuer, _ []string) error {
		format := transfer.CSV
		if asJSON {
			format = transfer.JSON
		} else if asLines {
			format = transfer.JSONLines
		}
		n, err := transfers(i).Export(ctx, a.stdout, format, with)
		if err != nil {
			return fmt.Errorf("the export is not complete: %w", err)
		}
		rest := "Second factors and passkeys are not in it."
		if with.Factors {
			rest = "It holds the secrets of their authenticator apps too, in the clear."
		} else if with.Passkeys {
			rest = "Authenticator apps are not in it."
		}
		a.notef("Exported %s. Keep the file private: it holds their password hashes. %s", plural(n, "user"), rest)
		return nil
	})
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	cmd.Flags().BoolVar(&asLines, "jsonl", false, "print JSON Lines")
	cmd.Flags().BoolVar(&with.Factors, "factors", false, "add the secrets of authenticator apps")
	cmd.Flags().BoolVar(&with.Passkeys, "passkeys", false, "add the passkeys")
	cmd.Flags().BoolVar(&with.Orgs, "orgs", false, "add each user's organisations")
	cmd.MarkFlagsMutuallyExclusive("json", "jsonl")
	return cmd
}

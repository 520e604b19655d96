package cli

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/tokens/keyring"
	"github.com/signet/signet/internal/jose/jwk"
)

// keyCommands is the state of the keys commands: their flags.
type keyCommands struct {
	*app
	delegation, oauth, now bool
	kid                    string
	table                  table[keyring.Key]
}

func (a *app) keysCommand() *cobra.Command {
	k := &keyCommands{app: a, table: table[keyring.Key]{header: "KID ALGORITHM STATE SINCE KEPT-UNTIL", row: func(k keyring.Key) []string {
		return []string{k.ID, k.Algorithm, string(k.State), timestamp(k.Since), timestamp(k.KeepUntil)}
	}}}
	rotate := k.onRing("rotate", "Publish the next key, which signs after keys.publish_ahead", k.rotate)
	rotate.Flags().BoolVar(&k.now, "now", false, "sign with it as soon as every replica publishes it")
	adopt := k.onRing("import FILE", "Take over a PEM key, so that its tokens stay valid", k.adopt)
	adopt.Flags().StringVar(&k.kid, "kid", "", "the `KID` that the key's tokens carry (default: a new one)")
	cmd := group("keys", "Manage the signing keys",
		k.table.flag(k.onRing("list", "List the keys", k.list)), rotate, adopt,
		k.onRing("revoke KID", "Withdraw a key and refuse its tokens everywhere", k.revoke),
		a.command("change-master", "Replace the master key, with every replica stopped", a.changeMaster),
	)
	cmd.PersistentFlags().BoolVar(&k.delegation, "delegation", false, "work on the keys of delegation tokens")
	cmd.PersistentFlags().BoolVar(&k.oauth, "oauth", false, "work on the keys of the OAuth provider")
	return cmd
}

func (k *keyCommands) onRing(use, short string, run func(context.Context, *keyring.Ring, []string) error) *cobra.Command {
	return k.admin(use, short, func(ctx context.Context, i *issuer.Issuer, args []string) error {
		switch {
		case k.delegation && k.oauth:
			return usageError("--delegation and --oauth are both given; choose one")
		case k.delegation:
			return run(ctx, i.DelegationKeys, args)
		case k.oauth:
			return run(ctx, i.OAuthKeys, args)
		}
		return run(ctx, i.Keys, args)
	})
}

func (k *keyCommands) list(ctx context.Context, ring *keyring.Ring, _ []string) error {
	return k.table.print(k.app, pages(func(keyring.Key) ([]keyring.Key, error) { return ring.List(ctx) }))
}

func (k *keyCommands) rotate(ctx context.Context, ring *keyring.Ring, _ []string) error {
	id, err := ring.Rotate(ctx, k.now)
	if err != nil {
		return err
	}
	return k.report(ctx, ring, id)
}

func (k *keyCommands) revoke(ctx context.Context, ring *keyring.Ring, args []string) error {
	if err := ring.Revoke(ctx, args[0]); err != nil {
		return err
	}
	return k.report(ctx, ring, args[0])
}

func (k *keyCommands) adopt(ctx context.Context, ring *keyring.Ring, args []string) error {
	data, err := k.read(args[0])
	if err != nil {
		return err
	}
	public, private, err := jwk.ParseOne(data)
	if err != nil {
		return fmt.Errorf("%s: %w", args[0], err)
	}
	id, err := ring.Import(ctx, k.kid, public, private)
	if err != nil {
		return err
	}
	if k.kid == "" {
		k.notef("No --kid was given. If the key's tokens carry one (`signet token inspect` shows it), they are refused until you import it again with that.")
	}
	return k.report(ctx, ring, id)
}

// report prints a key's id as the result, and says what the key will do under
// each of its ids.
func (k *keyCommands) report(ctx context.Context, ring *keyring.Ring, id string) error {
	if err := ring.Maintain(ctx); err != nil {
		return err
	}
	keys, err := ring.List(ctx)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(keys, func(key keyring.Key) bool { return key.ID == id }); i >= 0 {
		k.notef("Key %s %s.", id, k.fate(ring, keys[i]))
		for _, key := range keys {
			if key.ID != id && key.Same(keys[i]) {
				k.notef("Key %s %s. It is the same key, so revoking one revokes both.", key.ID, k.fate(ring, key))
			}
		}
	}
	return k.printf("%s", id)
}

func (k *keyCommands) fate(ring *keyring.Ring, key keyring.Key) string {
	hurry := "signet keys rotate --now"
	if k.delegation || k.oauth {
		hurry += " --" + ring.Name
	}
	return map[keyring.State]string{
		keyring.Pending: "is published, and signs from " + timestamp(key.Since.Add(ring.PublishAhead)) + " or after `" + hurry + "`",
		keyring.Active:  "is published and signs",
		keyring.Retired: "is published until " + timestamp(key.KeepUntil) + ", and does not sign",
		keyring.Revoked: "is withdrawn, and its tokens are refused",
	}[key.State]
}

func (a *app) changeMaster(ctx context.Context, _ []string) error {
	env, err := a.environment(ctx)
	if err != nil {
		return err
	}
	kept, err := issuer.ChangeMaster(audit.WithActor(ctx, "cli"), env)
	if err != nil {
		return err
	}
	next := "Back up " + issuer.MasterKeySource(env.Config)
	if key := env.Config.NewMasterKey; key.IsSet() {
		next = "Set master_key to " + key.String() + " on every replica, remove new_master_key"
	} else if kept != "" {
		a.notef("The old key, which older backups need, is kept in %s.", kept)
	}
	return a.printf("The database is under the new master key. %s, and start Signet.\n"+
		"If a copy of the database leaked with the old key, so did the signing keys: replace them with `signet keys revoke`.", next)
}

package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/tokens/servicetoken"
	"github.com/signet/signet/internal/process/config"
)

// withTokens gives f the service tokens and groups. With a registry it makes no
// database, and does without one that fails, unless f needs it.
func (a *app) withTokens(ctx context.Context, needsDatabase bool, f func(context.Context, *servicetoken.Service) error) error {
	env, err := a.environment(ctx)
	if err != nil {
		return err
	}
	shared := env.Registry()
	if needsDatabase = needsDatabase || shared == nil; needsDatabase || issuer.Exists(env.Config) {
		opened := false
		err := a.withIssuer(ctx, env, func(ctx context.Context, i *issuer.Issuer) error {
			opened = true
			return f(ctx, i.ServiceTokens)
		})
		if opened || needsDatabase {
			return err
		}
		a.notef("warning: only the registry is used, without the database's tokens and audit log: %v", err)
	}
	return f(ctx, &servicetoken.Service{Registry: shared, DefaultTTL: env.Config.Tokens.ServiceTTL, Now: time.Now})
}

// records is command for one that works on tokens or groups, wherever they are kept.
func (a *app) records(use, short string, run func(ctx context.Context, s *servicetoken.Service, args []string) error) *cobra.Command {
	return a.command(use, short, func(ctx context.Context, args []string) error {
		return a.withTokens(ctx, false, func(ctx context.Context, s *servicetoken.Service) error { return run(ctx, s, args) })
	})
}

func (a *app) createTokenCommand() *cobra.Command {
	var req servicetoken.Request
	cmd := a.command("create", "Make a service token and print it, this once", func(ctx context.Context, _ []string) error {
		if req.Name == "" {
			return usageError("--name is missing")
		}
		return a.withTokens(ctx, req.Kind() == servicetoken.Opaque, func(ctx context.Context, s *servicetoken.Service) error {
			raw, t, err := s.Create(ctx, req)
			if err != nil {
				return err
			}
			if err := a.printf("%s", raw); err != nil {
				return fmt.Errorf("the token was made but not printed; end it with `signet token revoke %s`: %w", t.ID, err)
			}
			a.notef("Made %s, with the id %s. Expires: %s.", t.Name, t.ID, cmp.Or(timestamp(t.ExpiresAt), "never"))
			if t.Kind == servicetoken.Opaque {
				a.notef("Its holder uses it at the issuer's own API, such as the revocation feed; your services will not accept it.")
			}
			return nil
		})
	})
	flags := cmd.Flags()
	flags.StringVar(&req.Name, "name", "", "a `NAME` that no token has had")
	flags.BoolVar(&req.Replace, "replace", false, "take the name over from the token that has it, and revoke that one; with no --group or --scope, keep its own")
	flags.StringArrayVar(&req.Groups, "group", nil, "a `GROUP` that the token is in; repeat for more")
	flags.StringArrayVar(&req.Scopes, "scope", nil, "a `SCOPE`; repeat for more. With admin or revocations:read the token is for the issuer's own API")
	flags.Func("ttl", "the token's life, a `DURATION` such as 90d (default tokens.service_ttl; for the issuer's API, until revoked)", func(text string) (err error) {
		if req.TTL, err = config.ParseDuration(text); err == nil && req.TTL < time.Second {
			err = errors.New("a token must live for a second or more")
		}
		return err
	})
	return cmd
}

func (a *app) listTokensCommand() *cobra.Command {
	t := &table[servicetoken.Token]{header: "ID NAME KIND STATUS GROUPS SCOPES CREATED EXPIRES", row: func(t servicetoken.Token) []string {
		return []string{
			t.ID, t.Name, string(t.Kind), string(t.Status), strings.Join(t.Groups, ","), strings.Join(t.Scopes, ","),
			timestamp(t.CreatedAt), timestamp(t.ExpiresAt),
		}
	}}
	return t.flag(a.records("list", "List the service tokens, oldest first", func(ctx context.Context, s *servicetoken.Service, _ []string) error {
		tokens, err := s.Tokens(ctx, "", servicetoken.All)
		if err != nil {
			return err
		}
		slices.SortStableFunc(tokens, func(a, b servicetoken.Token) int {
			return cmp.Or(a.CreatedAt.Compare(b.CreatedAt), cmp.Compare(a.Name, b.Name))
		})
		return t.print(a, each(tokens))
	}))
}

func (a *app) revokeTokenCommand() *cobra.Command {
	return a.records("revoke ID-OR-NAME", "End a service token everywhere", func(ctx context.Context, s *servicetoken.Service, args []string) error {
		t, err := s.Revoke(ctx, args[0])
		if err != nil {
			return err
		}
		return a.printf("Revoked %s.", printable(cmp.Or(t.Name, t.ID)))
	})
}

package cli

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signet/signet/internal/gateway"
	"github.com/signet/signet/internal/gateway/rules"
	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/process/boot"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/process/trust"
)

func (a *app) checkCommand() *cobra.Command {
	var program string
	cmd := a.command("check", "List all that would stop a start, and change nothing", func(ctx context.Context, _ []string) error {
		role, known := map[string]boot.Role{"": 0, "serve": boot.Issuer, "gateway": boot.Gateway}[program]
		if !known {
			return usageError("--for takes serve or gateway")
		}
		_, report, role := a.inspect(ctx, role)
		for _, warning := range report.Warnings {
			a.notef("warning: %s", warning)
		}
		if err := refusal(report); err != nil {
			return err
		}
		return a.printf("ok: nothing stops signet %s from starting", role)
	})
	cmd.Flags().StringVar(&program, "for", "", "the `PROGRAM` to check for, serve or gateway (default: told from the settings)")
	return cmd
}

func (a *app) boot(ctx context.Context, role boot.Role) (issuer.Environment, error) {
	env, report, _ := a.inspect(ctx, role)
	report.Log(env.Log)
	env.Warnings = report.Warnings
	return env, refusal(report)
}

// inspect is the boot guard, for start-up and `signet check` alike. A zero role
// is told from the settings.
func (a *app) inspect(ctx context.Context, role boot.Role) (issuer.Environment, *boot.Report, boot.Role) {
	cfg, loadErr := config.Load(a.configFile, os.Environ())
	report := new(boot.Report)
	report.Refuse(loadErr)
	if cfg == nil {
		return issuer.Environment{}, report, role
	}
	if role == 0 {
		role = boot.RoleOf(cfg)
	}
	if a.serves {
		report.Refuse(a.logTo(cfg.LogFile))
	}
	env := a.newEnvironment(ctx, cfg, cfg.LogLevel)
	found := checkSettings(cfg, role, env.Resolver)
	report.Refuse(found.Err())
	report.Warnings = found.Warnings
	if role&boot.Issuer != 0 {
		report.Refuse(issuer.Check(ctx, env))
		report.Warnings = append(report.Warnings, issuer.Warnings(ctx, cfg)...)
	}
	return env, report, role
}

// checkSettings runs the checks of each program that role names.
func checkSettings(cfg *config.Config, role boot.Role, secrets *trust.Resolver) *boot.Report {
	own := []func(*boot.Checker){rules.Check}
	if role&boot.Issuer != 0 {
		own = append(own, issuer.CheckSettings)
	}
	if role&boot.Gateway != 0 {
		own = append(own, gateway.CheckSettings)
	}
	return boot.Check(cfg, role, secrets, own...)
}

func refusal(report *boot.Report) error {
	if n := len(report.Problems); n > 1 {
		return fmt.Errorf("%d problems:\n  - %s", n, strings.Join(report.Problems, "\n  - "))
	}
	return report.Err()
}

// Package cli is the signet command. Results go to standard output, and all else
// to standard error.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"os/user"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/process/httpd"
	"github.com/signet/signet/internal/process/trust"
)

// The exit statuses besides success.
const (
	exitFailure   = 1
	exitWrongCall = 2
)

// usageError is a mistake in the command line that only a command can see.
type usageError string

func (e usageError) Error() string { return string(e) }

// app is what the commands share.
type app struct {
	stdin          *os.File
	stdout, stderr io.Writer
	configFile     string
	ran            bool // the command line was understood
	serves         bool // and so uses log_file
}

// Main runs the command that the process's arguments name, and returns its exit status.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal kills

	a := &app{stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr}
	cmd, err := a.root().ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	a.notef("signet: %v", err)
	if _, wrong := errors.AsType[usageError](err); wrong || !a.ran {
		a.notef("Run '%s --help' for usage.", cmd.CommandPath())
		return exitWrongCall
	}
	return exitFailure
}

func (a *app) root() *cobra.Command {
	root := group("signet", "Issue, verify, rotate and revoke JWTs",
		a.initCommand(), a.serveCommand(), a.gatewayCommand(), a.checkCommand(), a.readyCommand(), a.backupCommand(), a.restoreCommand(), a.moveCommand(), a.versionCommand(),
		a.tokenCommand(), a.keysCommand(), a.usersCommand(), a.adminsCommand(), a.clientsCommand(), a.orgsCommand(), a.groupsCommand(), a.secretCommand(), a.auditCommand(),
	)
	root.Version, root.SilenceErrors, root.SilenceUsage = version(), true, true
	root.PersistentFlags().StringVar(&a.configFile, "config", "", "the configuration `FILE` (default signet.yaml, if there is one)")
	root.InitDefaultCompletionCmd() // which would answer an unknown shell with success
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Args, completion.RunE = cobra.ArbitraryArgs, noSuchCommand
	}
	return root
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.ArbitraryArgs, RunE: noSuchCommand, SuggestionsMinimumDistance: 2}
	cmd.AddCommand(commands...)
	return cmd
}

func noSuchCommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		cmd.PrintErrln(cmd.UsageString())
		return errors.New("a command is missing")
	}
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return fmt.Errorf("there is no command %.20q; did you mean %q?", args[0], near[0])
	}
	return fmt.Errorf("there is no command %.20q", args[0])
}

// command returns a command that takes as many arguments as use names, as in
// "add-domain ORG DOMAIN".
func (a *app) command(use, short string, run func(ctx context.Context, args []string) error) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, Args: namedArgs, RunE: func(cmd *cobra.Command, args []string) error {
		a.ran = true
		return run(cmd.Context(), args)
	}}
}

// admin is command for one that works on the issuer's database.
func (a *app) admin(use, short string, run func(ctx context.Context, i *issuer.Issuer, args []string) error) *cobra.Command {
	return a.command(use, short, func(ctx context.Context, args []string) error {
		env, err := a.environment(ctx)
		if err != nil {
			return err
		}
		return a.withIssuer(ctx, env, func(ctx context.Context, i *issuer.Issuer) error { return run(ctx, i, args) })
	})
}

// withIssuer opens the issuer for f, whose audit records name the system's user.
func (a *app) withIssuer(ctx context.Context, env issuer.Environment, f func(context.Context, *issuer.Issuer) error) error {
	env.Notices = a.stderr // they are not the command's result
	existed := issuer.Exists(env.Config)
	if !existed {
		a.notef("warning: there is no database here, so this is probably not the issuer's folder. " +
			"A server that runs elsewhere will not know of what this command does. Run it where `signet serve` runs, or give that server's --config.")
	}
	i, err := issuer.Open(ctx, env)
	if err != nil {
		return err
	}
	defer i.Close()
	if !existed {
		a.notef("There was no database, so one was made at %s.", i.Store)
	}
	actor := "cli"
	if u, err := user.Current(); err == nil {
		actor += ":" + text.Clip(u.Username, 100)
	}
	return f(audit.WithActor(ctx, actor), i)
}

// environment reads the configuration for a command that logs only what is wrong.
func (a *app) environment(ctx context.Context) (issuer.Environment, error) {
	cfg, err := config.Load(a.configFile, os.Environ())
	if err != nil {
		return issuer.Environment{}, err
	}
	return a.newEnvironment(ctx, cfg, max(cfg.LogLevel, slog.LevelWarn)), nil
}

func (a *app) newEnvironment(ctx context.Context, cfg *config.Config, level slog.Level) issuer.Environment {
	log := httpd.NewLogger(a.stderr, level)
	return issuer.Environment{Config: cfg, Log: log, Stdout: a.stdout, Resolver: trust.New(ctx, cfg, log)}
}

package cli

import (
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/signet/signet/internal/gateway"
	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/serve"
	"github.com/signet/signet/internal/process/boot"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/process/httpd"
)

func (a *app) serveCommand() *cobra.Command {
	return a.command("serve", "Run the issuer", func(ctx context.Context, _ []string) error {
		// Requests that are draining still need secrets and keys.
		life, end := context.WithCancel(context.WithoutCancel(ctx))
		defer end()
		a.serves = true
		env, err := a.boot(life, boot.Issuer)
		if err != nil {
			return err
		}
		return serve.Run(ctx, env, version(), func(i *issuer.Issuer) {
			go paceRuntime(life, i.Config.DatabaseURL == "")
			_ = a.printf(banner, i.Config.PublicURL, i.Store, i.ConsoleURL(ctx)) // the log says the same
		})
	})
}

const banner = `Signet is running at %[1]s
  Key set   %[1]s/.well-known/jwks.json
  API       %[1]s/openapi.json
  Console   %[3]s
  Database  %[2]s`

func (a *app) gatewayCommand() *cobra.Command {
	return a.command("gateway", "Verify requests for another app, as forward-auth or a reverse proxy", func(ctx context.Context, _ []string) error {
		cfg, err := config.Load(a.configFile, os.Environ())
		if err != nil {
			_, err = a.boot(ctx, boot.Gateway) // which lists the other problems too
			return err
		}
		if err := a.logTo(cfg.LogFile); err != nil {
			return err
		}
		env := a.newEnvironment(ctx, cfg, cfg.LogLevel)
		go paceRuntime(ctx, false)
		return gateway.Run(ctx, env.Config, env.Log, func(url string) {
			_ = a.printf("Signet's gateway is running at %[1]s\n  Forward-auth  %[1]s/auth/verify", url) // serving matters more
		})
	})
}

// logTo makes a server log to a file, unless path is empty, as well as to standard error.
func (a *app) logTo(path string) error {
	if path == "" {
		return nil
	}
	file, err := httpd.OpenLogFile(path)
	if err == nil {
		a.stderr = io.MultiWriter(a.stderr, file)
	}
	return err
}

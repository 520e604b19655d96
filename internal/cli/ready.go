package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/signet/signet/internal/process/config"
)

func (a *app) readyCommand() *cobra.Command {
	return a.command("ready", "Ask the server with these settings whether it is ready, as a health check", func(ctx context.Context, _ []string) error {
		cfg, err := config.Load(a.configFile, os.Environ())
		if err != nil {
			return err
		}
		scheme := "http://"
		if cfg.TLS.On() && cfg.Metrics.Listen == "" {
			scheme = "https://"
		}
		r, err := http.NewRequestWithContext(ctx, http.MethodGet, scheme+cmp.Or(cfg.Metrics.Listen, cfg.Listen)+"/readyz", nil)
		if err != nil {
			return err
		}
		unchecked := &tls.Config{InsecureSkipVerify: true} //nolint:gosec // its own port, and nothing is sent
		reply, err := (&http.Client{Timeout: 5 * time.Second, Transport: &http.Transport{TLSClientConfig: unchecked}}).Do(r)
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		if reply.StatusCode != http.StatusOK {
			body, _ := io.ReadAll(io.LimitReader(reply.Body, 1000)) // the status has said enough
			return fmt.Errorf("not ready: %s", printable(strings.TrimSpace(string(body))))
		}
		return a.printf("ok")
	})
}

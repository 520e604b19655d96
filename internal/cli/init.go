package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signet/signet/internal/process/config"
)

const (
	productionSettings = `env: production # refuses to start with a setting that is unsafe
metrics: {listen: 127.0.0.1:9464} # keeps /metrics from the public
`
	behindProxy = `trusted_proxies: [127.0.0.1] # your TLS proxy, whose X-Forwarded-For is believed
` + onLoopback
	onLoopback = "listen: 127.0.0.1:9000\n"
	withACME   = `listen: :443
tls: {acme: true} # a certificate from Let's Encrypt, whose terms this accepts
`
	safeSettings = `data_dir: data # the database and its master key; back up both
signup: open # or closed, so that only those whom you add or invite get in

login:
  reauthenticate: true # an access token alone cannot change how a user signs in
  require_mfa: staff # administrators and operators need a second factor
passwords:
  refuse_guessable: true
`
	nextSteps = `Wrote %[1]s. Next:
  signet serve%[2]s
  signet admins add you@example.com%[2]s   (in another terminal, if the server prints no link to its console)`
)

var plainDomain = regexp.MustCompile(`^https://[^/:]+\.\pL[^/:.]*(/|$)`)

func (a *app) initCommand() *cobra.Command {
	var production, acme bool
	var publicURL string
	cmd := a.command("init", "Write signet.yaml for an issuer, with the safe settings on", func(context.Context, []string) error {
		settings := onLoopback + safeSettings
		switch {
		case acme && !production:
			return usageError("--acme needs --production and --url")
		case acme && !plainDomain.MatchString(publicURL):
			return usageError("--acme needs a --url with a domain name and no port, such as https://auth.example.com")
		case acme:
			settings = withACME + safeSettings
		case production:
			settings = behindProxy + safeSettings
		}
		if publicURL != "" {
			settings = fmt.Sprintf("public_url: %q # where users reach Signet\n%s", publicURL, settings)
		}
		if production {
			if !strings.HasPrefix(publicURL, "https://") {
				return usageError("--production needs --url with the https URL that users reach, such as https://auth.example.com")
			}
			settings = productionSettings + settings
		}
		file, flag := "signet.yaml", ""
		if a.configFile != "" {
			file, flag = a.configFile, fmt.Sprintf(" --config %q", a.configFile)
		}
		if err := writeSettings(file, settings); err != nil {
			return err
		}
		if acme {
			a.notef("Point the name in %s at this host, and open port 443.", publicURL)
		} else if production {
			a.notef("Have a TLS proxy on this host pass %s on to 127.0.0.1:9000. With no proxy, use --acme.", publicURL)
		}
		return a.printf(nextSteps, file, flag)
	})
	cmd.Flags().BoolVar(&production, "production", false, "write the settings for production")
	cmd.Flags().BoolVar(&acme, "acme", false, "serve TLS on port 443, with a certificate from Let's Encrypt")
	cmd.Flags().StringVar(&publicURL, "url", "", "the `URL` that users reach")
	return cmd
}

// writeSettings replaces no file, and leaves none that cannot be read.
func writeSettings(file, settings string) error {
	f, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already; move it away, or name another file with --config", file)
	} else if err != nil {
		return err
	}
	_, err = f.WriteString(settings)
	if err = errors.Join(err, f.Close()); err == nil {
		_, err = config.Load(file, nil)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file))
	}
	return nil
}

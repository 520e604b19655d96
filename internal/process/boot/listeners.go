package boot

import (
	"errors"
	"maps"
	"net"
	"net/netip"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signet/signet/internal/process/httpd"
)

var labelName = regexp.MustCompile(`^[A-Za-z]\w*$`)

func (c *Checker) listeners() {
	cfg := c.Config
	for _, name := range slices.Sorted(maps.Keys(cfg.Metrics.Labels)) {
		c.RefuseIf(!labelName.MatchString(name) || name == "le" || name == "quantile",
			"metrics.labels: %q cannot name a label; use letters, digits and _, and neither le nor quantile", name)
	}
	c.RefuseIf(collide(cfg.Metrics.Listen, cfg.Listen), "metrics.listen has the port of listen; give it one of its own")
	if cfg.LogFile != "" {
		c.Writable("log_file", filepath.Dir(cfg.LogFile))
	}
	if cfg.Development() && c.role&Issuer != 0 && !loopback("//"+cfg.Listen) {
		c.Warn("env is development, and listen (%s) is open to a network; unsafe settings pass, and links that sign people in go to the log. Set env: production", cfg.Listen)
	}
	c.tls()
}

// collide reports whether two addresses cannot both be listened on.
func collide(a, b string) bool {
	hostA, portA, _ := net.SplitHostPort(a) // an empty one has no port
	hostB, portB, _ := net.SplitHostPort(b)
	everywhere := func(host string) bool { return host == "" || net.ParseIP(host).IsUnspecified() }
	return portA == portB && portA != "0" && (hostA == hostB || everywhere(hostA) || everywhere(hostB))
}

func (c *Checker) tls() {
	t := c.Config.TLS
	public, _ := url.Parse(c.Config.PublicURL) // it was checked when it was read
	c.RefuseIf(t.On() && public.Scheme == "http", "public_url starts with http://, but tls is on; write https://")
	c.RefuseIf(t.ACMEURL != "" && !t.ACME, "tls.acme_url is set, but tls.acme is off; turn it on, or remove the URL")
	switch files := t.CertFile != "" || t.KeyFile != ""; {
	case t.ACME:
		_, notIP := netip.ParseAddr(public.Hostname())
		c.RefuseIf(files, "tls has both acme and certificate files; choose one")
		c.RefuseIf(notIP == nil || !strings.Contains(public.Hostname(), "."), "tls.acme needs a public_url with a domain name, such as https://auth.example.com")
		c.Writable("data_dir", c.Config.DataDir)
	case files && (t.CertFile == "" || t.KeyFile == ""):
		c.Refuse(errors.New("tls needs both cert_file and key_file; they may name one file that holds both"))
	case files:
		pair, err := httpd.ReadCertificate(t)
		if c.Refuse(err); err != nil {
			return
		}
		if flaw := pair.Flaw(time.Now()); flaw != nil {
			c.Warn("%v", flaw)
		}
		if pair.Leaf.VerifyHostname(public.Hostname()) != nil {
			c.Warn("tls.cert_file is not for %s, the host of public_url, so browsers will refuse it", public.Hostname())
		}
	}
}

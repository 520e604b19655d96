package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/testenv"
)

// overTLS returns a function that gets a URL from addr, whatever its host, on a new connection.
func overTLS(t *testing.T, addr string, roots ...*x509.Certificate) func(url string) (string, error) {
	pool := x509.NewCertPool()
	for _, root := range roots {
		pool.AddCert(root)
	}
	client := &http.Client{Timeout: rig.Patience, Transport: &http.Transport{
		TLSClientConfig: &tls.Config{RootCAs: pool}, DisableKeepAlives: true, ForceAttemptHTTP2: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		},
	}}
	return func(url string) (string, error) {
		r, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
		reply, err := client.Do(r)
		if err != nil {
			return "", err
		}
		defer reply.Body.Close()
		body, err := io.ReadAll(reply.Body)
		return string(body), err
	}
}

func startWithTLS(t *testing.T, p *rig.Process) {
	t.Helper()
	p.Launch()
	rig.Eventually(t, "readiness", func() bool { return p.Try("", "ready").Code == 0 })
}

func TestBothServersServeTheirCertificateFilesAndFollowARenewal(t *testing.T) {
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Header.Get("X-Forwarded-Proto")) }))
	defer app.Close()
	for command, c := range map[string]struct{ yaml, path, want string }{
		"serve":   {"", "/auth/login", "Sign in"},
		"gateway": {"gateway: {upstream: " + app.URL + ", rules: [{public: true}]}\ntrust: [{issuer: x, audience: y, secret: {env: SECRET}}]", "/", "https"},
	} {
		t.Run(command, func(t *testing.T) {
			first, second, metrics := testenv.NewCertificate(t), testenv.NewCertificate(t), testenv.FreeAddr(t)
			p := rig.New(t, command, c.yaml, "SECRET="+strings.Repeat("s", 32), "SIGNET_TLS_CERT_FILE="+first.CertFile, "SIGNET_TLS_KEY_FILE="+first.KeyFile, "SIGNET_METRICS_LISTEN="+metrics)
			startWithTLS(t, p)
			get := overTLS(t, p.Addr, first.Leaf)
			if body, err := get("https://localhost" + c.path); !strings.Contains(body, c.want) {
				t.Errorf("got %q, %v", body, err)
			}
			if body, _ := get("https://localhost/metrics"); strings.Contains(body, "go_goroutines") {
				t.Error("the metrics are on the public port")
			}
			rig.Call(t, http.MethodGet, "http://"+metrics+"/metrics", "", nil).Want(200, "signet_http_requests_total")

			if os.Rename(second.CertFile, first.CertFile) != nil || os.Rename(second.KeyFile, first.KeyFile) != nil {
				t.Fatal("cannot renew")
			}
			rig.Eventually(t, "the new certificate", func() bool {
				_, err := overTLS(t, p.Addr, second.Leaf)("https://localhost/healthz")
				return err == nil
			})
		})
	}
}

func TestACertificateComesFromPebbleAndOutlastsARestart(t *testing.T) {
	issuer := rig.New(t, "serve", "public_url: https://auth.example.test\ntls: {acme: true}")
	own, dns, authority, management := testenv.NewCertificate(t), testenv.FreeAddr(t), testenv.FreeAddr(t), testenv.FreeAddr(t)
	_, port, _ := net.SplitHostPort(issuer.Addr)
	control := testenv.FreeAddr(t)
	testenv.Run(t, control, "pebble-challtestsrv", "-dns01", dns, "-management", control, "-http01=", "-https01=", "-tlsalpn01=", "-defaultIPv6=")
	pebble := testenv.Run(t, authority, "env", "PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=0", testenv.Need(t, "pebble"), "-dnsserver", dns, "-config", writeTemp(t, "pebble.json", fmt.Sprintf(
		`{"pebble": {"listenAddress": %q, "managementListenAddress": %q, "certificate": %q, "privateKey": %q, "tlsPort": %s, "httpPort": %[5]s}}`,
		authority, management, own.CertFile, own.KeyFile, port)))
	var root *x509.Certificate
	rig.Eventually(t, "the authority's root", func() bool {
		text, _ := overTLS(t, management, own.Leaf)("https://localhost/roots/0")
		if block, _ := pem.Decode([]byte(text)); block != nil {
			root, _ = x509.ParseCertificate(block.Bytes)
		}
		return root != nil
	})
	issuer.Env = []string{"SIGNET_TLS_ACME_URL=https://" + authority + "/dir", "SSL_CERT_FILE=" + own.CertFile}

	get := overTLS(t, issuer.Addr, root)
	for range 2 {
		startWithTLS(t, issuer)
		if body, err := get("https://auth.example.test/auth/login"); !strings.Contains(body, "Sign in") {
			t.Fatalf("got %q, %v", body, err)
		}
		if _, err := get("https://other.example.test/"); err == nil {
			t.Error("a stranger's name got a certificate")
		}
		issuer.Stop()
		pebble.Stop()
	}
}

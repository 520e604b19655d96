package redisfeed

import (
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gomodule/redigo/redis"

	"github.com/signet/signet/internal/testenv"
)

func TestAURLNamesAServerAndADatabase(t *testing.T) {
	for url, want := range map[string]Server{
		"rediss://app:hush%2F@cache.example.test/3": {Addr: "cache.example.test:6379", DB: 3, password: "hush/"},
		"redis://[::1]": {Addr: "[::1]:6379"},
		"redis://:6380/?db=2&pool_size=10&max_retries=3":    {Addr: "localhost:6380", DB: 2},
		"unix://:hush@/run/redis.sock?db=4&read_timeout=10": {Addr: "/run/redis.sock", DB: 4, password: "hush"},
	} {
		if got, err := ParseURL(" " + url + "\n"); err != nil || got.Addr != want.Addr || got.DB != want.DB || got.password != want.password {
			t.Errorf("%q: got %+v, %v", url, got, err)
		}
	}
}

func TestABadURLIsRefusedWithoutShowingThePassword(t *testing.T) {
	for _, url := range []string{
		"", "cache:6379", "http://:hush@cache", "redis://:hush@cache/db", "redis://:hush%@cache", "redis://cache/-1", "unix://",
		"redis://:1/hush@cache", "redis://:1#hush@cache", "redis://:1?hush@cache", "redis://cache?password=hush",
		"redis://cache?db=hush", "redis://cache?read_timeout=hush", "rediss://cache?skip_verify=hush",
	} {
		if _, err := ParseURL(url); err == nil || strings.Contains(err.Error(), "hush") || !strings.Contains(err.Error(), "redis://") {
			t.Errorf("%q: %v", url, err)
		}
	}
}

// whoAmI connects, and returns the connection's line of CLIENT LIST.
func whoAmI(t *testing.T, url string) (string, error) {
	t.Helper()
	server, err := ParseURL(url)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := server.Dial(t.Context())
	if err != nil {
		return "", err
	}
	return redis.String(conn.Do("CLIENT", "INFO"))
}

func TestEachWayOfConnectingReachesRedis(t *testing.T) {
	dir, secure := t.TempDir(), testenv.FreeAddr(t)
	socket, pair := filepath.Join(dir, "s"), filepath.Join(dir, "pair.pem")
	writeKeyPair(t, pair)
	_, port, _ := net.SplitHostPort(secure)
	locked := testenv.Redis(t, "--requirepass", "hush", "--user", "app", "on", ">shush", "~*", "+@all", "--unixsocket", socket,
		"--tls-port", port, "--tls-cert-file", pair, "--tls-key-file", pair, "--tls-auth-clients", "no").Addr
	open, renamed := testenv.Redis(t).Addr, testenv.Redis(t, "--rename-command", "AUTH", "").Addr

	for url, want := range map[string]string{
		"redis://:hush@" + locked + "/3":                  " db=3 ",
		"redis://app:shush@" + locked:                     " user=app ",
		"redis://:hush@" + locked + "?client_name=signet": " name=signet ",
		"unix://:hush@" + socket + "?db=2":                " db=2 ",
		"rediss://:hush@" + secure + "?skip_verify=true":  " laddr=" + secure,
		"redis://:hush@" + open:                           " user=default ",
	} {
		if got, err := whoAmI(t, url); !strings.Contains(got, want) {
			t.Errorf("%s: got %q, %v; want %q", url, got, err, want)
		}
	}
	for url, want := range map[string]string{
		"redis://app:hush@" + locked:       "WRONGPASS",
		"redis://" + locked:                "NOAUTH",
		"redis://:hush@" + locked + "/999": "out of range",
		"rediss://:hush@" + secure:         "certificate",
		"redis://:hush@" + renamed:         "refused",
	} {
		if _, err := whoAmI(t, url); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: got %v, want %q", url, err, want)
		}
	}
}

// writeKeyPair writes a certificate that no authority has signed, and its key.
func writeKeyPair(t *testing.T, path string) {
	t.Helper()
	server := httptest.NewTLSServer(nil)
	server.Close()
	pair := server.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	if err == nil {
		text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
		err = os.WriteFile(path, text, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

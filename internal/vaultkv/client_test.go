package vaultkv

import (
	"context"
	"encoding/json"
	"encoding/pem"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/signet/signet/internal/testkit/vaulttest"
)

var signing = Field{"shared/config/signing", "value"}

// seed stores the signing secret and returns settings that can read it.
func seed(server *vaulttest.Server, role vaulttest.Role) Config {
	server.Put(signing.Path, map[string]any{"value": "first"})
	if role.Policy == "" {
		role.Policy = vaulttest.ServicePolicy
	}
	return Config{
		Address: server.URL, Mount: "secret", CredentialsFile: server.Credentials(role),
		Logger: slog.New(slog.DiscardHandler), Now: time.Now,
	}
}

func open(t *testing.T, cfg Config) *Client {
	t.Helper()
	c, err := Open(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func wantSecret(t *testing.T, c *Client, want string) {
	t.Helper()
	if got, err := c.ReadField(t.Context(), signing); err != nil || string(got) != want {
		t.Fatalf("read %q, %v; want %q", got, err, want)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error %v, want one with %q", err, text)
	}
}

func write(t *testing.T, file, content string) string {
	t.Helper()
	if !filepath.IsAbs(file) {
		file = filepath.Join(t.TempDir(), file)
	}
	if err := os.WriteFile(file, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}

func fixedToken(token string) func(context.Context) ([]byte, error) {
	return func(context.Context) ([]byte, error) { return []byte(token), nil }
}

func TestEachFailureToReadHasItsOwnMessage(t *testing.T) {
	server := vaulttest.Start(t)
	c := open(t, seed(server, vaulttest.Role{}))
	server.Put("shared/config/deleted", map[string]any{"value": "x"})
	server.Delete("shared/config/deleted")
	server.Put("shared/config/number", map[string]any{"value": 7})

	for _, test := range []struct {
		field Field
		is    error
		says  string
	}{
		{Field{"shared/config/none", "value"}, ErrAbsent, "secret/shared/config/none: nothing is stored there"},
		{Field{"shared/config/deleted", "value"}, ErrAbsent, "version 1 was deleted"},
		{Field{signing.Path, "key"}, ErrNoField, `no text in the field "key"`},
		{Field{"shared/config/number", "value"}, ErrNoField, `no text in the field "value"`},
		{Field{"other", "value"}, ErrDenied, `the policy must let this role read "secret/data/other"`},
	} {
		_, err := c.ReadField(t.Context(), test.field)
		wantError(t, err, test.says)
		if !errors.Is(err, test.is) {
			t.Errorf("%v: error %v, want %v", test.field, err, test.is)
		}
	}
	if logins := server.Count("login"); logins != 1 {
		t.Errorf("%d logins; a narrow policy is no reason for a second", logins)
	}

	server.Seal()
	if _, err := c.ReadField(t.Context(), signing); !errors.Is(err, ErrSealed) {
		t.Errorf("sealed: %v", err)
	}
	server.Unseal()
	wantSecret(t, c, "first")
}

func TestOpenSaysWhyItFailed(t *testing.T) {
	server := vaulttest.StartWithNamespaces(t)
	good := seed(server, vaulttest.Role{})
	closed := httptest.NewServer(nil)
	closed.Close()
	website := httptest.NewServer(http.NotFoundHandler())
	defer website.Close()

	for says, change := range map[string]func(*Config){
		"cannot reach the server":      func(c *Config) { c.Address = closed.URL },
		"(HTTP 404) is not Vault's":    func(c *Config) { c.Address = website.URL },
		"namespace not found":          func(c *Config) { c.Namespace = "nowhere" },
		"check that the mount exists":  func(c *Config) { c.Mount = "nowhere" },
		"read the AppRole credentials": func(c *Config) { c.CredentialsFile += ".missing" },
		"must hold JSON like":          func(c *Config) { c.CredentialsFile = write(t, "creds", "secret_id=hunter2") },
		"wrong, spent or expired":      func(c *Config) { c.CredentialsFile = write(t, "creds", `{"role_id":"a","secret_id":"hunter2"}`) },
		"wrong, expired or revoked":    func(c *Config) { c.Token = fixedToken("hunter2") },
		"the token is empty":           func(c *Config) { c.Token = fixedToken("\n") },
		"holds no certificate":         func(c *Config) { c.CAFile = write(t, "ca", "hunter2") },
	} {
		cfg := good
		change(&cfg)
		_, err := Open(t.Context(), cfg)
		wantError(t, err, says)
		if err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("the error shows a secret: %v", err)
		}
	}
	server.Seal()
	if _, err := Open(t.Context(), good); !errors.Is(err, ErrSealed) {
		t.Errorf("sealed: %v", err)
	}
}

func TestEnvironmentChangesNothing(t *testing.T) {
	server := vaulttest.Start(t)
	cfg := seed(server, vaulttest.Role{})
	closed := httptest.NewServer(nil)
	closed.Close()
	for name, value := range map[string]string{
		"ADDR": closed.URL, "AGENT_ADDR": closed.URL, "PROXY_ADDR": closed.URL, "TOKEN": vaulttest.RootToken,
		"NAMESPACE": "nowhere", "WRAP_TTL": "1m", "SKIP_VERIFY": "true", "HEADERS": `{"Extra":"1"}`, "CLIENT_TIMEOUT": "1ns",
	} {
		t.Setenv("VAULT_"+name, value)
	}
	front := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if h := r.Header; h.Get("Extra")+h.Get("X-Vault-Wrap-TTL") != "" || h.Get("X-Vault-Token") == vaulttest.RootToken {
			t.Errorf("the environment reached a request: %v", h)
		}
		server.ServeHTTP(w, r)
	}))
	defer front.Close()

	cfg.Address = front.URL
	_, err := Open(t.Context(), cfg)
	wantError(t, err, "certificate")

	cfg.CAFile = write(t, "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw})))
	wantSecret(t, open(t, cfg), "first")
}

func TestCredentialsWorkHoweverTheyWereSaved(t *testing.T) {
	cfg := seed(vaulttest.Start(t), vaulttest.Role{})
	creds, err := readCredentials(cfg.CredentialsFile)
	if err != nil {
		t.Fatal(err)
	}
	plain, _ := json.MarshalIndent(map[string]string{"role_id": creds.RoleID, "secret_id": creds.SecretID + "\n", "note": "x"}, "", "\t")
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(plain)
	for _, content := range []string{"\ufeff" + string(plain), strings.ReplaceAll(string(plain), "\n", "\r\n"), string(wide)} {
		write(t, cfg.CredentialsFile, content)
		wantSecret(t, open(t, cfg), "first")
	}
}

func TestVersionOneInANamespace(t *testing.T) {
	server := vaulttest.StartWithNamespaces(t)
	cfg := seed(server, vaulttest.Role{})
	server.Root(http.MethodPost, "sys/namespaces/team", nil)
	server.Root(http.MethodPost, "team/sys/auth/approle", map[string]any{"type": "approle"})
	server.Root(http.MethodPost, "team/sys/mounts/old", map[string]any{"type": "kv"})
	cfg.Namespace, cfg.Mount = "team", "old/"
	cfg.CredentialsFile = server.Credentials(vaulttest.Role{
		Namespace: "team", Policy: `path "old/*" { capabilities = ["create", "read", "list"] }`,
	})

	c := open(t, cfg)
	if err := c.CreateField(t.Context(), signing, "the team's"); err != nil {
		t.Fatal(err)
	}
	wantSecret(t, c, "the team's")
	if stored := server.Root(http.MethodGet, "team/old/"+signing.Path, nil); len(stored) != 1 || stored["value"] != "the team's" {
		t.Errorf("stored %v, want the field with no envelope", stored)
	}
	if names, err := c.List(t.Context(), "shared/config"); err != nil || len(names) != 1 || names[0] != "signing" {
		t.Errorf("listed %q, %v", names, err)
	}
}

func TestCreateFieldNeverOverwrites(t *testing.T) {
	server := vaulttest.Start(t)
	cfg := seed(server, vaulttest.Role{})
	cfg.Token = fixedToken(vaulttest.RootToken)
	c := open(t, cfg)

	if err := c.CreateField(t.Context(), signing, "second"); !errors.Is(err, ErrExists) {
		t.Errorf("over a secret: %v", err)
	}
	if err := c.CreateField(t.Context(), Field{signing.Path, "other"}, "second"); err != nil {
		t.Errorf("beside a secret: %v", err)
	}
	wantSecret(t, c, "first")
	server.Delete(signing.Path)
	wantError(t, c.CreateField(t.Context(), signing, "second"), "undelete it")
}

func TestParseField(t *testing.T) {
	for ref, want := range map[string]Field{
		"a/b": {"a/b", "value"}, "/a/b/": {"a/b", "value"}, "a/b#key": {"a/b", "key"}, "a b/c?d": {"a b/c?d", "value"},
		"": {}, "a#": {}, "#key": {}, "a//b": {}, "a/../b": {}, "a/./b": {}, "a/b ": {}, "a\n/b": {},
	} {
		if got, err := ParseField(ref); got != want || (err != nil) != (want == Field{}) {
			t.Errorf("ParseField(%q) = %v, %v; want %v", ref, got, err, want)
		}
	}
}

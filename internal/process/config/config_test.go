package config

import (
	"log/slog"
	"net"
	"net/netip"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet/internal/base/caller"
)

// valueAt returns the setting with the given path.
func valueAt(t *testing.T, c *Config, path string) any {
	t.Helper()
	for _, s := range c.settings() {
		if s.path == path {
			return s.value.Interface()
		}
	}
	t.Fatalf("there is no %s", path)
	return nil
}

func TestSettingsAreReadAsPeopleWriteThem(t *testing.T) {
	ab := []string{"a", "b"}
	tests := []struct {
		name, file, env, path string
		want                  any
	}{
		{"no file", "", "", "public_url", "http://localhost:9000"},
		{"only comments", "---\n# nothing\n", "", "tokens.access_ttl", 15 * time.Minute},
		{"null keeps the default", "tokens:\n  audience:\n  secret:", "", "tokens.audience", "signet"},
		{"a stage", "env: Staging", "", "env", "staging"},
		{"text if a variable is set", "log_file: ${DIR:+${DIR}/a.log}", "DIR=/logs", "log_file", "/logs/a.log"},
		{"and none if it is not", "log_file: ${DIR:+${DIR}/a.log}", "", "log_file", ""},
		{"needed only in production", "log_file: ${FILE:!name it}", "", "log_file", ""},
		{"days", "tokens: {refresh_ttl: 1d12h}", "", "tokens.refresh_ttl", 36 * time.Hour},
		{"zero grace", "tokens: {refresh_grace: 0}", "", "tokens.refresh_grace", time.Duration(0)},
		{"zero leeway is not unset", "trust: [{leeway: 0s}]", "", "trust[0].leeway", new(time.Duration(0))},
		{"words in any case", "tokens: {algorithm: eddsa}", "", "tokens.algorithm", "EdDSA"},
		{"off", "rate_limit: {enabled: off}", "", "rate_limit.enabled", false},
		{"level", "log_level: WARNING", "", "log_level", slog.LevelWarn},
		{"digits stay text", "github: {client_id: 00123}", "", "github.client_id", "00123"},
		{"a bare port", "listen: 8080", "", "listen", "127.0.0.1:8080"},

		{"public_url follows listen", "listen: 0.0.0.0:8080", "", "public_url", "http://localhost:8080"},
		{"issuer follows public_url", "public_url: HTTPS://Auth.example.com/", "", "tokens.issuer", "https://auth.example.com"},
		{"issuer is taken as written", "tokens: {issuer: 'https://a.example/'}", "", "tokens.issuer", "https://a.example/"},
		{"mirror follows data_dir", "", "SIGNET_DATA_DIR=/srv", "mirror.file", "/srv/extra_jwks.json"},
		{"token page in development", "", "", "token_page.enabled", true},
		{"token page in production", "env: production", "", "token_page.enabled", false},
		{"token page on request", "env: production\ntoken_page: {enabled: true}", "", "token_page.enabled", true},

		{"variable", "data_dir: /srv/${A}", "A=x", "data_dir", "/srv/x"},
		{"default for an empty variable", "data_dir: ${A:-d}", "A=", "data_dir", "d"},
		{"prose as advice", "data_dir: ${A:?required: see #4} # a comment", "A=a", "data_dir", "a"},
		{"prose as a default", "data_dir: ${A:-b: c #d}", "A=", "data_dir", "b: c #d"},
		{"nested default", "data_dir: ${A:-${B:-c}}", "B=b", "data_dir", "b"},
		{"variable in flow style", "tokens: {default_roles: [${A}, ${B:-b}, ${C:-}]}", "A=a", "tokens.default_roles", ab},
		{"several URLs in one item", "mirror: {urls: [http://a, ${B}]}", "B=http://b,http://a", "mirror.urls", []string{"http://a", "http://b"}},
		{"a JSON array in one item", "mirror: {urls: [http://a, ${B}]}", `B=["http://b"]`, "mirror.urls", []string{"http://a", "http://b"}},
		{"a comma in a role", "tokens: {default_roles: [${A}]}", "A=a,b", "tokens.default_roles", []string{"a,b"}},
		{"variable is not YAML", "data_dir: ${A}", "A=x: ${B} #y", "data_dir", "x: ${B} #y"},
		{"escaped", "data_dir: a$b$${C}", "", "data_dir", "a$b${C}"},
		{"variable in a comment", "data_dir: d # ${UNSET}", "", "data_dir", "d"},

		{"override", "tokens: {access_ttl: 1h}", "SIGNET_TOKENS_ACCESS_TTL=5m\r", "tokens.access_ttl", 5 * time.Minute},
		{"empty override of a duration", "tokens: {access_ttl: 1h}", "SIGNET_TOKENS_ACCESS_TTL=", "tokens.access_ttl", time.Hour},
		{"override in a list", "trust: [{audience: a}]", "SIGNET_TRUST_0_AUDIENCE=b", "trust[0].audience", "b"},
		{"override adds an entry", "trust: [{audience: a}]", "SIGNET_TRUST_1_AUDIENCE=b", "trust[1].audience", "b"},
		{"override of a whole list", "", `SIGNET_TRUST=[{"issuer":"https:\/\/a"}]`, "trust[0].issuer", "https://a"},
		{"override of a map", "", `SIGNET_TOKENS_CLAIM_ALIASES={"uid":"sub"}`, "tokens.claim_aliases", map[string]string{"uid": "sub"}},
		{"variables of Kubernetes", "", "SIGNET_PORT=tcp://x;SIGNET_GATEWAY_PORT=1;SIGNET_SERVICE_HOST=x", "listen", "127.0.0.1:9000"},

		{"empty list", `delegation: {scopes: ""}`, "", "delegation.scopes", []string(nil)},
		{"commas", "", "SIGNET_TOKENS_DEFAULT_ROLES=a, b,a,", "tokens.default_roles", ab},
		{"JSON array", `tokens: {default_roles: '["a","b"]'}`, "", "tokens.default_roles", ab},
		{"scopes with spaces", "delegation: {scopes: a b}", "", "delegation.scopes", ab},
		{"origins", "cookies: {allowed_origins: 'https://App.example:443/'}", "", "cookies.allowed_origins", []string{"https://app.example"}},
		{"proxies", "trusted_proxies: 10.1.2.3/8, ::1, ::ffff:1.2.3.4", "", "trusted_proxies", caller.Proxies{
			netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("::1/128"), netip.MustParsePrefix("1.2.3.4/32"),
		}},
		{"merge", "trust:\n- &a {audience: a, issuer: a}\n- {issuer: b, <<: *a}", "", "trust[1]", Trust{Issuer: "b", Audience: "a"}},
		{"claims keep their text", "tokens: {extra_claims: {d: 2024-01-02, z: 007, n: 3, l: [], 1: {2: true}}}", "", "tokens.extra_claims", map[string]any{
			"d": "2024-01-02", "z": "007", "n": 3, "l": []any{}, "1": map[string]any{"2": true},
		}},
		{"unquoted JSON", `mirror: {json: {"keys": [{"kid": "1"}]}}`, "", "mirror.json", `{"keys":[{"kid":"1"}]}`},

		{"postgresql", "database_url: postgresql://u:p@h/d", "", "database_url", "postgres://u:p@h/d"},
		{"asyncpg", "database_url: postgresql+asyncpg://u:p@h/d?ssl=require", "", "database_url", "postgres://u:p@h/d?sslmode=require"},
		{"several hosts", "database_url: postgres://a:1,b:2/d", "", "database_url", "postgres://a:1,b:2/d"},

		{"secret", "master_key: {vault: app/key}", "", "master_key", Secret{Vault: "app/key"}},
		{"secret in its own variable", "", "SIGNET_MASTER_KEY=x", "master_key", Secret{Env: "SIGNET_MASTER_KEY"}},
		{"secret names its own variable", "master_key: {env: SIGNET_MASTER_KEY}", "SIGNET_MASTER_KEY=x", "master_key", Secret{Env: "SIGNET_MASTER_KEY"}},
		{"source overridden", "master_key: {env: A}", "SIGNET_MASTER_KEY_FILE=/k", "master_key", Secret{File: "/k"}},
		{"source in a variable", "", "SIGNET_MASTER_KEY={file: /k}", "master_key", Secret{File: "/k"}},

		{"mark and CRLF", "\ufefftokens:\r\n  audience: a\r\n\t\r\n", "", "tokens.audience", "a"},
		{"UTF-16", "\xff\xfee\x00n\x00v\x00:\x00", "", "env", "development"},
		{"no-break spaces", "tokens:\n\u00a0\u00a0audience: a", "", "tokens.audience", "a"},
		{"code page in a comment", "# caf\xe9\nsignup: closed", "", "signup", "closed"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			c, err := parse("f.yaml", []byte(tt.file), strings.Split(tt.env, ";"))
			if err != nil {
				t.Fatal(err)
			}
			if got := valueAt(t, c, tt.path); !reflect.DeepEqual(got, tt.want) {
				t.Errorf("%s = %#v, want %#v", tt.path, got, tt.want)
			}
		})
	}
}

func TestABadSettingIsNamedAndNoSecretIsEchoed(t *testing.T) {
	tests := []struct{ file, env, want string }{
		{"tokens:\n  acess_ttl: 1m", "", `f.yaml: line 2: tokens: unknown key "acess_ttl"; the nearest known key is tokens.access_ttl`},
		{"access_ttl: 1m", "", "tokens.access_ttl (check the nesting)"},
		{"trust:\n- jwks_url: x", "", "nearest known key is trust[0].jwks_urls"},
		{"env: production\nenv: development", "", "line 2: env: already set on line 1"},
		{"env: production\n---\nsignup: closed", "", "second YAML document"},
		{"tokens:\n\taudience: a", "", "line 2 is indented with a tab"},
		{"env: prod", "", "cannot be taken for production"},
		{"env: prodution", "", "cannot be taken for production"},
		{"env: live", "", "cannot be taken for production"},
		{"just words", "", "wants keys with values"},
		{"trust: {issuer: a}", "", "trust: is a list"},
		{"tokens: {audience: [a, b]}", "", "takes a single value"},
		{"tokens: {audience: ''}", "", "tokens.audience: is empty"},
		{"tokens: {audience: caf\xe9}", "", "save the file as UTF-8"},
		{"tokens: {access_ttl: 900}", "", "a number and a unit"},
		{"tokens: {access_ttl: -1m}", "", "not a duration"},
		{"tokens: {access_ttl: 0}", "", "longer than zero"},
		{"data_dir: ~/signet", "", "${HOME}"},
		{"tokens: {access_ttl: 999999d}", "", "too long"},
		{"tokens: {claim_aliases: {a: [b]}}", "", "must be a name"},
		{"tokens: {extra_claims: &a {b: *a}}", "", "contains itself"},
		{"env: prod", "", "not one of development, production"},
		{"env: production", "SIGNET_ENV=", "SIGNET_ENV: env:"},
		{"listen: http://localhost:9000", "", "not a host and port"},
		{"listen: :70000", "", "not a host and port"},
		{"public_url: auth.example.com", "", "does not start with https://"},
		{"public_url: https://u:hunter2@a", "", "no user"},
		{"trusted_proxies: [nginx]", "", "trusted_proxies[0]"},
		{"cookies: {access: a b}", "", "cookie or header name"},
		{"cookies: {allowed_origins: ['https://*.a.com']}", "", "not an origin"},
		{"data_dir: ${NOPE}", "", "line 1: data_dir: the variable NOPE is not set"},
		{"mirror: {urls: [${A:?give a URL, please}]}", "A= ", "mirror.urls[0]: the variable A is empty or not set; give a URL, please"},
		{"data_dir: ${NOPE:?}", "", "NOPE is empty or not set; give it a value"},
		{"data_dir: ${A:=b}", "A=a", "${NAME:?advice}"},
		{"data_dir: ${NOPE", "", "never closed"},
		{"data_dir: ${A-b}", "", "${NAME:-default}"},
		{"", "SIGNET_RATE_LIMIT_ENABLED=maybe", `SIGNET_RATE_LIMIT_ENABLED: rate_limit.enabled: "maybe"`},
		{"", "SIGNET_TOKEN_ACCESS_TTL=1m", "nearest known variable is SIGNET_TOKENS_ACCESS_TTL"},
		{"", `SIGNET_MIRROR_URLS=["a"`, "not a JSON array"},

		{"master_key: hunter2", "", "write {env: NAME}, {file: PATH} or {vault: PATH}"},
		{"master_key: ${K}", "K=hunter2", "never the value itself"},
		{"master_key: {hunter2}", "", "never the value itself"},
		{"master_key: {env: A, file: b}", "", "exactly one source"},
		{"master_key: {env: ${K}}", "K=hunter2", "name of a variable"},
		{"master_key: {env: hunter2+/=}", "", "name of a variable"},
		{"master_key: {file: }", "", "file is empty"},
		{"master_key: {vault: a}", "SIGNET_MASTER_KEY=hunter2", "a secret has one source"},
		{"", "SIGNET_MASTER_KEY_ENV=A;SIGNET_MASTER_KEY_FILE=b", "unset one"},
		{"database_url: mysql://u:hunter2@h/d", "", "must start with postgres://"},
		{"database_url: postgres://u:hunter2%zz@h/d", "", "percent-encode"},
		{"database_url: postgres://u:12/hunter2@h/d", "", "percent-encode"},
		{"redis_url: redis://:a#hunter2@h", "", "percent-encode"},
	}
	for _, tt := range tests {
		_, err := parse("f.yaml", []byte(tt.file), strings.Split(tt.env, ";"))
		if err == nil || !strings.Contains(err.Error(), tt.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q with %q: got %v, want %q and no secret", tt.file, tt.env, err, tt.want)
		}
	}
}

func TestEveryProblemIsReportedOnceBesideTheGoodSettings(t *testing.T) {
	c, err := parse("f.yaml", []byte("env: production\nlisen: x\nlisten: ${X}\nkeys: {rotate_every: soon}"), []string{"SIGNET_SIGNUP=ajar"})
	if err == nil || strings.Count(err.Error(), "\n") != 3 {
		t.Errorf("want four problems, got:\n%v", err)
	}
	if !c.Production() || c.Keys.RotateEvery != 90*day {
		t.Errorf("env = %s, rotate_every = %s; want production and the default", c.Env, c.Keys.RotateEvery)
	}
}

func TestOnlyTheDefaultFileMayBeAbsent(t *testing.T) {
	t.Chdir(t.TempDir())
	if _, err := Load("", nil); err != nil {
		t.Error(err)
	}
	if _, err := Load("signet.yaml", nil); err == nil {
		t.Error("a named file that is absent was accepted")
	}
	if err := os.WriteFile("signet.yaml", []byte("signup: closed"), 0o600); err != nil {
		t.Fatal(err)
	}
	if c, err := Load("", nil); err != nil || c.Signup != "closed" {
		t.Errorf("signet.yaml was not read: %v", err)
	}
}

func TestOnlyDerivedURLsFollowTheBoundPort(t *testing.T) {
	for _, tt := range []struct{ file, url, issuer string }{
		{"", "http://localhost:4321", "http://localhost:4321"},
		{"tokens: {issuer: me}", "http://localhost:4321", "me"},
		{"public_url: https://a.example", "https://a.example", "https://a.example"},
	} {
		c, err := parse("f.yaml", []byte(tt.file), []string{"SIGNET_LISTEN=127.0.0.1:0"})
		if err != nil {
			t.Fatal(err)
		}
		c.Bound(&net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 4321})
		if c.PublicURL != tt.url || c.Tokens.Issuer != tt.issuer {
			t.Errorf("%q: got %s and %s, want %s and %s", tt.file, c.PublicURL, c.Tokens.Issuer, tt.url, tt.issuer)
		}
	}
}

func TestSecretFilesAreReadAsPeopleSaveThem(t *testing.T) {
	t.Chdir(t.TempDir())
	for saved, want := range map[string]string{
		"abc":                            "abc",
		"\ufeffabc \r\n\r\n":             "abc",
		"\xff\xfea\x00b\x00\r\x00\n\x00": "ab",
		"line\nline\n":                   "line\nline",
		" \x01\x9c\xff raw\n":            " \x01\x9c\xff raw\n",
		"\n":                             "",
	} {
		if err := os.WriteFile("secret", []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := Default().ReadSecret(Secret{File: "secret"})
		if string(got) != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v; want %q", saved, got, err, want)
		}
	}
}

func TestNoBreakSpacesCountAsSpacesOnlyBeforeAValue(t *testing.T) {
	c, err := parse("signet.yaml", []byte(strings.ReplaceAll("trust:\n  - audience: a b\n    issuer: c", " ", "\u00a0")), nil)
	if err != nil || c.Trust[0].Audience != "a\u00a0b" || c.Trust[0].Issuer != "c" {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestALegacyCodePageInAClaimIsOneClearProblem(t *testing.T) {
	_, err := parse("signet.yaml", []byte("tokens: {extra_claims: {shop: Caf\xe9}}"), nil)
	const want = "signet.yaml: line 1: tokens.extra_claims.shop: holds bytes that are not UTF-8; save the file as UTF-8"
	if err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}

package config

import (
	"slices"
	"time"
)

// Gateway describes forward-auth and the reverse proxy.
type Gateway struct {
	Upstream       string  `yaml:"upstream" check:"base"`
	MethodHeader   string  `yaml:"method_header" check:"token"`
	URIHeader      string  `yaml:"uri_header" check:"token"`
	HostHeader     string  `yaml:"host_header" check:"token"`
	Rules          []Rule  `yaml:"rules"`
	EndStreams     string  `yaml:"end_streams" oneof:"never revocation expiry"`
	CheckHost      bool    `yaml:"check_host"`
	AllowPreflight bool    `yaml:"allow_preflight"`
	AwaitIssuer    bool    `yaml:"await_issuer"`
	Backend        Backend `yaml:"backend"`
	Status         Status  `yaml:"status"`
}

// Status is the team's own service that has the last word on each caller.
type Status struct {
	URL      string        `yaml:"url" check:"url"`
	CacheTTL time.Duration `yaml:"cache_ttl" zero:"ok"`
}

// Rule says who may make the requests that it matches.
type Rule struct {
	Hosts   []string `yaml:"hosts" check:"host" empty:"no"`
	Paths   []string `yaml:"paths" check:"pattern" empty:"no"`
	Methods []string `yaml:"methods" as:"words" check:"method" empty:"no"`

	Public      bool     `yaml:"public"`
	Deny        bool     `yaml:"deny"`
	Roles       []string `yaml:"roles" empty:"no"`
	Groups      []string `yaml:"groups" empty:"no"`
	Scopes      []string `yaml:"scopes" as:"words" check:"scope" empty:"no"`
	Permissions []string `yaml:"permissions" empty:"no"`
	MFA         bool     `yaml:"mfa"`

	Upstream  string `yaml:"upstream" check:"base"`
	CSRF      string `yaml:"csrf" oneof:"token origin"`
	AppBearer bool   `yaml:"app_bearer"`
}

// Proxies reports whether the gateway is a reverse proxy.
func (g Gateway) Proxies() bool {
	return g.Upstream != "" || slices.ContainsFunc(g.Rules, func(r Rule) bool { return r.Upstream != "" })
}

// Backend is where a gateway logs users in. Without a URL there is none.
type Backend struct {
	Kind         string   `yaml:"kind" oneof:"signet gotrue oidc"`
	URL          string   `yaml:"url" check:"issuer"`
	APIKey       Secret   `yaml:"api_key"`
	MagicLink    bool     `yaml:"magic_link"`
	ClientID     string   `yaml:"client_id"`
	ClientSecret Secret   `yaml:"client_secret"`
	Scopes       []string `yaml:"scopes" as:"words" check:"scope"`
}

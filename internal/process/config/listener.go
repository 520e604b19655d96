package config

// TLS says where a server's certificate comes from. With neither source it speaks plain HTTP.
type TLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
	ACME     bool   `yaml:"acme"`
	ACMEURL  string `yaml:"acme_url" check:"url"` // the authority's directory; empty is Let's Encrypt
}

// On reports whether the server speaks TLS.
func (t TLS) On() bool { return t.ACME || t.CertFile != "" }

// Metrics describes /metrics.
type Metrics struct {
	Listen string            `yaml:"listen" check:"listen"`
	Labels map[string]string `yaml:"labels"`
}

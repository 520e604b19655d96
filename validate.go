package signet

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/signet/signet/internal/jose/jwk"
	"github.com/signet/signet/internal/jose/jws"
)

var (
	symmetric  = []string{"HS256", "HS384", "HS512"}
	asymmetric = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}
)

// Validate reports every mistake in c at once, joined by [errors.Join]. It reads
// key files and static secrets, but makes no network call. [NewVerifier] calls it.
func (c Config) Validate() error {
	if len(c.Issuers) == 0 {
		return errors.New("no issuer is trusted; add a trust entry")
	}
	var all []error
	if c.ActiveTokens < 0 || c.ActiveTokens > maxActiveTokens {
		all = append(all, fmt.Errorf("active_tokens is %d; give a number up to %d", c.ActiveTokens, maxActiveTokens))
	}
	for i, is := range c.Issuers {
		var unreadable mistakes
		if _, err := is.httpClient(c.HTTPClient); err != nil {
			unreadable = mistakes{err}
		}
		for _, err := range slices.Concat(is.claimMistakes(), is.keyMistakes(), is.oauthMistakes(), is.Revocations.mistakes(), unreadable) {
			all = append(all, fmt.Errorf("trust[%d] (%s): %w", i, is.name(), err))
		}
	}
	return errors.Join(all...)
}

func (is Issuer) name() string {
	if is.AnyIssuer {
		return cmp.Or(is.URL, "any issuer")
	}
	return cmp.Or(is.URL, "no issuer")
}

type mistakes []error

func (m *mistakes) when(wrong bool, format string, args ...any) {
	if wrong {
		*m = append(*m, fmt.Errorf(format, args...))
	}
}

func (is Issuer) claimMistakes() (m mistakes) {
	m.when(is.URL == "" && !is.AnyIssuer, "the issuer is empty; give the tokens' iss, or say any_issuer")
	m.when(is.URL != "" && is.AnyIssuer, "an issuer and any_issuer are both set; keep one")
	m.when(is.URL != strings.TrimSpace(is.URL), "the issuer %q has space around it", is.URL)
	m.when(is.Audience == "" && !is.AnyAudience, "the audience is empty; give the tokens' aud, or say any_audience")
	m.when(is.Audience != "" && is.AnyAudience, "an audience and any_audience are both set; keep one")
	m.when(is.Audience != strings.TrimSpace(is.Audience), "the audience %q has space around it", is.Audience)
	m.when(is.Leeway < NoLeeway || is.Leeway > maxLeeway, "leeway is %v; it must be between 0 and %v", is.Leeway, maxLeeway)
	m.when(is.Delegation && is.Registry != nil, "a registry entry cannot be a delegation entry")
	m.when(is.Claims.Audience != "" && is.AnyAudience, "claims.audience and any_audience are both set; give the audience that the claim must hold")
	return append(m, is.Claims.mistakes()...)
}

func (is Issuer) keyMistakes() (m mistakes) {
	sources := 0
	for _, set := range []bool{len(is.JWKSURLs) > 0, is.JWKSFile != "", is.PublicKey != nil, is.Secret != nil, is.KeySet != nil} {
		if set {
			sources++
		}
	}
	m.when(sources > 1, "it has %d key sources; keep one of jwks_urls, jwks_file, public_key and secret, and give another its own entry", sources)
	m.when(sources == 0 && !isHTTP(is.URL) && !is.InsecureSkipVerify,
		"it has no key source, and no issuer URL to find one at; set jwks_urls, jwks_file, public_key or secret")
	for i, address := range is.JWKSURLs {
		m.when(!isHTTP(address), "address %d of jwks_urls is not an http or https URL; for a file, set jwks_file", i+1)
	}
	m.when(is.CacheTTL != 0 && is.CacheTTL < minCacheTTL, "cache_ttl is %v; it must be at least %v", is.CacheTTL, minCacheTTL)
	for _, alg := range is.algorithms() {
		shared := slices.Contains(symmetric, alg)
		known := shared || slices.Contains(asymmetric, alg)
		m.when(!known, "the algorithm %q is not supported; choose from %v", alg, slices.Concat(asymmetric, symmetric))
		m.when(shared && is.Secret == nil && !is.InsecureSkipVerify, "the algorithm %s needs a secret", alg)
		m.when(known && !shared && is.Secret != nil, "the algorithm %s needs a public key, not a secret", alg)
	}
	if err := is.readLocalKeys(); err != nil {
		m = append(m, err)
	}
	return m
}

// readLocalKeys tries the key sources that can be read without the network.
func (is Issuer) readLocalKeys() error {
	if secret, ok := is.Secret.(staticSecret); ok {
		_, err := parseSecret(secret())
		return err
	}
	if key, ok := is.PublicKey.(staticSecret); ok {
		return is.usableKeys("public_key", key())
	}
	if is.JWKSFile == "" {
		return nil
	}
	data, err := jwk.ReadFile(is.JWKSFile)
	if err != nil {
		return fmt.Errorf("jwks_file: %w", err)
	}
	return is.usableKeys("jwks_file "+is.JWKSFile, data)
}

func (is Issuer) usableKeys(setting string, data []byte) error {
	set, err := parsePublicKeys(data)
	if err == nil {
		err = set.usable(is.algorithms(), is.keyUse())
	}
	if err != nil {
		return fmt.Errorf("%s: %w", setting, err)
	}
	return nil
}

// algorithms returns the allowed algorithms, spelled as tokens must spell them.
func (is Issuer) algorithms() []string {
	switch {
	case len(is.Algorithms) > 0:
	case is.Delegation:
		return []string{"ES256"}
	case is.Secret != nil:
		return []string{"HS256"}
	default:
		return asymmetric
	}
	known := slices.Concat(asymmetric, symmetric, []string{"Ed25519"})
	algs := slices.Clone(is.Algorithms)
	for i, alg := range algs {
		if j := slices.IndexFunc(known, func(k string) bool { return strings.EqualFold(k, strings.TrimSpace(alg)) }); j >= 0 {
			algs[i] = jws.Canonical(known[j])
		}
	}
	return algs
}

func (r Revocations) mistakes() (m mistakes) {
	token, static := r.Token.(staticSecret)
	m.when(r.URL != "" && r.Source != nil, "revocations has both a url and another source; keep one")
	m.when(r.URL != "" && !isHTTP(r.URL), "revocations.url is not an http or https URL")
	m.when(r.URL != "" && (r.Token == nil || static && len(token()) == 0),
		"revocations.token is missing; make one with: signet token create --name NAME --scope revocations:read")
	m.when(r.URL == "" && r.Source == nil && (r.Token != nil || r.Strict), "revocations has no url, so nothing would be revoked")
	m.when(r.MaxStaleness < 0, "revocations.max_staleness is negative")
	return m
}

func isHTTP(address string) bool {
	u, err := url.Parse(address)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != ""
}

// redact returns an address without the parts that may hold a credential.
func redact(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	u.User, u.RawQuery = nil, ""
	return u.String()
}

package signet_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet"
)

func TestMistakesFailAtConstruction(t *testing.T) {
	type entry = signet.Issuer
	static := signet.StaticSecret
	for mentions, spoil := range map[string]func(*entry){
		"or say any_issuer":         func(e *entry) { e.URL = "" },
		"any_issuer are both set":   func(e *entry) { e.AnyIssuer = true },
		"or say any_audience":       func(e *entry) { e.Audience = "" },
		"any_audience are both set": func(e *entry) { e.AnyAudience = true },
		"space around it":           func(e *entry) { e.Audience = "shop\n" },
		"no key source":             func(e *entry) { e.URL = "urn:x" },
		"2 key sources":             func(e *entry) { e.JWKSURLs, e.Secret = []string{keysURL}, static(secret) },
		"address 2 of jwks_urls":    func(e *entry) { e.JWKSURLs = []string{keysURL, "keys.json"} },
		"leeway is 6m0s":            func(e *entry) { e.Leeway = 6 * time.Minute },
		"leeway is -1s":             func(e *entry) { e.Leeway = -time.Second },
		"cache_ttl is 3.6µs":        func(e *entry) { e.CacheTTL = 3600 },
		`"none" is not supported`:   func(e *entry) { e.Algorithms = []string{"none"} },
		"HS256 needs a secret":      func(e *entry) { e.Algorithms = []string{"RS256", "HS256"} },
		"ES256 needs a public key":  func(e *entry) { e.Delegation, e.Secret = true, static(secret) },
		"the secret is empty":       func(e *entry) { e.Secret = static(" \n") },
		"set it as public_key":      func(e *entry) { e.Secret = static(k1.pem()) },
		"not a shared secret":       func(e *entry) { e.Secret = static(keySet(k1)) },
		"give the secret itself":    func(e *entry) { e.Secret = static(`{"kty":"oct","k":"aHVzaA"}`) },
		"public_key: this is not":   func(e *entry) { e.PublicKey = static("/etc/key.pem") },
		"not for [RS256]":           func(e *entry) { e.PublicKey, e.Algorithms = static(k1.pem()), []string{"RS256"} },
		"jwks_file: open absent":    func(e *entry) { e.JWKSFile = "absent" },
		"revocations.token":         func(e *entry) { e.Revocations.URL = issuerURL },
		"nothing would be revoked":  func(e *entry) { e.Revocations.Strict = true },
	} {
		e := entry{URL: issuerURL, Audience: "shop"}
		spoil(&e)
		_, err := signet.NewVerifier(t.Context(), signet.Config{Issuers: []entry{e}, HTTPClient: new(web).client()})
		if err == nil || !strings.Contains(err.Error(), mentions) || strings.Contains(err.Error(), secret) {
			t.Errorf("got %v, want it to mention %q", err, mentions)
		}
	}
}

func TestValidateListsEveryMistakeAtOnce(t *testing.T) {
	err := signet.Config{Issuers: []signet.Issuer{{URL: issuerURL}, {URL: "urn:x", Audience: "a", Leeway: time.Hour}}}.Validate()
	if got := fmt.Sprint(err); strings.Count(got, "trust[0]") != 1 || strings.Count(got, "trust[1] (urn:x)") != 2 {
		t.Errorf("got %s", got)
	}
	if (signet.Config{}).Validate() == nil {
		t.Error("a configuration that trusts nobody passed")
	}
}

func TestAStaticSecretDoesNotPrint(t *testing.T) {
	e := sharing(signet.StaticSecret(secret))
	if out := fmt.Sprintf("%v %+v %#v", e, e, e); strings.Contains(out, secret) || strings.Contains(out, strings.Trim(fmt.Sprintf("%d", []byte(secret)), "[]")) {
		t.Error(out)
	}
}

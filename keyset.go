package signet

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/signet/signet/internal/base/textfile"
	"github.com/signet/signet/internal/jose/jwk"
	"github.com/signet/signet/internal/jose/jws"
)

// keySet is one version of a source's keys. It never changes, and a source keeps
// the same one while its bytes stay the same, so comparing pointers tells whether
// a remembered proof still stands.
type keySet struct {
	raw     []byte
	keys    []jwk.Key
	salts   []salt        // one for each key
	secrets []*jws.Secret // the spellings of one shared secret
	skipped []error
	hasRing bool // some key is marked as the OAuth provider's
}

// keyUse says which of the marked keys an entry uses.
type keyUse struct{ mirrored, provider bool }

func (is Issuer) keyUse() keyUse { return keyUse{is.AcceptMirrored, is.ofProvider()} }

func (u keyUse) barsMirrored(key jwk.Key) bool { return key.Mirrored && !u.mirrored }

// barsRing keeps the provider's ring and the issuer's own keys from standing in for
// each other, in a set that marks them.
func (u keyUse) barsRing(s *keySet, key jwk.Key) bool { return s.hasRing && key.OAuth != u.provider }

func parseJWKS(data []byte) (*keySet, error) {
	keys, skipped, err := jwk.ParseSet(data)
	if err != nil {
		return nil, err
	}
	hasRing := slices.ContainsFunc(keys, func(k jwk.Key) bool { return k.OAuth })
	return &keySet{raw: bytes.Clone(data), keys: keys, salts: newSalts(len(keys)), skipped: skipped, hasRing: hasRing}, nil
}

// parsePublicKeys reads JWKs or PEM, whichever setting they were given under.
func parsePublicKeys(data []byte) (*keySet, error) {
	text := bytes.TrimLeft(textfile.Decode(data), "\"' \t\r\n")
	if len(text) > 0 && bytes.ContainsAny(text[:1], "{[<") || bytes.Contains(text, []byte(`"kty"`)) {
		return parseJWKS(data)
	}
	keys, err := jwk.ParsePEM(data)
	if err != nil {
		return nil, err
	}
	return &keySet{raw: bytes.Clone(data), keys: keys, salts: newSalts(len(keys))}, nil
}

func parseSecret(data []byte) (*keySet, error) {
	data = bytes.Clone(data)
	bare := bareSecret(data)
	if len(bare) == 0 {
		return nil, errors.New("the secret is empty")
	}
	// With a public key as the secret, anyone could sign (RFC 8725 section 2.1).
	if set, err := parsePublicKeys(data); err == nil && len(set.keys) > 0 || bytes.Contains(data, []byte("-----BEGIN ")) {
		return nil, errors.New("the secret is a PEM or JWK key, not a shared secret; set it as public_key")
	}
	if bytes.Contains(bare, []byte(`"kty"`)) {
		return nil, errors.New(`the secret is a JWK; give the secret itself, which is its "k" decoded from base64url`)
	}
	set := &keySet{raw: data, secrets: []*jws.Secret{jws.NewSecret(data)}}
	if !bytes.Equal(bare, data) { // the issuer may have read it either way
		set.secrets = append(set.secrets, jws.NewSecret(bare))
	}
	return set, nil
}

// bareSecret returns a secret without what saving it adds: a byte-order mark or
// UTF-16, a last newline, and the quotes of an environment file.
func bareSecret(data []byte) []byte {
	if text := textfile.Decode(data); !bytes.ContainsRune(text, utf8.RuneError) { // else it is not text
		data = text
	}
	data = bytes.TrimSpace(data)
	if n := len(data); n >= 2 && data[0] == data[n-1] && (data[0] == '"' || data[0] == '\'') {
		return bytes.TrimSpace(data[1 : n-1])
	}
	return data
}

// usable returns nil if some token could pass with these keys.
func (s *keySet) usable(algorithms []string, use keyUse) error {
	serves := func(k jwk.Key) bool {
		return !use.barsMirrored(k) && !use.barsRing(s, k) && slices.ContainsFunc(algorithms, k.Verifies)
	}
	switch {
	case len(s.secrets) > 0 || slices.ContainsFunc(s.keys, serves):
		return nil
	case len(s.keys) > 0:
		return fmt.Errorf("each of its keys is mirrored, is for another kind of token, or is not for %v", algorithms)
	case len(s.skipped) > 0:
		return fmt.Errorf("it has no usable key: %w", s.skipped[0])
	}
	return errors.New("it has no keys; an issuer that signs with a shared secret publishes none")
}

func (s *keySet) ids() []string {
	var ids []string
	for _, key := range s.keys {
		ids = append(ids, key.ID)
	}
	return ids
}

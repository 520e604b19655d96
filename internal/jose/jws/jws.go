// Package jws takes a compact JWT apart (RFC 7515 section 7.1) and checks its
// signature. It judges no claim.
package jws

import (
	"crypto"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/golang-jwt/jwt/v5"

	"github.com/signet/signet/internal/jose/jsonobj"
)

// MaxLength is the size of the longest token that is read.
const MaxLength = 16 << 10

// Token is a well-formed token. Nothing in it is to be believed until
// [Token.SignedBy] or [Secret.Signed] says so.
type Token struct {
	Raw                    string
	Header, Payload        jsonobj.Value
	Algorithm, KeyID, Type string

	signed    string
	signature []byte
}

// Parse decodes a token. Its errors are fit to show to whoever sent it.
func Parse(token string) (*Token, error) {
	if len(token) > MaxLength {
		return nil, fmt.Errorf("the token has %d bytes; the limit is 16 KiB", len(token))
	}
	if dots := strings.Count(token, "."); dots != 2 {
		return nil, notThreeParts(token, dots)
	}
	first, last := strings.IndexByte(token, '.'), strings.LastIndexByte(token, '.')
	t := &Token{Raw: token, signed: token[:last]}
	buf := make([]byte, 0, 1024) // on the stack, and enough for most parts
	var err error
	if t.Header, err = decodeObject(buf, token[:first]); err != nil {
		return nil, fmt.Errorf("the token's header %w", err)
	}
	if err = t.readHeader(); err != nil {
		return nil, fmt.Errorf("the token's header %w", err)
	}
	if t.Payload, err = decodeObject(buf, token[first+1:last]); err != nil {
		return nil, fmt.Errorf("the token's payload %w", err)
	}
	if t.signature, err = decode(nil, token[last+1:]); err != nil {
		return nil, fmt.Errorf("the token's signature %w", err)
	}
	return t, nil
}

// Strict, so that one signed token has one spelling.
var encoding = base64.RawURLEncoding.Strict()

func decode(buf []byte, part string) ([]byte, error) {
	out, err := encoding.AppendDecode(buf, []byte(part))
	if err != nil || encoding.EncodedLen(len(out)) != len(part) { // the decoder skips line breaks
		return nil, notBase64URL(part)
	}
	return out, nil
}

func decodeObject(buf []byte, part string) (jsonobj.Value, error) {
	data, err := decode(buf, part)
	if err != nil {
		return "", err
	}
	return jsonobj.Parse(data)
}

// readHeader ignores jku, jwk, x5u and x5c: a token has no say in where its key
// comes from (RFC 8725 section 3.10).
func (t *Token) readHeader() error {
	var critical bool
	err := t.Header.Each(func(name string, v jsonobj.Value) {
		switch name {
		case "alg":
			t.Algorithm = Canonical(v.Text())
		case "kid":
			t.KeyID = v.Text()
		case "typ":
			t.Type = v.Text()
		case "crit":
			critical = true
		}
	})
	switch {
	case err != nil:
		return err
	case critical:
		return errors.New(`has "crit", and no extension is supported (RFC 7515 section 4.1.11)`)
	case t.Algorithm == "":
		return errors.New(`has no "alg"`)
	}
	return nil
}

// Canonical returns the name that an algorithm goes by here: EdDSA for Ed25519
// (RFC 9864), and otherwise its own.
func Canonical(alg string) string {
	if alg == "Ed25519" {
		return "EdDSA"
	}
	return alg
}

// A table of our own, since any package in the program may add to golang-jwt's.
var methods = map[string]jwt.SigningMethod{
	"RS256": jwt.SigningMethodRS256, "RS384": jwt.SigningMethodRS384, "RS512": jwt.SigningMethodRS512,
	"PS256": jwt.SigningMethodPS256, "PS384": jwt.SigningMethodPS384, "PS512": jwt.SigningMethodPS512,
	"ES256": jwt.SigningMethodES256, "ES384": jwt.SigningMethodES384, "ES512": jwt.SigningMethodES512,
	"EdDSA": jwt.SigningMethodEdDSA,
}

// SignedBy reports whether key verifies the signature. The caller must first
// have allowed the token's algorithm.
func (t *Token) SignedBy(key crypto.PublicKey) bool {
	method, ok := methods[t.Algorithm]
	return ok && method.Verify(t.signed, t.signature, key) == nil
}

// Hint names a mistake that shows in the shape of a signature that failed.
func (t *Token) Hint() string {
	sig := t.signature
	switch {
	case len(sig) == 0:
		return "; the signature is empty"
	case strings.HasPrefix(t.Algorithm, "ES") && len(sig) > 2 && sig[0] == 0x30 && int(sig[1]) == len(sig)-2:
		return "; the signature is in DER form, and a JWT needs r and s side by side (RFC 7518 section 3.4)"
	}
	return ""
}

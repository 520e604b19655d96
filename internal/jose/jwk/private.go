package jwk

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/signet/signet/internal/base/textfile"
)

// ParsePrivate reads one private key: PEM, a JWK, or a list or set of JWKs of which
// exactly one can sign. The kid is the JWK's, if it has one.
func ParsePrivate(data []byte) (kid string, key crypto.Signer, err error) {
	text := bytes.TrimSpace(unquote(textfile.Decode(data)))
	if !bytes.HasPrefix(text, []byte("{")) && !bytes.HasPrefix(text, []byte("[")) {
		if _, key, err = ParseOne(data); err == nil && key == nil {
			err = errors.New("this is a public key; signing needs the private one")
		}
		return "", key, err
	}
	var set struct{ Keys []members }
	var one members
	if json.Unmarshal(text, &set.Keys) != nil {
		if json.Unmarshal(text, &one) != nil || json.Unmarshal(text, &set) != nil { // whose errors may quote the key
			return "", nil, errors.New("the key starts like JSON, but is not a whole JWK or a list of them")
		}
	}
	signers := slices.DeleteFunc(append(set.Keys, one), func(m members) bool {
		ops := m.list("key_ops")
		return m["d"] == nil || len(ops) > 0 && !slices.Contains(ops, "sign")
	})
	if len(signers) != 1 {
		return "", nil, fmt.Errorf(`found %d private JWKs that may sign; give exactly one, with its "d"`, len(signers))
	}
	key, err = signers[0].private()
	return signers[0].text("kid"), key, err
}

var errHalves = errors.New("the JWK's private members do not belong to its public ones")

func (m members) private() (crypto.Signer, error) {
	public, err := m.public()
	d, errD := m.bytes("d")
	if err := cmp.Or(err, errD); err != nil {
		return nil, err
	}
	switch public := public.(type) {
	case *rsa.PublicKey:
		p, errP := m.bytes("p")
		q, errQ := m.bytes("q")
		if err := cmp.Or(errP, errQ, usable(public)); err != nil {
			return nil, err
		}
		key := &rsa.PrivateKey{PublicKey: *public, D: new(big.Int).SetBytes(d), Primes: []*big.Int{new(big.Int).SetBytes(p), new(big.Int).SetBytes(q)}}
		if key.Precompute(); key.Validate() == nil {
			return key, nil
		}
	case *ecdsa.PublicKey:
		d = bytes.TrimLeft(d, "\x00")
		padding := make([]byte, max(0, (public.Params().BitSize+7)/8-len(d)))
		if key, err := ecdsa.ParseRawPrivateKey(public.Curve, slices.Concat(padding, d)); err == nil && key.PublicKey.Equal(public) {
			return key, nil
		}
	case ed25519.PublicKey:
		if len(d) == ed25519.SeedSize && public.Equal(ed25519.NewKeyFromSeed(d).Public()) {
			return ed25519.NewKeyFromSeed(d), nil
		}
	}
	return nil, errHalves
}

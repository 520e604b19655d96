package jwk_test

import (
	"crypto"
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"

	"github.com/signet/signet/internal/jose/jwk"
	"github.com/signet/signet/internal/testkit/testenv"
)

const makeKeys = `
import { generateKeyPairSync as pair } from "node:crypto";
console.log(JSON.stringify([pair("ec", { namedCurve: "P-256" }), pair("rsa", { modulusLength: 2048 }), pair("ed25519")].map((p) => ({
  JWK: JSON.stringify({ ...p.privateKey.export({ format: "jwk" }), kid: "k1" }),
  PEM: p.privateKey.export({ format: "pem", type: "pkcs8" }),
  Public: JSON.stringify(p.publicKey.export({ format: "jwk" })),
}))));`

func TestAPrivateKeyFromNodeIsReadInEveryFormThatAVariableHolds(t *testing.T) {
	out, err := testenv.Node(t, makeKeys).Output()
	var keys []struct{ JWK, PEM, Public string }
	if err != nil || json.Unmarshal(out, &keys) != nil || len(keys) != 3 {
		t.Fatal(err, string(out))
	}
	for _, k := range keys {
		id, want, err := jwk.ParsePrivate([]byte(k.JWK))
		if err != nil || id != "k1" {
			t.Fatal(id, err)
		}
		for _, form := range []string{k.PEM, strings.ReplaceAll(k.PEM, "\n", "\r\n"), strings.ReplaceAll(k.PEM, "\n", `\n`), `{"keys":[` + k.JWK + `]}`, base64.StdEncoding.EncodeToString([]byte(k.PEM))} {
			if _, got, err := jwk.ParsePrivate([]byte(form)); err != nil || !got.(interface{ Equal(crypto.PrivateKey) bool }).Equal(want) {
				t.Errorf("%.20q: %v", form, err)
			}
		}
		if _, _, err := jwk.ParsePrivate([]byte(k.Public)); err == nil {
			t.Error("a public key was taken for a private one")
		}
	}
}

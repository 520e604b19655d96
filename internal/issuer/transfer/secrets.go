package transfer

import (
	"cmp"
	"encoding/base32"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer/people/password"
	"github.com/signet/signet/internal/issuer/signin/passkey"
)

// firebaseHasher marks a hash that needs its project's parameters.
const firebaseHasher = "firebase"

// hash returns the row's in a form that names its own scheme. Clerk names it in a
// column instead, and spells some schemes in its own way.
func (p *parser) hash() (string, error) {
	hash := cmp.Or(p.text(colHash), p.text(colPassword))
	switch hasher := strings.ToLower(p.text(colHasher)); {
	case hash == "", hasher == "", hasher == "bcrypt", strings.HasPrefix(hasher, "argon2"), strings.HasSuffix(hasher, "_django"):
		return hash, nil
	case hasher == firebaseHasher && p.Firebase == nil:
		return "", errors.New("Firebase's hashes need the project's parameters; give --firebase-hash FILE") //nolint:staticcheck // a name
	case hasher == firebaseHasher:
		return p.Firebase.Hash(hash, p.text(colSalt)), nil
	case hasher == "scrypt_firebase" && strings.Count(hash, "$") == 5:
		part := strings.Split(hash, "$")
		return (&password.Firebase{SignerKey: part[2], SaltSeparator: part[3], Rounds: part[4], MemCost: part[5]}).Hash(part[0], part[1]), nil
	case hasher == "pbkdf2_sha256":
		return "$pbkdf2-" + strings.TrimPrefix(hash, "pbkdf2_"), nil
	}
	return "", errors.New("password_hasher names a scheme that Signet does not have; empty the hash to import the user without a password")
}

// storedPasskey is a passkey as a file spells it.
type storedPasskey struct {
	ID         string    `json:"id"`
	Name       string    `json:"name"`
	PublicKey  []byte    `json:"public_key"`
	Handle     []byte    `json:"user_handle"`
	SignCount  uint32    `json:"sign_count"`
	Syncable   bool      `json:"syncable"`
	Transports []string  `json:"transports"`
	CreatedAt  time.Time `json:"created_at"`
}

func (p *parser) factors(row *Row) {
	var err error
	if written := p.text(colTOTP); written != "" {
		row.Secret, err = appSecret(written)
		p.check(err)
	} else if had := strings.ToLower(p.text(colHadFactor)); !slices.Contains([]string{"", "[]", "null", "false", "f", "no", "0"}, had) {
		p.report.note(noteFactor, p.line)
	}
	var stored []storedPasskey
	p.decode(colPasskeys, &stored, "as `signet users export` wrote it")
	for _, k := range stored {
		if k.ID == "" || len(k.PublicKey) == 0 || len(k.Handle) == 0 {
			p.check(fmt.Errorf("each of %s needs an id, a public_key and a user_handle", colPasskeys))
		}
		p.check(errors.Join(text.Line("a passkey's id", k.ID, 1400), text.Line("a passkey's name", k.Name, 256)))
		row.Passkeys = append(row.Passkeys, passkey.Passkey{
			ID: k.ID, Name: k.Name, UserID: row.ID, PublicKey: k.PublicKey, Handle: k.Handle,
			SignCount: k.SignCount, Syncable: k.Syncable, Transports: k.Transports, CreatedAt: k.CreatedAt,
		})
	}
}

var unpadded = base32.StdEncoding.WithPadding(base32.NoPadding)

// appSecret reads an authenticator app's secret: base32, or an otpauth URI.
func appSecret(written string) ([]byte, error) {
	if uri, err := url.Parse(written); err == nil && uri.Scheme == "otpauth" {
		q := uri.Query()
		if uri.Host != "totp" || cmp.Or(q.Get("digits"), "6") != "6" || cmp.Or(q.Get("period"), "30") != "30" || !strings.EqualFold(cmp.Or(q.Get("algorithm"), "SHA1"), "SHA1") {
			return nil, errors.New("the authenticator app is not TOTP with SHA-1, 6 digits and 30 seconds; empty its secret to import the user without it")
		}
		written = q.Get("secret")
	}
	secret, err := unpadded.DecodeString(strings.ToUpper(strings.NewReplacer(" ", "", "=", "").Replace(written)))
	if err != nil || len(secret) < 10 || len(secret) > 256 {
		return nil, fmt.Errorf("%s is not a whole secret in base32; if the system that it came from encrypts it, export it decrypted", colTOTP)
	}
	return secret, nil
}

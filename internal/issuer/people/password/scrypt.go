package password

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/crypto/scrypt"
)

const (
	maxScryptBlocks = 1 << 18 // N times r; each takes 128 bytes
	maxScryptWork   = 1 << 21 // that times p
)

type scryptHash struct {
	n, r, p   int
	salt, key []byte
	signer    []byte // Firebase's key is this, encrypted under what scrypt gives
}

// parseScrypt reads Django's form: scrypt$N$salt$r$p$key.
func parseScrypt(s string) (storedHash, error) {
	parts := strings.Split(s, "$")
	if len(parts) != 6 {
		return nil, damaged("scrypt")
	}
	return scryptHash{n: small(parts[1]), r: small(parts[3]), p: small(parts[4]), salt: []byte(parts[2]), key: decodeBase64(parts[5])}.checked()
}

var firebaseForm = regexp.MustCompile(`^\$fbscrypt\$v=1,n=(\d\d?),r=(\d+),p=(\d+)(?:,ss=([^,$]*))?,sk=([^,$]+)\$([^$]+)\$([^$]+)$`)

// parseFirebase reads the form in which Supabase Auth, too, keeps Firebase's hashes.
func parseFirebase(s string) (storedHash, error) {
	m := firebaseForm.FindStringSubmatch(strings.NewReplacer("-", "+", "_", "/").Replace(s))
	if m == nil {
		return nil, damaged("Firebase")
	}
	h := scryptHash{
		n: 1 << min(small(m[1]), 30), r: small(m[2]), p: small(m[3]),
		salt: slices.Concat(decodeBase64(m[6]), decodeBase64(m[4])), signer: decodeBase64(m[5]), key: decodeBase64(m[7]),
	}
	if len(h.signer) != len(h.key) {
		return nil, errHash.Saying("the Firebase password hash does not fit the signer key; check the hash parameters, and that the export was made with the right to read hashes")
	}
	return h.checked()
}

func (h scryptHash) checked() (storedHash, error) {
	switch blocks := int64(h.n) * int64(h.r); {
	case h.n < 2 || h.n&(h.n-1) != 0 || h.r < 1 || h.p < 1 || len(h.key) < 16:
		return nil, damaged("scrypt")
	case blocks > maxScryptBlocks || h.r*h.p > 1024 || blocks*int64(h.p) > maxScryptWork:
		return nil, tooCostly("scrypt with N=%d, r=%d and p=%d is past the limit", h.n, h.r, h.p)
	}
	return h, nil
}

func (h scryptHash) matches(password string) bool {
	size := len(h.key)
	if h.signer != nil {
		size = 32
	}
	key, err := scrypt.Key([]byte(password), h.salt, h.n, h.r, h.p, size)
	if err == nil && h.signer != nil {
		block, _ := aes.NewCipher(key) // the size is right
		key = make([]byte, len(h.signer))
		cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(key, h.signer) //nolint:gosec // Firebase's definition; each key is used for one text
	}
	return err == nil && subtle.ConstantTimeCompare(key, h.key) == 1
}

// small reads a number, and gives 0 for anything else or one above a billion.
func small(digits string) int {
	n, err := strconv.ParseUint(digits, 10, 30)
	if err != nil {
		return 0
	}
	return int(n)
}

// Firebase is the parameters of one project's hashes, as Firebase spells them.
type Firebase struct{ SignerKey, SaltSeparator, Rounds, MemCost string }

// ParseFirebase reads the block that Firebase's console shows, or the JSON of its API.
func ParseFirebase(text string) (*Firebase, error) {
	find := func(name string) string {
		if m := regexp.MustCompile(`(?i)` + name + `["']?[\s\x{a0}]*[:=][\s\x{a0}]*["']?([\w+/=-]+)`).FindStringSubmatch(text); m != nil {
			return m[1]
		}
		return ""
	}
	f := &Firebase{find(`signer_?key`), find(`salt_?separator`), find(`rounds`), find(`mem(?:ory)?_?cost`)}
	if _, err := parse(f.Hash(f.SignerKey, "AA")); err != nil || f.SaltSeparator == "" {
		return nil, errors.New("it needs base64_signer_key, base64_salt_separator, rounds and mem_cost; copy the whole of Password hash parameters from Firebase's console")
	}
	return f, nil
}

// Hash returns one user's hash in the form that [Import] reads.
func (f *Firebase) Hash(key, salt string) string {
	return fmt.Sprintf("$fbscrypt$v=1,n=%s,r=%s,p=1,ss=%s,sk=%s$%s$%s", f.MemCost, f.Rounds, f.SaltSeparator, f.SignerKey, salt, key)
}

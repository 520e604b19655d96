package password

import (
	"crypto/pbkdf2"
	"crypto/sha1" //nolint:gosec // only to check hashes that older Django made
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/hex"
	"hash"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/bcrypt"

	"github.com/signet/signet/internal/base/fault"
)

// The limits on cost keep one check to about a second.
const (
	maxBcryptCost = 14
	maxIterations = 5_000_000
	maxHashBytes  = 1024
)

// sha256Prefix starts the stored form of sha256(salt+password): $sha256$hex$salt.
const sha256Prefix = "$sha256$"

// errHash never quotes the hash: the column may hold passwords in the clear.
var errHash = fault.New(fault.Invalid, "invalid_password_hash",
	"the password hash is not argon2id, argon2i, bcrypt, PBKDF2, scrypt or salted SHA-256; "+
		"empty it to import the user without a password")

// storedHash is a hash that was read and found affordable.
type storedHash interface {
	matches(password string) bool
}

// Import returns what to store for another system's hash, or says why it cannot
// be used. Only SHA-256 takes the salt; the others carry their own. A user with
// no password has an empty hash, and gets an empty result.
func Import(hash, salt string) (stored string, err error) {
	stored = strings.TrimSpace(hash)
	switch {
	case stored == "", stored[0] == '!' && (len(stored) == 1 || len(stored) == 41): // Django's "unusable"
		return "", nil
	case strings.HasPrefix(stored, "argon2$"): // Django names the scheme first
		stored = strings.TrimPrefix(stored, "argon2")
	case strings.HasPrefix(stored, "bcrypt$"):
		stored = strings.TrimPrefix(stored, "bcrypt$")
	case strings.HasPrefix(stored, `{"`):
		return "", errHash.Saying("the password hash is encrypted by the system it came from; export it decrypted")
	case decodeDigest(stored) != nil:
		stored = sha256Prefix + strings.ToLower(stored) + "$" + salt
	}
	if _, err := parse(stored); err != nil {
		return "", err
	}
	return stored, nil
}

// Export is the inverse of [Import].
func Export(stored string) (hash, salt string) {
	if rest, ok := strings.CutPrefix(stored, sha256Prefix); ok {
		hash, salt, _ = strings.Cut(rest, "$")
		return hash, salt
	}
	return stored, ""
}

func parse(stored string) (storedHash, error) {
	switch {
	case len(stored) > maxHashBytes, !utf8.ValidString(stored), strings.ContainsRune(stored, 0):
		return nil, errHash
	case strings.HasPrefix(stored, "$argon2"):
		return parseArgon2(stored)
	case strings.HasPrefix(stored, "$2"):
		return parseBcrypt(stored)
	case strings.HasPrefix(stored, "bcrypt_sha256$"):
		inner, err := parseBcrypt(strings.TrimPrefix(stored, "bcrypt_sha256$"))
		return prehashed{inner}, err
	case strings.HasPrefix(stored, "pbkdf2_"), strings.HasPrefix(stored, "$pbkdf2-"):
		return parsePBKDF2(stored)
	case strings.HasPrefix(stored, "scrypt$"):
		return parseScrypt(stored)
	case strings.HasPrefix(stored, "$fbscrypt$"):
		return parseFirebase(stored)
	case strings.HasPrefix(stored, sha256Prefix):
		return parseSHA256(stored)
	}
	return nil, errHash
}

type bcryptHash []byte

var bcryptForm = regexp.MustCompile(`^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$`)

func parseBcrypt(s string) (storedHash, error) {
	cost, err := bcrypt.Cost([]byte(s))
	if err != nil || !bcryptForm.MatchString(s) {
		return nil, damaged("bcrypt")
	}
	if cost > maxBcryptCost {
		return nil, tooCostly("bcrypt cost %d is past the limit of %d", cost, maxBcryptCost)
	}
	return bcryptHash(s), nil
}

// matches looks at the first 72 bytes, which is all that bcrypt ever hashed.
func (b bcryptHash) matches(password string) bool {
	return bcrypt.CompareHashAndPassword(b, []byte(password[:min(len(password), 72)])) == nil
}

// prehashed is Django's bcrypt_sha256: a hash of the password's SHA-256 in hex.
type prehashed struct{ storedHash }

func (p prehashed) matches(password string) bool {
	sum := sha256.Sum256([]byte(password))
	return p.storedHash.matches(hex.EncodeToString(sum[:]))
}

type pbkdf2Hash struct {
	digest     func() hash.Hash
	iterations int
	salt, key  []byte
}

var pbkdf2Digests = map[string]func() hash.Hash{
	"pbkdf2_sha1": sha1.New, "pbkdf2_sha256": sha256.New,
	"pbkdf2-sha1": sha1.New, "pbkdf2-sha256": sha256.New, "pbkdf2-sha512": sha512.New,
}

// parsePBKDF2 reads Django's form: pbkdf2_sha256$iterations$salt$key, and the one
// with a salt in base64: $pbkdf2-sha256$i=iterations$salt$key.
func parsePBKDF2(s string) (storedHash, error) {
	s, encoded := strings.CutPrefix(s, "$")
	parts := strings.Split(s, "$")
	digest, known := pbkdf2Digests[parts[0]]
	if !known {
		return nil, errHash
	}
	if len(parts) != 4 {
		return nil, damaged("PBKDF2")
	}
	iterations, err := strconv.Atoi(strings.TrimPrefix(parts[1], "i="))
	salt, key := []byte(parts[2]), decodeBase64(parts[3])
	if encoded {
		// Each further block of a long key costs as much as the first, and proves no more.
		salt, key = decodeBase64(parts[2]), key[:min(len(key), digest().Size())]
	}
	switch {
	case err != nil || iterations < 1 || len(key) != digest().Size() && (!encoded || len(key) < 16 || salt == nil):
		return nil, damaged("PBKDF2")
	case iterations > maxIterations:
		return nil, tooCostly("%d PBKDF2 iterations are past the limit of %d", iterations, maxIterations)
	}
	return pbkdf2Hash{digest: digest, iterations: iterations, salt: salt, key: key}, nil
}

func (p pbkdf2Hash) matches(password string) bool {
	key, err := pbkdf2.Key(p.digest, password, p.salt, p.iterations, len(p.key))
	return err == nil && subtle.ConstantTimeCompare(key, p.key) == 1
}

type sha256Hash struct {
	salt string
	sum  []byte
}

func parseSHA256(s string) (storedHash, error) {
	digits, salt := Export(s)
	sum := decodeDigest(digits)
	switch {
	case sum == nil:
		return nil, damaged("SHA-256")
	case salt == "":
		// Far likelier a column left out of the export than a hash with no salt.
		return nil, errHash.Saying("the SHA-256 password hash has no salt; export the salt column too")
	}
	return sha256Hash{salt: salt, sum: sum}, nil
}

func (s sha256Hash) matches(password string) bool {
	sum := sha256.Sum256([]byte(s.salt + password))
	return subtle.ConstantTimeCompare(sum[:], s.sum) == 1
}

// decodeDigest reads a SHA-256 sum in hex, and gives nil for anything else.
func decodeDigest(s string) []byte {
	if sum, err := hex.DecodeString(s); err == nil && len(sum) == sha256.Size {
		return sum
	}
	return nil
}

func damaged(scheme string) error {
	return errHash.Saying("the %s password hash is cut short or damaged; export it again", scheme)
}

func tooCostly(cause string, args ...any) error {
	return errHash.Saying("the password hash would stall the server: "+cause+"; empty it and let the user reset the password", args...)
}

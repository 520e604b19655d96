package signet

import (
	"crypto/ed25519"
	"hash/maphash"
	"strconv"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/signet/signet/internal/jose/jwk"
	"github.com/signet/signet/internal/jose/jws"
)

// Crowd gives the cache its second level.
func (v *Verifier) Crowd() { v.cache.crowd() }

// ForgetToken leaves token to the second level, if there is one.
func (v *Verifier) ForgetToken(token string) {
	if v.cache.get(token) != nil {
		v.cache.swap(v.cache.slotFor(maphash.String(v.cache.seed, token)), 0, nil)
	}
}

// Remembers reports whether the cache holds token.
func (v *Verifier) Remembers(token string) bool { return v.cache.get(token) != nil }

func TestTheCacheIsBoundedAndKeyedByTheWholeToken(t *testing.T) {
	for _, size := range []int{100, 16000} {
		c, padding := newCache(1), strings.Repeat("x", size)
		for i := range min(3*cacheBuckets*cacheWays, 3*cacheBytes/size) {
			c.put(padding+strconv.Itoa(i), new(proof))
		}
		var held int64
		for i := range c.buckets() {
			for j := range cacheWays {
				p := c.buckets()[i][j].proof.Load()
				if held += p.size(); p != nil && (c.get(p.token) != p || c.get(p.token+"x") != nil) {
					t.Fatalf("bucket %d is not keyed by the whole token", i)
				}
			}
		}
		if held == 0 || held > cacheBytes || held != c.bytes.Load() {
			t.Errorf("tokens of %d bytes: holds %d bytes and counts %d", size, held, c.bytes.Load())
		}
	}
}

func TestASignatureIsRecalledOnlyForItsOwnTokenAndKey(t *testing.T) {
	issuer := func() (*keySet, ed25519.PrivateKey) {
		public, private, _ := ed25519.GenerateKey(nil)
		return &keySet{keys: []jwk.Key{{Public: public}}, salts: newSalts(1)}, private
	}
	ours, key := issuer()
	theirs, _ := issuer()
	c := newCache(100)
	c.crowd()
	check := func(set *keySet, raw string) (passed, recalled bool) {
		var p proof
		token, _ := jws.Parse(raw)
		if passed = set.signed(token, 0, c.signatures.Load(), &p); passed {
			c.put(raw, &p)
		}
		return passed, p.recalled
	}
	good, _ := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims{"sub": "a"}).SignedString(key)
	other, _ := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims{"sub": "b"}).SignedString(key)
	dot := strings.LastIndexByte(good, '.')
	for i, step := range []struct {
		set              *keySet
		token            string
		passes, recalled bool
	}{
		{ours, good, true, false}, {ours, good, true, true}, {theirs, good, false, false},
		{ours, good[:dot] + other[dot:], false, false}, {ours, other[:dot] + good[dot:], false, false}, {ours, other, true, false},
	} {
		if passed, recalled := check(step.set, step.token); passed != step.passes || recalled != step.recalled {
			t.Errorf("step %d: passed %v, recalled %v", i, passed, recalled)
		}
	}
}

func TestTheSecondLevelComesWithCrowdingAndKeepsTheLatest(t *testing.T) {
	const active = 30_000
	c, s := newCache(active), newSalts(1)[0]
	for i := 0; c.signatures.Load() == nil; i++ {
		if c.put(strconv.Itoa(i), new(proof)); i > cacheBuckets*cacheWays {
			t.Fatal("a full cache has no second level")
		}
	}
	known, missed := c.signatures.Load(), 0
	for i := range 10 * active {
		known.add(s.digest(strconv.Itoa(i)))
	}
	for i := 9 * active; i < 10*active; i++ {
		if !known.has(s.digest(strconv.Itoa(i))) {
			missed++
		}
	}
	if missed > active/100 || known.has(s.digest("never added")) {
		t.Errorf("of the last %d, %d are forgotten", active, missed)
	}
}

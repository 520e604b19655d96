package signet

import (
	"hash/maphash"
	"strconv"
	"strings"
	"testing"
)

// ForgetToken makes the next verification of token a first sight.
func (v *Verifier) ForgetToken(token string) {
	if v.cache.get(token) != nil {
		v.cache.swap(v.cache.slotFor(maphash.String(v.cache.seed, token)), 0, nil)
	}
}

// Remembers reports whether the cache holds token.
func (v *Verifier) Remembers(token string) bool { return v.cache.get(token) != nil }

func TestTheCacheIsBoundedAndKeyedByTheWholeToken(t *testing.T) {
	for _, size := range []int{100, 16000} {
		c, padding := newCache(), strings.Repeat("x", size)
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

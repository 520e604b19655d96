package signet

import (
	"context"
	"hash/maphash"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
)

// proof is the lasting part of a verification: what the token says, and the keys that
// the decision rested on.
type proof struct {
	facts
	rested   []sighting
	fallback *polledKeys // the source that verified the token, unless the primary did
	digest   digest      // zero unless a public key verified the token, and the cache has a second level
	recalled bool        // that level had the digest

	token string // set by the cache
}

// sighting is what a key source held when it was asked: nil if it had nothing.
type sighting struct {
	source keySource
	set    *keySet
}

// keysUnchanged reports whether proving the token again would come out the same.
func (p *proof) keysUnchanged(ctx context.Context) bool {
	for _, seen := range p.rested {
		if set, _ := seen.source.current(ctx); set != seen.set { // on an error, set is nil
			return false
		}
	}
	return true
}

const (
	cacheBuckets = 4096
	cacheWays    = 4
	cacheBytes   = 16 << 20 // of token text
	promotions   = 32       // of the tokens found in the second level, one in so many gets a proof
)

// cache remembers the proofs of accepted tokens, so that only a holder of valid
// tokens can fill it. It is a fixed table with random eviction: a look-up takes
// no lock and writes nothing, and an insert is a single swap, where a general
// cache's bookkeeping would cost as much as checking an HMAC.
type cache struct {
	seed    maphash.Seed
	bytes   atomic.Int64
	buckets func() *table // made at the first token, which some verifiers never see

	activeTokens int
	crowded      sync.Once
	signatures   atomic.Pointer[digests] // made at the first eviction, which small sites never see
}

type table [cacheBuckets][cacheWays]slot

// slot keeps the hash beside the pointer, so that a miss reads no proof. If a race
// leaves the two at odds, the only harm is a miss.
type slot struct {
	hash  atomic.Uint64
	proof atomic.Pointer[proof]
}

func newCache(activeTokens int) *cache {
	return &cache{activeTokens: activeTokens, seed: maphash.MakeSeed(), buckets: sync.OnceValue(func() *table { return new(table) })}
}

// get compares texts only once a keyed hash has matched, so its timing tells
// nothing about the tokens held.
func (c *cache) get(token string) *proof {
	hash := maphash.String(c.seed, token)
	bucket := &c.buckets()[hash%cacheBuckets]
	for i := range bucket {
		if bucket[i].hash.Load() != hash {
			continue
		}
		if p := bucket[i].proof.Load(); p != nil && p.token == token {
			return p
		}
	}
	return nil
}

func (c *cache) put(token string, p *proof) {
	switch {
	case p.recalled && rand.N(promotions) > 0: //nolint:gosec // A busy token soon has its turn.
		return
	case !p.recalled && p.digest != digest{}:
		c.signatures.Load().add(p.digest)
	}
	p.token = strings.Clone(token) // or it would pin the whole header that it was cut from
	hash := maphash.String(c.seed, token)
	s := c.slotFor(hash)
	if held := s.hash.Load(); held != 0 && held != hash || c.bytes.Load()+p.size() > cacheBytes {
		c.crowd()
	}
	c.swap(s, hash, p)
	for i := rand.Uint64(); c.bytes.Load() > cacheBytes; i++ { //nolint:gosec // Any victim will do.
		c.swap(&c.buckets()[i/cacheWays%cacheBuckets][i%cacheWays], 0, nil)
	}
}

func (c *cache) crowd() {
	c.crowded.Do(func() { c.signatures.Store(newDigests(c.activeTokens)) })
}

// slotFor prefers the slot of the same token, then an empty one, then any.
func (c *cache) slotFor(hash uint64) *slot {
	bucket := &c.buckets()[hash%cacheBuckets]
	chosen := &bucket[rand.N(cacheWays)] //nolint:gosec // Any victim will do.
	for i := range bucket {
		switch bucket[i].hash.Load() {
		case hash:
			return &bucket[i]
		case 0:
			chosen = &bucket[i]
		}
	}
	return chosen
}

// sweep forgets the proofs that are spent.
func (c *cache) sweep(spent func(*proof) bool) {
	for i := range c.buckets() {
		for j := range cacheWays {
			s := &c.buckets()[i][j]
			if p := s.proof.Load(); p != nil && spent(p) {
				c.swap(s, 0, nil)
			}
		}
	}
}

func (c *cache) swap(s *slot, hash uint64, p *proof) {
	s.hash.Store(hash)
	c.bytes.Add(p.size() - s.proof.Swap(p).size())
}

func (p *proof) size() int64 {
	if p == nil {
		return 0
	}
	return int64(len(p.token))
}

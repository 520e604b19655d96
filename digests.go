package signet

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"sync/atomic"
)

const (
	defaultActiveTokens = 200_000
	maxActiveTokens     = 100_000_000

	digestWays    = 8
	meanPerBucket = 3 // at which 2 tokens in 1,000 find theirs full
)

// A digest stands for one token together with the key that verified it. It is half of
// a SHA-256 under a salt that never leaves the process, so no collision can be searched for.
type digest [2]uint64

// A salt belongs to one key of one [keySet].
type salt [16]byte

func newSalts(n int) []salt {
	salts := make([]salt, n)
	for i := range salts {
		rand.Read(salts[i][:])
	}
	return salts
}

func (s *salt) digest(token string) digest {
	buf := make([]byte, 0, 2048) // on the stack, and enough for most tokens
	sum := sha256.Sum256(append(append(buf, s[:]...), token...))
	return digest{binary.LittleEndian.Uint64(sum[:]), binary.LittleEndian.Uint64(sum[8:])}
}

// digests is the cache's second level, for when more tokens are in use than it has
// room for proofs. It spares a token the check of its signature, and nothing else.
//
// Each bucket is a queue, so the tokens that have expired are the first to go. A race
// can lose a digest or join the halves of two, and neither makes one that a token has.
type digests [][digestWays][2]atomic.Uint64

func newDigests(tokens int) *digests {
	return new(make(digests, tokens/meanPerBucket+1))
}

func (t digests) has(d digest) bool {
	bucket := &t[d[0]%uint64(len(t))]
	for i := range bucket {
		if bucket[i][0].Load() == d[0] && bucket[i][1].Load() == d[1] {
			return true
		}
	}
	return false
}

func (t digests) add(d digest) {
	bucket := &t[d[0]%uint64(len(t))]
	for i := range bucket {
		d = digest{bucket[i][0].Swap(d[0]), bucket[i][1].Swap(d[1])}
	}
}

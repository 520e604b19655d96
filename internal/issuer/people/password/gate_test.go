package password

import (
	"context"
	"errors"
	"runtime/metrics"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/signet/signet/internal/base/fault"
)

// occupied returns a Hasher that can hash nothing until release is called.
func occupied(t *testing.T) (h *Hasher, release func()) {
	t.Helper()
	h = NewCheapHasher()
	h.gate = &gate{room: 8, memory: semaphore.NewWeighted(8)}
	release, err := h.gate.enter(t.Context(), 8)
	if err != nil {
		t.Fatal(err)
	}
	return h, release
}

func wantBusy(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, fault.ErrUnavailable) || fault.From(err).RetryAfter == 0 {
		t.Errorf("got %v, want unavailable with a time to retry", err)
	}
}

func TestLoginsQueueUpToABoundAndAreThenToldToRetry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stored := mustHash(t, NewCheapHasher(), phrase)
		h, release := occupied(t)
		var wg sync.WaitGroup
		for range maxQueued {
			wg.Go(func() {
				if ok, _, err := h.Verify(t.Context(), stored, phrase); !ok {
					t.Errorf("a queued login failed: %v", err)
				}
			})
		}
		synctest.Wait()
		_, err := h.Hash(t.Context(), phrase)
		wantBusy(t, err)
		release()
		wg.Wait()
		mustHash(t, h, phrase)
	})
}

func TestEveryKindOfRowWaitsItsTurnAndNotForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, _ := occupied(t)
		for _, stored := range []string{"", "corrupt", sha256Prefix + saltedSum + "$" + salt} {
			start := time.Now()
			_, _, err := h.Verify(t.Context(), stored, phrase)
			wantBusy(t, err)
			if waited := time.Since(start); waited != maxWait {
				t.Errorf("%q waited %v, want %v", stored, waited, maxWait)
			}
		}
	})
}

func TestAClientThatLeftIsNotHashedFor(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := NewCheapHasher().Hash(ctx, phrase); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

// A hash's block is its one large allocation, so bytes count hashes without a clock.
func TestEveryWrongLoginDoesTheWorkOfAHash(t *testing.T) {
	const block = 2 << 20
	h := newHasher(cost{memory: block >> 10, passes: 1, lanes: 1})
	rows := map[string]string{"own": mustHash(t, h, phrase), "unknown user": "", "corrupt": "$argon2id$"}
	for name, tc := range foreign {
		if !strings.HasPrefix(name, "scrypt") { // which has large blocks of its own
			rows[name], _ = Import(tc.hash, tc.salt)
		}
	}
	allocated := func() uint64 {
		sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	for typed, want := range map[string]uint64{"wrong": 1, "it’s wrong": 2} {
		for name, stored := range rows {
			before := allocated()
			mustVerify(t, h, stored, typed)
			if got := (allocated() - before) / block; got != want {
				t.Errorf("%s, %q: %d hashes, want %d", name, typed, got, want)
			}
		}
	}
}

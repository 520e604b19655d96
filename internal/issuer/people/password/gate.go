package password

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/signet/signet/internal/base/fault"
)

// Memory is counted in KiB, as argon2 counts it.
const (
	maxMemory  = 128 << 10 // for all running hashes together, and so for any one
	tinyMemory = 4 << 10   // garbage that the collector's own pace deals with
	maxSpare   = 80 << 10  // free heap kept for the next hash: one block and some slack

	maxQueued = 128
	maxWait   = 25 * time.Second
	idleAfter = time.Second
	replyTime = 5 * time.Millisecond // about what a login has left to do after its hash
)

var errBusy = fault.ErrUnavailable.
	Saying("too many passwords are being checked at once; try again in a few seconds").
	After(5 * time.Second)

// gate admits hashes in order of arrival, as memory and cores allow.
type gate struct {
	room   int64
	memory *semaphore.Weighted
	queued atomic.Int32
	idle   atomic.Pointer[time.Timer]
}

func newGate() *gate {
	room := int64(maxMemory)
	if runtime.GOMAXPROCS(0) <= int(standard.lanes) {
		// One hash already fills every core. A second would only slow other requests.
		room = int64(standard.memory)
	}
	return &gate{room: room, memory: semaphore.NewWeighted(room)}
}

// enter waits for a turn to use that much memory. The caller must call leave.
func (g *gate) enter(ctx context.Context, memory uint32) (leave func(), err error) {
	defer g.queued.Add(-1)
	if g.queued.Add(1) > maxQueued {
		return nil, errBusy.Because("%d are waiting", maxQueued)
	}
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	weight := min(int64(memory), g.room)
	if err := g.memory.Acquire(ctx, weight); err != nil {
		return nil, errBusy.Because("waiting to hash: %w", err)
	}
	if memory <= tinyMemory {
		return func() { g.memory.Release(weight) }, nil
	}
	if memory > standard.memory {
		debug.FreeOSMemory() // the spare block is too small to be reused
	}
	if freeHeap() < memory/2 {
		makeResident(memory)
	}
	// The next hash waits for the clean-up; the caller's reply does not.
	return func() {
		go func() {
			if g.queued.Load() == 0 {
				time.Sleep(replyTime) // a collection takes every core
			}
			reclaim(memory)
			g.shrinkWhenIdle()
			g.memory.Release(weight)
		}()
	}, nil
}

// shrinkWhenIdle gives the spare block back to the system unless another hash
// finishes first. The runtime alone would take minutes.
func (g *gate) shrinkWhenIdle() {
	if earlier := g.idle.Swap(time.AfterFunc(idleAfter, debug.FreeOSMemory)); earlier != nil {
		earlier.Stop()
	}
}

// reclaim frees the block of a finished hash for the next one. argon2 allocates
// afresh each time, and at its own pace the collector lets the heap reach twice
// what is live.
func reclaim(memory uint32) {
	if memory <= tinyMemory {
		return
	}
	runtime.GC()
	// A small allocation can split a free block, which then stays resident unused.
	if freeHeap() > maxSpare {
		debug.FreeOSMemory()
	}
}

// freeHeap returns how much the runtime can allocate without asking the system.
func freeHeap() uint32 {
	free := []metrics.Sample{{Name: "/memory/classes/heap/free:bytes"}}
	metrics.Read(free)
	return uint32(free[0].Value.Uint64() >> 10) //nolint:gosec // below 4 TiB
}

// makeResident leaves a free block for argon2 whose pages are mapped already. argon2 reads
// each page before it writes, so in new memory it faults twice for each, which doubles its time.
func makeResident(memory uint32) {
	var parts sync.WaitGroup
	for part := range slices.Chunk(make([]byte, memory<<10), 8<<20) {
		parts.Go(func() {
			if !populate(part) {
				for i := 0; i < len(part); i += 4096 {
					part[i] = 1
				}
			}
		})
	}
	parts.Wait()
	runtime.GC()
}

package cli

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/signet/signet/internal/base/retry"
)

const (
	busyRate = 8 << 20  // bytes allocated in a second
	headroom = 24 << 20 // of garbage between two collections, while busy
)

// paceCollector gives a busy server's garbage more room. Its live heap is a few megabytes,
// so at Go's own pace it would be collected hundreds of times a second, and a fixed pace
// would cost an idle server, or one with a large heap, much memory. GOGC turns this off.
func paceCollector(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	read := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	var before, rate uint64
	for percent := 100; retry.Pause(ctx, time.Second); {
		metrics.Read(read)
		allocated, was := read[0].Value.Uint64(), percent
		rate, before = max(allocated-before, rate*3/4), allocated // slow to fall, as traffic comes in bursts
		if percent = gcPercent(rate, read[1].Value.Uint64()); percent != was {
			debug.SetGCPercent(percent)
		}
	}
}

func gcPercent(rate, live uint64) int {
	if rate < busyRate {
		return 100
	}
	return int(max(1, headroom/max(live, 4<<20))) * 100 //nolint:gosec // at most 6
}

package cli

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/signet/signet/internal/base/retry"
)

const (
	busyRate = 8 << 20  // bytes allocated in a second
	headroom = 24 << 20 // of garbage between two collections, while busy
)

// paceRuntime gives a busy server more room than Go would, and takes it back when the
// load ends. The variables GOGC and GOMAXPROCS each turn their part off.
func paceRuntime(ctx context.Context, sqlite bool) {
	p := pacer{
		collector:  os.Getenv("GOGC") == "",
		processors: os.Getenv("GOMAXPROCS") == "" && sqlite,
		percent:    100,
	}
	read := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	var before, rate uint64
	for retry.Pause(ctx, time.Second) {
		metrics.Read(read)
		allocated := read[0].Value.Uint64()
		rate, before = max(allocated-before, rate*3/4), allocated // slow to fall, as traffic comes in bursts
		p.paceCollector(gcPercent(rate, read[1].Value.Uint64()))
		p.lendProcessor(rate >= busyRate)
	}
}

type pacer struct {
	collector, processors bool // what it may change

	percent int
	lent    bool
}

func (p *pacer) paceCollector(percent int) {
	if p.collector && percent != p.percent {
		debug.SetGCPercent(percent)
		p.percent = percent
	}
}

// gcPercent lets garbage pile up only in a busy server with a small live heap, which Go's
// own pace would collect hundreds of times a second. In any other it would waste memory.
func gcPercent(rate, live uint64) int {
	if rate < busyRate {
		return 100
	}
	return int(max(1, headroom/max(live, 4<<20))) * 100 //nolint:gosec // at most 6
}

// lendProcessor makes up for SQLite's writer, which under load spends half its time in
// fsync. Go leaves a thread its processor during so short a call, so a core would idle.
func (p *pacer) lendProcessor(busy bool) {
	if !p.processors || busy == p.lent {
		return
	}
	if p.lent = busy; busy {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1)
	} else {
		runtime.SetDefaultGOMAXPROCS() // which follows a container's limit again
	}
}

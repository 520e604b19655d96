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
	// A server is idle or busy by the bytes that it allocates in a second.
	idleRate = 512 << 10
	busyRate = 8 << 20

	smallHeap   = 8 << 20 // which is collected in a few milliseconds
	idlePercent = 25
	headroom    = 24 << 20 // of garbage between two collections, while busy
)

// paceRuntime gives a busy server more room than Go would, and an idle one less.
// The variables GOGC and GOMAXPROCS each turn their part off.
func paceRuntime(ctx context.Context, sqlite bool) {
	p := pacer{
		collector:  os.Getenv("GOGC") == "",
		processors: os.Getenv("GOMAXPROCS") == "" && sqlite,
		percent:    100,
	}
	read := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	metrics.Read(read)
	before, rate := read[0].Value.Uint64(), uint64(0)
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
	if !p.collector || percent == p.percent {
		return
	}
	debug.SetGCPercent(percent)
	if p.percent = percent; percent == idlePercent {
		debug.FreeOSMemory() // the runtime alone would take minutes
	}
}

// gcPercent departs from Go's pace only for a small live heap. That pace would collect it
// hundreds of times a second in a busy server, and leave it half garbage in an idle one.
func gcPercent(rate, live uint64) int {
	switch {
	case rate < idleRate && live < smallHeap:
		return idlePercent
	case rate < busyRate:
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

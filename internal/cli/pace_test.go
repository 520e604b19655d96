package cli

import (
	"runtime"
	"testing"
)

func TestOnlyASmallHeapIsCollectedAtAnotherPace(t *testing.T) {
	for _, c := range []struct {
		rate, live uint64
		want       int
	}{
		{100 << 10, 3 << 20, 25}, {100 << 10, 500 << 20, 100}, {1 << 20, 3 << 20, 100},
		{80 << 20, 0, 600}, {80 << 20, 10 << 20, 200}, {80 << 20, 500 << 20, 100},
	} {
		if got := gcPercent(c.rate, c.live); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestOneProcessorIsLentWhileBusyUnlessTheirNumberWasSet(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	runtime.SetDefaultGOMAXPROCS()
	usual, free, fixed := runtime.GOMAXPROCS(0), &pacer{processors: true}, new(pacer)
	for i, c := range []struct {
		pacer *pacer
		busy  bool
		want  int
	}{{fixed, true, usual}, {free, true, usual + 1}, {free, true, usual + 1}, {free, false, usual}} {
		if c.pacer.lendProcessor(c.busy); runtime.GOMAXPROCS(0) != c.want {
			t.Errorf("step %d: %d processors, want %d", i, runtime.GOMAXPROCS(0), c.want)
		}
	}
}

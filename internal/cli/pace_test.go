package cli

import "testing"

func TestOnlyABusyServerWithASmallHeapCollectsLessOften(t *testing.T) {
	for _, c := range []struct {
		rate, live uint64
		want       int
	}{{1 << 20, 3 << 20, 100}, {80 << 20, 0, 600}, {80 << 20, 10 << 20, 200}, {80 << 20, 500 << 20, 100}} {
		if got := gcPercent(c.rate, c.live); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

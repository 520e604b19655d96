package e2e

import (
	"flag"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/signet/signet/e2e/internal/rig"
)

var soakFor = flag.Duration("soak", 0, "how long TestSoak runs")

const (
	revocationBound = time.Second
	reconnectPause  = time.Second // the longest that a subscriber waits between tries
	faultEvery      = 8 * time.Second
)

// A disruption is a time during which a verifier may have had no source of revocations.
type disruption struct{ from, to time.Time }

// TestSoak judges speed and memory, so it wants an idle machine and runs only on request.
func TestSoak(t *testing.T) {
	if *soakFor == 0 {
		t.Skip("scripts/soak runs it")
	} else if *soakFor < time.Minute || *soakFor > 12*time.Hour {
		t.Fatal("give a duration from 1m to 12h")
	}
	database := startPair(t)
	hooks := startHookReceiver(t)
	settings := crowdSettings + hooks.settings + "keys: {rotate_every: 20s, publish_ahead: 10s}\n"
	replicas := startReplicasWith(t, func(first *rig.Process) []string {
		return []string{"SIGNET_PUBLIC_URL=" + first.URL, "SIGNET_TOKENS_ISSUER=" + first.URL} // which turns the OAuth provider on
	}, settings, database.url, database.url, database.url)
	spared, victims := replicas[0], replicas[1:]
	// The gateway leaves the spared replica alone, so that kills cut its feed.
	gateway, _ := startSubscriberWith(t, "gateway: {end_streams: revocation, upstream: "+endlessApp(t)+"}", victims...)
	c := startCrowd(t, 8, replicas, append(verifyURLs(append(replicas, gateway)...), startTimerVerifier(t, spared).url))
	grants, streams := c.useGrants(spared), c.holdStreams(gateway)
	replicaUsage, gatewayUsage := watchUsage(t, spared), watchUsage(t, gateway)

	var disruptions []disruption
	kills, restarts, failovers := 0, 0, 0
	for end := time.Now().Add(*soakFor); time.Until(end) > faultEvery && !t.Failed(); {
		time.Sleep(faultEvery)
		from := time.Now()
		switch len(disruptions) % 4 {
		case 1:
			database.failOver()
			database.standby.Follow(database.primary)
			c.meetOutage()
			database.name.Point(database.primary.Addr)
			disruptions = append(disruptions, disruption{from, time.Now()})
			failovers++
		case 3:
			database.primary.Stop()
			c.meetOutage()
			database.primary.Start()
			disruptions = append(disruptions, disruption{from, time.Now()})
			database.standby.CatchUp(database.primary)
			restarts++
		default:
			victim := victims[kills%len(victims)]
			victim.Kill()
			disruptions = append(disruptions, disruption{from, time.Now()})
			c.meetOutage()
			victim.Start()
			kills++
		}
	}
	c.carryOn()
	replicaUsage.judge(t, "replica")
	gatewayUsage.judge(t, "gateway")
	awaitReady(replicas...)
	c.finish()
	hooks.judge(t, c)
	if t.Logf("%d OAuth grants, %d streams", grants.Load(), streams.Load()); grants.Load() == 0 || streams.Load() == 0 {
		t.Error("a kind of client got nothing done")
	}
	t.Logf("%d kills, %d database restarts, %d failovers, %d key rotations", kills, restarts, failovers, strings.Count(keyEvents(t, spared), "retired"))
	judgeDelays(t, c.sightings, disruptions)
}

// judgeDelays holds each revocation to the bound, which after a disruption counts
// from when the verifier could have reconnected.
func judgeDelays(t *testing.T, sightings []sighting, disruptions []disruption) {
	t.Helper()
	delays := map[bool][]time.Duration{}
	for _, s := range sightings {
		due := s.acknowledged
		for _, d := range disruptions {
			if back := d.to.Add(reconnectPause); d.from.Before(s.lastAccepted) && back.After(due) {
				due = back
			}
		}
		if late := s.lastAccepted.Sub(due); late > revocationBound {
			t.Errorf("a token revoked at %s was accepted %v after it was due to be refused", s.acknowledged.Format(time.StampMilli), late)
		}
		disturbed := !due.Equal(s.acknowledged)
		delays[disturbed] = append(delays[disturbed], s.lastAccepted.Sub(s.acknowledged).Round(time.Millisecond))
	}
	for _, disturbed := range []bool{false, true} {
		if d := slices.Sorted(slices.Values(delays[disturbed])); len(d) > 0 {
			t.Logf("from revocation to last acceptance, %s: p50 %v, p99 %v, most %v (%d probes)",
				map[bool]string{false: "calm", true: "beside a fault"}[disturbed], d[len(d)/2], d[len(d)*99/100], d[len(d)-1], len(d))
		}
	}
}

// A gauge is a metric that must stay flat: its floor in the run's last quarter
// may be a quarter above that in the second, and slack more. Floors, since a
// password hash or a burst of retries lifts any one reading.
type gauge struct {
	label, metric string
	unit, slack   float64
}

var gauges = []gauge{
	{"goroutines", "go_goroutines", 1, 10},
	{"open files", "process_open_fds", 1, 10},
	{"heap, MiB", "go_memstats_heap_alloc_bytes", 1 << 20, 4},
	{"resident, MiB", "process_resident_memory_bytes", 1 << 20, 16},
}

// A usage is the readings of one process's gauges, by metric.
type usage struct {
	mu       sync.Mutex
	readings map[string][]float64
}

func watchUsage(t *testing.T, p *rig.Process) *usage {
	t.Helper()
	u := &usage{readings: map[string][]float64{}}
	var watching sync.WaitGroup
	t.Cleanup(watching.Wait)
	watching.Go(func() {
		for ; t.Context().Err() == nil; time.Sleep(250 * time.Millisecond) {
			reply, _ := rig.Send(t, http.MethodGet, p.URL+"/metrics", "", nil) // judge notices if there are no readings
			u.mu.Lock()
			for _, g := range gauges {
				_, rest, _ := strings.Cut(reply.Body, "\n"+g.metric+" ")
				text, _, _ := strings.Cut(rest, "\n")
				if value, err := strconv.ParseFloat(text, 64); err == nil {
					u.readings[g.metric] = append(u.readings[g.metric], value/g.unit)
				}
			}
			u.mu.Unlock()
		}
	})
	return u
}

func (u *usage) judge(t *testing.T, name string) {
	t.Helper()
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, g := range gauges {
		all := u.readings[g.metric]
		var floors [4]float64
		if len(all) < len(floors) {
			t.Errorf("the %s has given %d readings of %s", name, len(all), g.metric)
			continue
		}
		for i := range floors {
			floors[i] = slices.Min(all[i*len(all)/4 : (i+1)*len(all)/4])
		}
		t.Logf("%s %s: floor by quarter %.0f, peak %.0f", name, g.label, floors, slices.Max(all))
		if floors[3] > floors[1]*1.25+g.slack {
			t.Errorf("the %s's %s grows", name, g.metric)
		}
	}
}

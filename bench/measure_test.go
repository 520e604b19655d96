package bench

import (
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"
)

// size chooses between a real run and a quick one.
func size[T any](full, tiny T) T {
	if *quick {
		return tiny
	}
	return full
}

// interleave returns for each contender the mean of the middle half of its samples.
// Where the machine has two speeds, as a shared one does, one contender's median
// could fall on the fast side and another's on the slow.
func interleave(rounds int, contenders ...func() float64) []float64 {
	means := make([]float64, len(contenders))
	for i, samples := range takeTurns(rounds, contenders...) {
		slices.Sort(samples)
		middle := samples[len(samples)/4 : len(samples)-len(samples)/4]
		for _, sample := range middle {
			means[i] += sample / float64(len(middle))
		}
	}
	return means
}

// takeTurns takes one sample from each contender in each round. The order is
// random, so that none always follows the same one.
func takeTurns(rounds int, contenders ...func() float64) [][]float64 {
	samples := make([][]float64, len(contenders))
	for range size(rounds, 1) {
		for _, i := range rand.Perm(len(contenders)) {
			samples[i] = append(samples[i], contenders[i]())
		}
	}
	return samples
}

// percentile is by nearest rank.
func percentile(samples []float64, p float64) float64 {
	return slices.Sorted(slices.Values(samples))[int(math.Ceil(p/100*float64(len(samples))))-1]
}

// seconds times f.
func seconds(f func()) float64 {
	began := time.Now()
	f()
	return time.Since(began).Seconds()
}

// together runs work in that many goroutines, and fails if any does.
func together(b *testing.B, workers int, work func(worker int) error) {
	b.Helper()
	var running sync.WaitGroup
	failures := make([]error, workers)
	for worker := range workers {
		running.Go(func() { failures[worker] = work(worker) })
	}
	running.Wait()
	ok(b, errors.Join(failures...))
}

// rate has each worker repeat step for a while, and returns the steps per second.
func rate(b *testing.B, workers int, span time.Duration, step func(worker int) error) float64 {
	b.Helper()
	counts, began := make([]int, workers), time.Now()
	together(b, workers, func(worker int) (err error) {
		for ; err == nil && (counts[worker] == 0 || time.Since(began) < span); counts[worker]++ {
			err = step(worker)
		}
		return err
	})
	total := 0
	for _, n := range counts {
		total += n
	}
	return float64(total) / time.Since(began).Seconds()
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func ok(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// check and must are for what fails only if the benchmark itself is wrong.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

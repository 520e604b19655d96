package bench

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/signet/signet"
)

// BenchmarkActive draws each token at random from all that are in use.
func BenchmarkActive(b *testing.B) {
	es, rs := newSigner(b, "ES256"), newSigner(b, "RS256")
	tokens := es.tokens(b, size(1_000_000, 1000))
	for _, n := range []int{2000, 20_000, 200_000, 1_000_000} {
		activeRows(b, es, tokens[:size(n, n/1000)])
	}
	repeatsRow(b, es, tokens[:size(2000, 2)])
	activeRows(b, rs, rs.tokens(b, size(50_000, 100)))

	tokens = tokens[:size(200_000, 200)]
	gateway, _ := followingGateway(b, es, "")
	url, each := "http://"+gateway.Addr+"/auth/verify", func(tokens []string) string {
		return "local tokens = [[\n" + strings.Join(tokens, "\n") + "]]" + eachInTurn
	}
	// Both scripts have as many requests, so that wrk works as hard.
	many, one := newWrk(b, "2s", each(tokens)), newWrk(b, "2s", each(slices.Repeat(tokens[:1], len(tokens))))
	for warm := newWrk(b, size("25s", "1s"), each(tokens)); warm.most[url] < 5*len(tokens)/4; { // until each has been seen
		warm.run(url)
	}
	rates := interleave(6, func() float64 { return many.run(url) }, func() float64 { return one.run(url) })
	report("`/auth/verify`, "+commas(len(tokens))+" tokens in use, ES256", perSecond(rates[0]), "one token", perSecond(rates[1]), ratioAtLeast(0.7))
}

func activeRows(b *testing.B, s *signer, tokens []string) {
	revoked, before := fixedSource{denyList(10_000)}, liveHeap()
	warm := s.sizedVerifier(b.Context(), signet.Config{ActiveTokens: max(len(tokens), 200_000)}, revoked)
	together(b, 2, func(half int) (err error) {
		for i := half; i < len(tokens) && err == nil; i += 2 {
			err = warm(tokens[i])
		}
		return err
	})
	draw := func(verify checker, n int) float64 {
		return processorTime(b, func() {
			for range n {
				check(verify(tokens[rand.N(len(tokens))]))
			}
		}) / float64(n)
	}
	draw(warm, size(200_000, 100))
	held, few := megabytes(liveHeap()-before), tokens[:min(len(tokens), 1000)]
	times := interleave(12,
		func() float64 { return draw(warm, size(50_000, 100)) },
		func() float64 { return timeEach(b, s.verifier(b.Context(), revoked), few) },
		func() float64 { return timeEach(b, libraries[0].checker(s), few) })

	work, speed, room := fmt.Sprintf("`Verify`, %s tokens in use, %s", commas(len(tokens)), s.method.Alg()), timesFaster(10), atMost(megabytes(48e6))
	if len(tokens) > 200_000 {
		room = noTarget
	}
	if s.method.Alg() == "RS256" {
		report(work, micros(times[0]), libraries[0].name, micros(times[2]), noTarget)
		return
	}
	report(work, micros(times[0]), "first sight", micros(times[1]), speed)
	report(work+", memory", held, "", figure{}, room)
}

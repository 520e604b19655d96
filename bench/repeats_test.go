package bench

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/signet/signet/e2e/internal/rig"
)

// repeatsRow sets Verify beside the first release's, whose cache had no second level. One
// program cannot link both, so each runs in a process of its own.
func repeatsRow(b *testing.B, s *signer, tokens []string) {
	feed := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		fmt.Fprint(w, "event: reset\n\n")
		for range 10_000 {
			fmt.Fprintf(w, "event: revoke\ndata: {\"kind\":\"session\",\"id\":%q}\n\n", rand.Text())
		}
		fmt.Fprint(w, "event: sync\nid: 1\n\n")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}))
	defer feed.Close()

	dir := rig.Source(b, rig.FirstRelease)
	const build = `go build -buildvcs=false -o "$1/now" ./repeats && cp -r repeats "$1" && go -C "$1" build -buildvcs=false -o first ./repeats`
	if out, err := exec.CommandContext(b.Context(), "sh", "-c", build, "sh", dir).CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, out)
	}
	timed := func(program string) func() float64 {
		return func() float64 {
			cmd := exec.CommandContext(b.Context(), filepath.Join(dir, program), s.url, feed.URL)
			cmd.Stdin = strings.NewReader(strings.Join(tokens, "\n"))
			return must(strconv.ParseFloat(strings.TrimSpace(string(must(cmd.Output()))), 64))
		}
	}
	times := interleave(24, timed("now"), timed("first"))
	report("`Verify`, "+commas(len(tokens))+" tokens in use, ES256", micros(times[0]), "the first release", micros(times[1]), ratioAtMost(1.05)) // equal, but for noise
}

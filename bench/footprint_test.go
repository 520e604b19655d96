package bench

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/testenv"
)

func BenchmarkStart(b *testing.B) {
	rig.Binary(b)
	p, empty := rig.New(b, "serve", ""), emptyServer(b)
	restart := func() float64 {
		defer p.Stop()
		return seconds(func() { p.Launch(); awaitReady(b, p.Addr) })
	}
	times := interleave(15,
		func() float64 { ok(b, os.RemoveAll(filepath.Join(p.Dir, "data"))); return restart() },
		restart,
		func() float64 {
			var stop func()
			defer func() { stop() }()
			return seconds(func() { _, stop = startEmpty(b, empty) })
		})
	for i, work := range []string{"First start to ready, making the database and an RSA key", "Restart to ready"} {
		report(work, millis(times[i]), "an empty server", millis(times[2]), atMost(millis(0.2)))
	}
}

func BenchmarkMemory(b *testing.B) {
	empty := emptyServer(b)
	uncache(b, empty)
	uncache(b, rig.Binary(b))
	emptyPID, stop := startEmpty(b, empty)
	defer stop()
	resident := func(work string, i *issuer, want target) {
		report(work, memory(i.PID(), "VmRSS"), "an empty server", memory(emptyPID, "VmRSS"), want)
		report(work+", the private part", memory(i.PID(), "RssAnon"), "an empty server", memory(emptyPID, "RssAnon"), noTarget)
	}
	databases := []string{onSQLite, onPostgres}
	issuers := []*issuer{newIssuer(b, onSQLite, "RS256"), newIssuer(b, onPostgres, "RS256")}
	time.Sleep(size(30*time.Second, time.Second)) // for background work to grow the heap as far as it will
	for n, i := range issuers {
		resident("Resident memory, idle, "+databases[n], i, atMost(megabytes(38e6)))
	}
	for n, i := range issuers {
		i.fill(50)
		clients := make([]*client, size(50, 2))
		for n := range clients {
			clients[n] = newClient(b, "http://"+i.Addr)
		}
		together(b, len(clients), func(n int) error { return clients[n].login(filledEmail(n)) })
		kib, _, _ := i.hashCost()
		report(fmt.Sprintf("Peak memory, %d logins at once, %s", len(clients), databases[n]), memory(i.PID(), "VmHWM"),
			"one hash's memory", megabytes(float64(kib)*1024), atMost(megabytes(256e6)))

		i.sessions(refreshClients).rate()
		time.Sleep(3 * time.Second)
		resident("Resident memory after those and refreshes, "+databases[n], i, noTarget)
	}
}

// uncache has the kernel read a program from the disk. Of a file that the linker has
// just written, it maps megabytes more.
func uncache(b *testing.B, program string) {
	f := must(os.Open(program))
	defer f.Close()
	ok(b, f.Sync())
	ok(b, unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED))
}

func startEmpty(b *testing.B, program string) (pid int, stop func()) {
	addr := testenv.FreeAddr(b)
	cmd := exec.CommandContext(b.Context(), program, addr)
	ok(b, cmd.Start())
	awaitReady(b, addr)
	return cmd.Process.Pid, func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
}

// awaitReady asks every millisecond, where the rig's own wait is too coarse to time.
func awaitReady(b *testing.B, addr string) {
	for began := time.Now(); time.Since(began) < rig.Patience; time.Sleep(time.Millisecond) {
		if reply, err := rig.Send(b, http.MethodGet, "http://"+addr+"/readyz", "", nil); err == nil && reply.Status == http.StatusOK {
			return
		}
	}
	b.Fatalf("%s is not ready", addr)
}

package transfer_test

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/signet/signet/internal/issuer/store"
	"github.com/signet/signet/internal/issuer/transfer"
	"github.com/signet/signet/internal/testkit/testenv"
)

// BenchmarkImport reports the time, the part of it in which other writers may
// have to wait, and the peak of resident memory. Run it with -benchtime 1x.
func BenchmarkImport(b *testing.B) {
	for _, users := range []int{100_000, 1_000_000} {
		for _, database := range []string{"sqlite", "postgres"} {
			b.Run(fmt.Sprintf("%d/%s", users, database), func(b *testing.B) {
				path := manyUsers(b, users)
				for b.Loop() {
					b.StopTimer()
					importOnce(b, database, path, users)
				}
			})
		}
	}
}

func importOnce(b *testing.B, database, path string, users int) {
	var s *store.Store
	if database == "sqlite" {
		s = must(store.OpenSQLite(b.Context(), filepath.Join(b.TempDir(), "signet.db")))
	} else {
		s = must(store.OpenPostgres(b.Context(), testenv.Postgres(b)))
	}
	defer s.Close()
	file := must(os.Open(path))
	defer file.Close()
	f, timed := newFixture(b, s), &timedStore{Store: s}
	f.Store = timed
	debug.FreeOSMemory()
	if err := os.WriteFile("/proc/self/clear_refs", []byte("5"), 0o600); err != nil {
		b.Skipf("cannot reset the peak of resident memory: %v", err)
	}
	b.StartTimer()
	equal(b, must(f.Import(b.Context(), transfer.Options{}, transfer.File{Reader: file})).Added, users)
	b.ReportMetric(time.Since(timed.applied).Seconds(), "apply-s")
	_, peak, _ := strings.Cut(string(must(os.ReadFile("/proc/self/status"))), "VmHWM:")
	var kib float64
	must(fmt.Sscan(peak, &kib))
	b.ReportMetric(kib*1024/1e6, "peak-MB")
}

// manyUsers writes a file in no order of subject or address, with 1% banned.
func manyUsers(b *testing.B, n int) string {
	file := must(os.Create(filepath.Join(b.TempDir(), "users.csv")))
	defer file.Close()
	w := bufio.NewWriter(file)
	fmt.Fprintln(w, "id,email,encrypted_password,full_name,created_at,banned_until")
	for i := range n {
		banned := ""
		if i%100 == 0 {
			banned = "infinity"
		}
		fmt.Fprintf(w, "%s,%.6s.%d@example.test,$2a$10$PVfB535jN/jYCNIlbXotdeHOC5hWSvvV79gafTzupByaxO2HfAHGW,User %d,2024-03-05 09:30:00.123456+00,%s\n",
			uuid.New(), uuid.New(), i, i, banned)
	}
	equal(b, w.Flush(), nil)
	return file.Name()
}

// timedStore notes when an import starts to apply its stage.
type timedStore struct {
	transfer.Store
	applied time.Time
}

func (s *timedStore) Stage(ctx context.Context, f func(context.Context, transfer.Stage) error) error {
	return s.Store.Stage(ctx, func(ctx context.Context, stage transfer.Stage) error {
		return f(ctx, timedStage{stage, &s.applied})
	})
}

type timedStage struct {
	transfer.Stage
	applied *time.Time
}

func (s timedStage) Apply(ctx context.Context) error {
	*s.applied = time.Now()
	return s.Stage.Apply(ctx)
}

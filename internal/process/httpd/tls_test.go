package httpd

import (
	"crypto/tls"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/testkit/testenv"
)

func TestCertificateFilesAreFollowedThroughARenewal(t *testing.T) {
	first, second := testenv.NewCertificate(t), testenv.NewCertificate(t)
	var log testenv.Log
	now := time.Now()
	files := &certificateFiles{TLS: config.TLS{CertFile: first.CertFile, KeyFile: first.KeyFile}, log: log.Logger(), now: func() time.Time { return now }}
	var err error
	if files.held, err = ReadCertificate(files.TLS); err != nil {
		t.Fatal(err)
	}
	after := func(from, to string) *tls.Certificate {
		if err := os.Rename(from, to); err != nil {
			t.Fatal(err)
		}
		now = now.Add(lookEvery)
		served, _ := files.get(nil)
		return served
	}
	if !after(second.CertFile, first.CertFile).Leaf.Equal(first.Leaf) || log.Count("serving the last one") != 1 {
		t.Errorf("with half of the new pair, the old one is not served:\n%s", &log)
	}
	if !after(second.KeyFile, first.KeyFile).Leaf.Equal(second.Leaf) {
		t.Error("the new pair is not served")
	}
	swapped := &config.Config{TLS: config.TLS{CertFile: first.KeyFile, KeyFile: first.CertFile}}
	if _, err := Open(t.Context(), swapped, slog.Default()); err == nil || !strings.Contains(err.Error(), "cert_file wants") {
		t.Errorf("with the files swapped: got %v", err)
	}
}

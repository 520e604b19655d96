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

// renewal is a server's certificate files, under a clock that the test moves.
type renewal struct {
	*certificateFiles
	t      *testing.T
	logged testenv.Log
	clock  time.Time
}

func newRenewal(t *testing.T, first testenv.Certificate) *renewal {
	r := &renewal{t: t, clock: time.Now()}
	r.certificateFiles = &certificateFiles{TLS: config.TLS{CertFile: first.CertFile, KeyFile: first.KeyFile}, log: r.logged.Logger(), now: func() time.Time { return r.clock }}
	var err error
	if r.held, err = ReadCertificate(r.TLS); err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *renewal) write(path, text string) {
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		r.t.Fatal(err)
	}
}

func (r *renewal) servedAfter(wait time.Duration) *tls.Certificate {
	r.clock = r.clock.Add(wait)
	served, _ := r.get(nil)
	return served
}

func contents(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestCertificateFilesAreFollowedThroughARenewal(t *testing.T) {
	first, second := testenv.NewCertificate(t), testenv.NewCertificate(t)
	r := newRenewal(t, first)
	r.write(r.CertFile, contents(t, second.CertFile))
	if !r.servedAfter(lookEvery).Leaf.Equal(first.Leaf) || r.logged.Count("serving the last one") != 1 {
		t.Errorf("with half of the new pair, the old one is not served:\n%s", &r.logged)
	}
	r.write(r.KeyFile, contents(t, second.KeyFile))
	if !r.servedAfter(lookEvery).Leaf.Equal(second.Leaf) {
		t.Error("the new pair is not served")
	}
}

func TestAFlawedCertificateReplacesNoGoodOne(t *testing.T) {
	now, link := time.Now(), contents(t, testenv.NewCertificate(t).CertFile)
	for name, c := range map[string]struct {
		next         testenv.Certificate
		chain, cause string
	}{
		"expired":       {testenv.NewCertificateBetween(t, time.Time{}, now.Add(-time.Hour)), link, "expired on"},
		"not yet valid": {testenv.NewCertificateBetween(t, now.Add(time.Hour), now.Add(2*time.Hour)), link, "not valid before"},
		"cut short":     {testenv.NewCertificate(t), link[:len(link)/2], "cut short"},
		"damaged":       {testenv.NewCertificate(t), strings.Replace(link, "MII", "M?I", 1) + link, "damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			first := testenv.NewCertificate(t)
			r := newRenewal(t, first)
			r.write(r.CertFile, contents(t, c.next.CertFile)+c.chain)
			r.write(r.KeyFile, contents(t, c.next.KeyFile))
			for range 3 {
				if !r.servedAfter(lookEvery).Leaf.Equal(first.Leaf) {
					t.Fatal("the good certificate was replaced")
				}
			}
			if r.logged.Count(c.cause) != 1 {
				t.Errorf("want one warning with %q:\n%s", c.cause, &r.logged)
			}
		})
	}
}

func TestACertificateThatCameEarlyServesFromItsDate(t *testing.T) {
	next := testenv.NewCertificateBetween(t, time.Now().Add(time.Hour), time.Now().Add(48*time.Hour))
	r := newRenewal(t, testenv.NewCertificate(t))
	both := contents(t, next.CertFile) + contents(t, testenv.NewCertificate(t).CertFile) + contents(t, next.KeyFile)
	r.write(r.CertFile, both)
	r.write(r.KeyFile, both)
	if r.servedAfter(lookEvery).Leaf.Equal(next.Leaf) {
		t.Error("it is served before its date")
	}
	if served := r.servedAfter(time.Hour); !served.Leaf.Equal(next.Leaf) || len(served.Certificate) != 2 {
		t.Errorf("it is not served with its chain after its date:\n%s", &r.logged)
	}
}

func TestACertificateThatExpiresInUseIsReportedAndGivesWayToAnyOther(t *testing.T) {
	first, next := testenv.NewCertificate(t), testenv.NewCertificateBetween(t, time.Time{}, time.Now().Add(72*time.Hour))
	r := newRenewal(t, first)
	if !r.servedAfter(25*time.Hour).Leaf.Equal(first.Leaf) || r.logged.Count("expired on") != 1 {
		t.Errorf("want the same certificate, and one warning:\n%s", &r.logged)
	}
	r.write(r.CertFile, contents(t, next.CertFile)+"-----BEGIN CERTIFICATE-----\nMII")
	r.write(r.KeyFile, contents(t, next.KeyFile))
	if !r.servedAfter(lookEvery).Leaf.Equal(next.Leaf) || r.logged.Count("cut short") != 1 {
		t.Errorf("want the new certificate, and a warning of its chain:\n%s", &r.logged)
	}
}

func TestSwappedCertificateFilesAreExplained(t *testing.T) {
	first := testenv.NewCertificate(t)
	swapped := &config.Config{TLS: config.TLS{CertFile: first.KeyFile, KeyFile: first.CertFile}}
	if _, err := Open(t.Context(), swapped, slog.Default()); err == nil || !strings.Contains(err.Error(), "cert_file wants") {
		t.Errorf("with the files swapped: got %v", err)
	}
}

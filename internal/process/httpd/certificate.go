package httpd

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/signet/signet/internal/base/textfile"
	"github.com/signet/signet/internal/process/config"
)

// lookEvery is how often a file that others may replace is looked at, while it is in use.
const lookEvery = time.Second

// Certificate is what tls.cert_file and tls.key_file hold.
type Certificate struct {
	tls.Certificate
	torn bool // the chain has a block that crypto/tls passed over in silence
}

// ReadCertificate reads the two files, and fails unless they fit each other.
func ReadCertificate(t config.TLS) (*Certificate, error) {
	chain, chainErr := textfile.Read(t.CertFile, 1)
	key, keyErr := textfile.Read(t.KeyFile, 1)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return nil, fmt.Errorf("tls: %w", err)
	}
	chain = textfile.Decode(chain)
	pair, err := tls.X509KeyPair(chain, textfile.Decode(key))
	if err != nil {
		return nil, fmt.Errorf("%w; cert_file wants the certificate and its chain, and key_file its private key, both as PEM with no passphrase", err)
	}
	return &Certificate{pair, bytes.Count(chain, []byte("-----BEGIN CERTIFICATE-----")) > len(pair.Certificate)}, nil
}

// Flaw says why clients would refuse the certificate at that time, as far as its file shows.
func (c *Certificate) Flaw(now time.Time) error {
	switch {
	case now.After(c.Leaf.NotAfter):
		return fmt.Errorf("tls.cert_file expired on %s; renew it", c.Leaf.NotAfter.Format(time.DateOnly))
	case now.Before(c.Leaf.NotBefore):
		return fmt.Errorf("tls.cert_file is not valid before %s; check this machine's clock", c.Leaf.NotBefore.Format(time.RFC3339))
	case c.torn:
		return errors.New("tls.cert_file has a certificate in its chain that is cut short or damaged; copy the file again")
	}
	return nil
}

// certificateFiles follows the files. A renewal writes one after the other, and may
// stop halfway, so the last good pair serves until they hold another.
type certificateFiles struct {
	config.TLS
	log *slog.Logger
	now func() time.Time

	mu      sync.Mutex
	held    *Certificate
	looked  time.Time
	trouble string // what the log was last told, which is not repeated
}

func (f *certificateFiles) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if now := f.now(); now.Sub(f.looked) >= lookEvery {
		f.look(now)
	}
	return &f.held.Certificate, nil
}

func (f *certificateFiles) look(now time.Time) {
	f.looked = now
	read, err := ReadCertificate(f.TLS)
	if err != nil {
		f.warn("cannot read the certificate; serving the last one", err)
		return
	}
	switch flaw := read.Flaw(now); {
	case flaw == nil:
		f.trouble = ""
	case f.held.Flaw(now) == nil:
		f.warn("clients would refuse the new certificate; serving the last one", flaw)
		return
	default:
		f.warn("clients may refuse the certificate", flaw)
	}
	if !read.Leaf.Equal(f.held.Leaf) {
		f.log.Info("serving a new certificate", "expires", read.Leaf.NotAfter)
	}
	f.held = read
}

func (f *certificateFiles) warn(message string, cause error) {
	if trouble := message + cause.Error(); trouble != f.trouble {
		f.trouble = trouble
		f.log.Warn(message, "cause", cause)
	}
}

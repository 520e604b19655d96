// Package httpd is what the issuer and the gateway share as processes: the log,
// the listener, health and metrics routes, and a graceful end.
//
//	log := httpd.NewLogger(os.Stderr, cfg.LogLevel)
//	listener, err := httpd.Listen(ctx, cfg.Listen)
//	cfg.Bound(listener.Addr())
//
//	s, err := httpd.Open(ctx, cfg, log)
//	s.Mux.Handle("/auth/verify", verify)
//	s.Metrics.MustRegister(collector)
//	s.Require("database", db.PingContext)
//	err = s.Serve(ctx, listener)
package httpd

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/signet/signet/internal/browser/page"
	"github.com/signet/signet/internal/process/config"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/signet/signet/internal/base/caller"
)

// A handler that takes longer, as a stream does, moves its own deadlines with
// [http.ResponseController].
const (
	headerTimeout = 10 * time.Second
	readTimeout   = 30 * time.Second
	writeTimeout  = 40 * time.Second // a login may queue for 25 seconds
	idleTimeout   = 2 * time.Minute  // longer than proxies keep a connection, so that they close first
	drainTimeout  = 30 * time.Second

	maxHeaderBytes = 64 << 10 // the largest token as a header and as a cookie, and as much again
)

// Server is an HTTP server that answers /healthz, /readyz and /metrics. Routes
// and checks are added before it serves.
type Server struct {
	Mux     *http.ServeMux
	Metrics *prometheus.Registry
	Site    page.Site
	CORS    *CORS // optional
	H2C     bool  // also speak HTTP/2, to a client that begins with it

	log      *slog.Logger
	checks   []*check
	requests *requestMetrics
	subtrees []subtree

	tls         *tls.Config       // nil for plain HTTP
	metricsPort net.Listener      // nil if /metrics is among the other routes
	labels      map[string]string // added to every metric

	arriving     atomic.Int32 // bodies over HTTP/2
	proxyUnknown atomic.Bool  // and not yet warned of

	stopping context.Context // ends when shutdown begins
	stop     context.CancelFunc
}

// New returns a plain HTTP server with only its own routes.
func New(log *slog.Logger) *Server {
	s := bare(log)
	s.mountMetrics(s.Mux)
	return s
}

// Open is New with the settings for TLS and metrics. A port for metrics closes when ctx ends.
func Open(ctx context.Context, cfg *config.Config, log *slog.Logger) (s *Server, err error) {
	s = bare(log)
	s.labels = cfg.Metrics.Labels
	if s.tls, err = serverTLS(cfg, log); err != nil {
		return nil, err
	}
	if cfg.Metrics.Listen == "" {
		s.mountMetrics(s.Mux)
		return s, nil
	}
	if s.metricsPort, err = listen(ctx, "metrics.listen", cfg.Metrics.Listen); err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = s.metricsPort.Close() }) // Serve may have been first
	return s, nil
}

func bare(log *slog.Logger) *Server {
	s := &Server{Mux: http.NewServeMux(), Metrics: prometheus.NewRegistry(), log: log}
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.requests = newRequestMetrics(s.Metrics)
	s.Metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	s.mountHealth(s.Mux)
	return s
}

type subtree struct {
	prefix  string
	handler http.Handler
}

// Subtree routes every path that begins with prefix, as it was sent. Mux would
// answer one that has // or /../ in it with a redirect.
func (s *Server) Subtree(prefix string, handler http.Handler) {
	s.subtrees = append(s.subtrees, subtree{prefix, handler})
}

// ExpectProxies makes the server warn, once, if it is behind a proxy and none is trusted.
func (s *Server) ExpectProxies(trusted caller.Proxies) { s.proxyUnknown.Store(len(trusted) == 0) }

// errWindowsAddressInUse is WSAEADDRINUSE, which [syscall.EADDRINUSE] does not match.
const errWindowsAddressInUse = syscall.Errno(10048)

// Listen opens a TCP port. With port 0 the system picks one.
func Listen(ctx context.Context, address string) (net.Listener, error) {
	return listen(ctx, "listen (or SIGNET_LISTEN)", address)
}

func listen(ctx context.Context, setting, address string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err == nil {
		return listener, nil
	}
	advice := "set " + setting + " to an address of this machine, such as 127.0.0.1:9000, or :9000 for every interface"
	switch {
	case errors.Is(err, syscall.EADDRINUSE), errors.Is(err, errWindowsAddressInUse):
		advice = "stop the program that has the port, or set " + setting + " to another"
	case errors.Is(err, fs.ErrPermission):
		advice = "set " + setting + " to a port above 1023, or give the program CAP_NET_BIND_SERVICE"
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // without the address a second time
	}
	return nil, fmt.Errorf("cannot listen on %s: %w; %s", address, err, advice)
}

// Serve answers requests until ctx ends. It then ends event streams and
// WebSockets, and gives other requests 30 seconds to finish, so whatever they
// depend on must outlive ctx. It closes the listener, and can be called once.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	base := &http.Server{
		Handler:           s,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
		ConnContext:       withLink,
	}
	if s.H2C {
		base.Protocols = new(http.Protocols)
		base.Protocols.SetHTTP1(true)
		base.Protocols.SetUnencryptedHTTP2(true)
		base.HTTP2 = &http.HTTP2Config{MaxReadFrameSize: 16 << 10, MaxReceiveBufferPerConnection: 128 << 10, MaxReceiveBufferPerStream: 64 << 10}
		if s.tls != nil { // which the lobby hides from net/http
			s.tls.NextProtos = slices.Insert(s.tls.NextProtos, 0, "h2")
		}
	}
	if s.metricsPort != nil {
		defer s.serveMetrics()()
	}
	base.RegisterOnShutdown(s.stop)

	failed := make(chan error, 1)
	go func() { failed <- base.Serve(&lobby{Listener: listener, tls: s.tls}) }()
	select {
	case err := <-failed:
		return errors.Join(fmt.Errorf("cannot accept connections: %w", err), base.Close())
	case <-ctx.Done():
	}
	s.log.Info("shutting down")
	defer listener.Close() // in case the server had not yet begun to use it
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if base.Shutdown(drain) != nil {
		s.log.Warn("cutting off the requests that are still running", "waited", drainTimeout)
		_ = base.Close() // its only error is the listener's, which is closed already
	}
	return nil
}

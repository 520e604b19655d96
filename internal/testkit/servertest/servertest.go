// Package servertest runs the whole issuer inside a test, on loopback, with a
// clock that the test moves and a password hash that costs nothing.
//
//	s := servertest.Start(t, "signup: closed")
//	s.Advance(time.Hour)
//	s.Post("/api/auth/refresh", "", servertest.JSON{"refresh": token}).Want(401, "invalid_refresh_token")
package servertest

import (
	"bytes"
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/people/password"
	"github.com/signet/signet/internal/issuer/serve"
	"github.com/signet/signet/internal/process/config"
	"github.com/signet/signet/internal/process/httpd"
	"github.com/signet/signet/internal/process/trust"
	"github.com/signet/signet/internal/testkit/testenv"
)

// Server is one replica.
type Server struct {
	*issuer.Issuer
	URL string

	t       testing.TB
	cluster *cluster
	stop    func()
}

// cluster is what the replicas of one database share.
type cluster struct {
	file    string
	environ []string
	offset  atomic.Int64
	printed testenv.Log

	mu      sync.Mutex
	log     bytes.Buffer
	running map[*Server]bool
}

// Start serves on SQLite with the given YAML, and stops when the test ends.
// Environ holds NAME=VALUE pairs. Unless the YAML names an algorithm it is ES256,
// whose keys are quick to make.
func Start(t testing.TB, yaml string, environ ...string) *Server {
	t.Helper()
	return startAhead(t, 0, yaml, environ)
}

// StartAt is Start with a clock that begins at now.
func StartAt(t testing.TB, now time.Time, yaml string, environ ...string) *Server {
	t.Helper()
	return startAhead(t, time.Until(now), yaml, environ)
}

func startAhead(t testing.TB, offset time.Duration, yaml string, environ []string) *Server {
	t.Helper()
	dir := t.TempDir()
	c := &cluster{file: filepath.Join(dir, "signet.yaml"), running: map[*Server]bool{}}
	c.offset.Store(int64(offset))
	if err := os.WriteFile(c.file, []byte(yaml), 0o600); err != nil {
		t.Fatal(err)
	}
	c.environ = []string{"SIGNET_LISTEN=127.0.0.1:0", "SIGNET_DATA_DIR=" + filepath.Join(dir, "data")}
	if !strings.Contains(yaml, "algorithm:") {
		c.environ = append(c.environ, "SIGNET_TOKENS_ALGORITHM=ES256")
	}
	c.environ = append(c.environ, environ...)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the servers logged:\n%s", c.logged())
		}
	})
	s := c.start(t)
	c.environ = append(c.environ, "SIGNET_TOKENS_ISSUER="+s.Minter.Issuer)
	return s
}

// Each runs test once on SQLite and once on PostgreSQL.
func Each(t *testing.T, yaml string, test func(*testing.T, *Server)) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) { test(t, Start(t, yaml)) })
	t.Run("postgres", func(t *testing.T) { test(t, Start(t, yaml, OnPostgres(testenv.Postgres(t))...)) })
}

// OnPostgres returns the environ that makes a server use that database.
func OnPostgres(url string) []string {
	return []string{"SIGNET_DATABASE_URL=" + url, "SIGNET_MASTER_KEY={env: MASTER}", "MASTER=" + strings.Repeat("m", 32)}
}

// Replica starts another server on the same database and clock, whether or not s
// is still running. Environ is added for this one alone.
func (s *Server) Replica(environ ...string) *Server {
	s.t.Helper()
	return s.cluster.start(s.t, environ...)
}

// Surroundings returns what a command has that is run beside s, with environ added.
func (s *Server) Surroundings(environ ...string) issuer.Environment {
	s.t.Helper()
	return s.cluster.environment(s.t.Context(), s.t, environ)
}

func (c *cluster) environment(ctx context.Context, t testing.TB, environ []string) issuer.Environment {
	t.Helper()
	cfg, err := config.Load(c.file, append(c.environ[:len(c.environ):len(c.environ)], environ...))
	if err != nil {
		t.Fatal(err)
	}
	log := httpd.NewLogger(c, slog.LevelDebug)
	return issuer.Environment{Config: cfg, Log: log, Stdout: &c.printed, Resolver: trust.New(ctx, cfg, log), Now: c.now, Hasher: password.NewCheapHasher()}
}

func (c *cluster) start(t testing.TB, environ ...string) *Server {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	env := c.environment(ctx, t, environ)
	cfg := env.Config
	ready, ended := make(chan *issuer.Issuer, 1), make(chan error, 1)
	go func() { ended <- serve.Run(ctx, env, "test", func(i *issuer.Issuer) { ready <- i }) }()

	s := &Server{t: t, cluster: c}
	select {
	case s.Issuer = <-ready:
	case err := <-ended:
		cancel()
		t.Fatalf("the server did not start: %v", err)
	}
	s.URL = "http://" + cfg.Listen
	c.setRunning(s, true)
	s.stop = sync.OnceFunc(func() {
		c.setRunning(s, false)
		client.CloseIdleConnections() // shutdown would wait for one that has sent nothing
		cancel()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(s.stop)
	return s
}

// Stop shuts the server down.
func (s *Server) Stop() { s.stop() }

// Advance moves the clock of every replica, which otherwise runs with the real one.
func (s *Server) Advance(d time.Duration) {
	s.t.Helper()
	s.Skip(d)
	s.Settle()
}

// Skip is Advance without Settle, for while the database is down.
func (s *Server) Skip(d time.Duration) { s.cluster.offset.Add(int64(d)) }

// Settle returns once every replica knows of every revocation so far.
func (s *Server) Settle() {
	s.t.Helper()
	c := s.cluster
	c.mu.Lock()
	var replicas []*Server
	for replica := range c.running {
		replicas = append(replicas, replica)
	}
	c.mu.Unlock()
	for _, replica := range replicas {
		if err := replica.Revocations.Sync(context.Background()); err != nil {
			s.t.Fatal(err)
		}
	}
}

// Logged returns all that the replicas have logged.
func (s *Server) Logged() string { return s.cluster.logged() }

func (c *cluster) now() time.Time { return time.Now().Add(time.Duration(c.offset.Load())) }

func (c *cluster) setRunning(s *Server, running bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.running[s] = true; !running {
		delete(c.running, s)
	}
}

func (c *cluster) Write(line []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.log.Write(line)
}

func (c *cluster) logged() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.log.String()
}

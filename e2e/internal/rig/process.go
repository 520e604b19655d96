package rig

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/signet/signet/internal/testkit/testenv"
)

// Process is a signet serve or signet gateway. Its address and folder last
// through a restart, and its fields may be changed while it is stopped.
type Process struct {
	Addr    string   // host:port, passed as SIGNET_LISTEN
	URL     string   // http://localhost:port, which is also the default public_url
	Dir     string   // the working folder, with signet.yaml and by default data_dir
	Env     []string // NAME=value
	Program string   // a [Release] to run in place of [Binary]

	t       testing.TB
	command string
	log     string
	cmd     *exec.Cmd
	ended   chan struct{} // nil while stopped
}

// Serve starts an issuer with this configuration, and waits until it is ready.
func Serve(t testing.TB, yaml string, env ...string) *Process {
	t.Helper()
	return New(t, "serve", yaml, env...).Start()
}

// Gateway starts a gateway with this configuration, and waits until it is ready.
func Gateway(t testing.TB, yaml string, env ...string) *Process {
	t.Helper()
	return New(t, "gateway", yaml, env...).Start()
}

// New describes a process without starting it, for a test that needs its URL or
// its commands first. If the test fails, it shows the end of the process's log.
func New(t testing.TB, command, yaml string, env ...string) *Process {
	t.Helper()
	addr := testenv.FreeAddr(t)
	p := &Process{
		Addr: addr, URL: "http://" + strings.Replace(addr, "127.0.0.1", "localhost", 1), Dir: t.TempDir(), Env: env,
		t: t, command: command, log: filepath.Join(t.TempDir(), "output.log"),
	}
	p.WriteFile("signet.yaml", yaml)
	t.Cleanup(func() {
		if p.Kill(); t.Failed() {
			log := p.Log()
			t.Logf("signet %s at %s:\n%s", command, p.URL, log[max(0, len(log)-6000):])
		}
	})
	return p
}

// WriteFile puts a file in the process's folder and returns its path.
func (p *Process) WriteFile(name, text string) string {
	p.t.Helper()
	path := filepath.Join(p.Dir, name)
	check(p.t, os.MkdirAll(filepath.Dir(path), 0o700))
	check(p.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Start starts a stopped process and waits until /readyz passes.
func (p *Process) Start() *Process {
	p.t.Helper()
	p.Launch()
	p.Await("/readyz")
	return p
}

// Launch starts a stopped process and does not wait.
func (p *Process) Launch() {
	p.t.Helper()
	if p.ended != nil {
		p.t.Fatalf("signet %s is running already", p.command)
	}
	out, err := os.OpenFile(p.log, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	check(p.t, err)
	defer out.Close()
	cmd, ended := p.prepare(exec.Command(p.binary(), p.command)), make(chan struct{})
	cmd.Stdout, cmd.Stderr = out, out
	check(p.t, cmd.Start())
	p.cmd, p.ended = cmd, ended
	go func() {
		_ = cmd.Wait() // Stop reads the exit code
		close(ended)
	}()
}

// Await waits until a GET of path answers 200.
func (p *Process) Await(path string) {
	p.t.Helper()
	Eventually(p.t, p.URL+path, func() bool {
		select {
		case <-p.ended:
			p.t.Fatalf("signet %s ended by itself: %v", p.command, p.cmd.ProcessState)
		default:
		}
		reply, err := Send(p.t, http.MethodGet, p.URL+path, "", nil)
		return err == nil && reply.Status == http.StatusOK
	})
}

// Stop sends SIGTERM, and fails the test unless the process then ends with 0.
func (p *Process) Stop() {
	p.t.Helper()
	check(p.t, p.cmd.Process.Signal(syscall.SIGTERM))
	select {
	case <-p.ended:
	case <-time.After(Patience):
		p.t.Fatalf("signet %s does not end on SIGTERM", p.command)
	}
	if p.ended = nil; !p.cmd.ProcessState.Success() {
		p.t.Fatalf("signet %s ended with %v", p.command, p.cmd.ProcessState)
	}
}

// Kill is kill -9. It does nothing to a stopped process.
func (p *Process) Kill() {
	if p.ended != nil {
		_ = p.cmd.Process.Kill() // it may have ended by itself
		<-p.ended
		p.ended = nil
	}
}

// PID returns the running process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns all that the process has printed, through every restart.
func (p *Process) Log() string {
	text, _ := os.ReadFile(p.log) // there is none before the first start
	return string(text)
}

// binary lets SIGNET_GATEWAY_BINARY name an older release, to try its gateways with this issuer.
func (p *Process) binary() string {
	if older := os.Getenv("SIGNET_GATEWAY_BINARY"); older != "" && p.command == "gateway" {
		return older
	} else if p.Program != "" {
		return p.Program
	}
	return Binary(p.t)
}

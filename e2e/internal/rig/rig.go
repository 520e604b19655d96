// Package rig runs the signet binary, and a browser, for end-to-end tests.
//
//	issuer := rig.Serve(t, "tokens: {access_ttl: 5s}")
//	ana := issuer.SignUp("ana@example.test")
//	feed := issuer.Run("token", "create", "--name", "gateway", "--scope", "revocations:read")
//	gateway := rig.Gateway(t, yaml, "ISSUER="+issuer.URL, "FEED_TOKEN="+feed)
//	gateway.Call("GET", "/auth/verify", ana.Access, nil).Want(200)
//
// Whatever it starts listens on loopback and ends with the test.
package rig

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// Patience bounds every wait. It is far above what an idle machine needs.
const Patience = time.Minute

// Root returns the path of a file in the checkout, such as examples/proxies/Caddyfile.
func Root(path string) string { return filepath.Join(root, path) }

// root is found before any test changes the folder. The sources' own paths would
// not do, since -trimpath removes them.
var root = func() string {
	dir, _ := os.Getwd() // without it, the first use of Root names what is missing
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "cmd", "signet")); err == nil {
			break
		}
	}
	return dir
}()

// Binary returns the path of signet: SIGNET_BINARY, or else one built from the checkout.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := binary()
	check(t, err)
	return path
}

var binary = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("SIGNET_BINARY"); path != "" {
		return filepath.Abs(path)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	// A lasting place for each checkout lets go build skip the link.
	checkout := sha256.Sum256([]byte(Root("")))
	path := filepath.Join(cache, "signet", fmt.Sprintf("e2e-%x", checkout[:4]), "signet")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/signet")
	build.Dir = Root("")
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build signet: %w\n%s", err, out)
	}
	return path, nil
})

// Result is how a command ended.
type Result struct {
	Code           int
	Stdout, Stderr string
}

// Try runs a signet command beside the process, with its folder and settings,
// whether or not it has started. stdin is the command's input.
func (p *Process) Try(stdin string, args ...string) Result {
	p.t.Helper()
	binary := p.binary()
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := p.prepare(exec.CommandContext(ctx, binary, args...))
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	err := cmd.Run()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		check(p.t, err)
	}
	return Result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// Run is Try for a command that must succeed. It returns the output, trimmed.
func (p *Process) Run(args ...string) string {
	p.t.Helper()
	result := p.Try("", args...)
	if result.Code != 0 {
		p.t.Fatalf("signet %s: exit %d\n%s%s", strings.Join(args, " "), result.Code, result.Stdout, result.Stderr)
	}
	return strings.TrimSpace(result.Stdout)
}

// KillAfter runs a command beside the process, and gives it kill -9 if it takes that long.
func (p *Process) KillAfter(d time.Duration, args ...string) {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	_ = p.prepare(exec.CommandContext(ctx, p.binary(), args...)).Run() // the caller looks at what it left
}

// inherited keeps the developer's own settings from a command.
func inherited() []string {
	return slices.DeleteFunc(os.Environ(), func(pair string) bool { return strings.HasPrefix(pair, "SIGNET_") })
}

func (p *Process) prepare(cmd *exec.Cmd) *exec.Cmd {
	cmd.Dir, cmd.Env = p.Dir, slices.Concat(inherited(), []string{"SIGNET_LISTEN=" + p.Addr}, p.Env)
	endWithParent(cmd)
	return cmd
}

// Eventually waits until done reports true, and fails the test if it never does.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for end := time.Now().Add(Patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("waited %v for %s", Patience, what)
		}
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

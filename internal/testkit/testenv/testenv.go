// Package testenv gives tests the real programs that Signet works with.
//
// A test that needs a program which is not installed is skipped, by name. With
// TESTENV_STRICT set it fails instead. No server outlives the test binary,
// however that ends.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Need returns the path of a program such as nginx, caddy, chromium or mailpit.
func Need(t testing.TB, program string) string {
	t.Helper()
	path, ok := Find(program)
	if !ok {
		missing(t, program)
	}
	return path
}

// Find is [Need] for a program that a test can do without.
func Find(program string) (path string, ok bool) {
	if paths := find(program, "/usr/sbin", filepath.Join(tools(), "bin")); len(paths) > 0 {
		return paths[0], true
	}
	return "", false
}

// Python returns a command that runs script with PyJWT and cryptography at hand.
func Python(t testing.TB, script string, args ...string) *exec.Cmd {
	t.Helper()
	return PythonWith(t, []string{"jwt", "cryptography"}, script, args...)
}

// PythonWith is Python for a script that needs other modules.
func PythonWith(t testing.TB, modules []string, script string, args ...string) *exec.Cmd {
	t.Helper()
	// A version manager's Python may hide the one that has the system's packages.
	for _, python := range find("python3", "/usr/bin") {
		if exec.CommandContext(t.Context(), python, "-c", "import "+strings.Join(modules, ", ")).Run() == nil {
			return exec.CommandContext(t.Context(), python, append([]string{"-c", script}, args...)...)
		}
	}
	missing(t, "python3 with "+strings.Join(modules, " and "))
	return nil
}

// Node returns a command that runs script as an ES module that can import jose.
// The arguments start at process.argv[1].
func Node(t testing.TB, script string, args ...string) *exec.Cmd {
	t.Helper()
	node := Need(t, "node")
	NodeModule(t, "jose")
	cmd := exec.CommandContext(t.Context(), node, append([]string{"--input-type=module", "-e", script, "--"}, args...)...)
	cmd.Dir = tools() // where bare imports are resolved from
	return cmd
}

// NodeModule returns the path of an npm package, or of a file in one.
func NodeModule(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(tools(), "node_modules", name)
	if _, err := os.Stat(path); err != nil {
		missing(t, "npm's "+name)
	}
	return path
}

// NodeServer runs script as [Node] does, but on Node.js 22 and as a server on addr.
// It finds its port in process.env.PORT.
func NodeServer(t testing.TB, addr, script string, args ...string) *Server {
	t.Helper()
	_, port, _ := strings.Cut(addr, ":")
	return Run(t, addr, "sh", append([]string{"-c", `cd "$1" && shift && exec env "$@"`, "sh", tools(), "PORT=" + port, Need(t, "node22"), "--input-type=module", "-e", script, "--"}, args...)...)
}

// NeedFile returns the path of a file that a system package installs.
func NeedFile(t testing.TB, path string) string {
	t.Helper()
	if _, err := os.Stat(path); err != nil {
		missing(t, path)
	}
	return path
}

func missing(t testing.TB, what string) {
	t.Helper()
	stop := t.Skipf
	if os.Getenv("TESTENV_STRICT") != "" {
		stop = t.Fatalf
	}
	stop("%s is not installed; scripts/test installs it", what)
}

// find returns where program is: on PATH first, then in each of dirs.
func find(program string, dirs ...string) (paths []string) {
	for _, dir := range append([]string{""}, dirs...) {
		if path, err := exec.LookPath(filepath.Join(dir, program)); err == nil {
			paths = append(paths, path)
		}
	}
	return paths
}

// tools is the folder that scripts/test installs into.
func tools() string {
	if cache := os.Getenv("XDG_CACHE_HOME"); cache != "" {
		return filepath.Join(cache, "signet")
	}
	return filepath.Join(os.Getenv("HOME"), ".cache", "signet")
}

package rig

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/signet/signet/internal/testkit/testenv"
)

// A Reader does what a page of the manual says, in a folder of its own and on the
// page's own ports. The words after a block's language say how:
//
//	sh              runs it, with the variables of the earlier ones
//	sh server=PORT  runs it in another terminal, in place of what had the port
//	sh clone        runs it in the checkout
//	sh elsewhere    runs it in an empty folder
//	sh fails        wants it to fail
//	text            wants each line, in order, in the last output; … is any text
//	file=NAME       saves it
//	skip            leaves it out
type Reader struct {
	Dir string

	t       *testing.T
	env     []string
	output  func() string
	servers map[string]func() // that stop them, by port
}

// NewReader has what the pages tell the reader to install.
func NewReader(t *testing.T, env ...string) *Reader {
	t.Helper()
	r := &Reader{Dir: t.TempDir(), t: t, servers: map[string]func(){}}
	tools, installed := t.TempDir(), filepath.Join(filepath.Dir(Binary(t)), "installed")
	python := testenv.Python(t, "").Path
	for name, path := range map[string]string{"signet": Binary(t), "python3": python, "jq": testenv.Need(t, "jq"), "oauth2-proxy": testenv.Need(t, "oauth2-proxy")} {
		check(t, os.WriteFile(filepath.Join(tools, name), fmt.Appendf(nil, "#!/bin/sh\nexec '%s' \"$@\"\n", path), 0o700))
	}
	check(t, os.Symlink(filepath.Dir(testenv.NodeModule(t, "jose")), filepath.Join(r.Dir, "node_modules")))
	r.env = slices.Concat(inherited(), env, []string{"PATH=" + tools + ":" + os.Getenv("PATH"), "GOBIN=" + installed, "CLONE=" + Root(""), "VARIABLES=" + filepath.Join(tools, "variables")})
	t.Cleanup(func() {
		for _, stop := range r.servers {
			stop()
		}
	})
	return r
}

var fenced = regexp.MustCompile("(?ms)^```([^\n]*)\n(.*?)^```")

// Follow goes through a page.
func (r *Reader) Follow(page string) {
	r.t.Helper()
	text, err := os.ReadFile(Root(page))
	check(r.t, err)
	for _, block := range fenced.FindAllStringSubmatch(string(text), -1) {
		how, body := map[string]string{}, block[2]
		for word := range strings.FieldsSeq(block[1]) {
			name, value, _ := strings.Cut(word, "=")
			how[name] = value
		}
		has := func(name string) bool { _, found := how[name]; return found }
		if has("clone") {
			body = `cd "$CLONE"` + "\n" + body
		} else if has("elsewhere") {
			body = "cd " + r.t.TempDir() + "\n" + body
		}
		switch {
		case has("skip"):
		case has("file"):
			check(r.t, os.WriteFile(filepath.Join(r.Dir, how["file"]), []byte(body), 0o600))
		case has("server"):
			r.serve(how["server"], body)
		case has("fails"):
			r.Shell("if " + body + "then exit 1; fi")
		case has("sh"):
			r.Shell(body)
		case has("text"):
			r.want(body)
		default:
			r.t.Fatalf("%s has a block of %q that is neither run nor marked skip", page, block[1])
		}
	}
}

func (r *Reader) bash(script string) *exec.Cmd {
	cmd := exec.Command("bash", "-c", "set -eo pipefail\n"+script)
	cmd.Dir, cmd.Env = r.Dir, r.env
	return cmd
}

// Shell runs commands in the reader's main terminal.
func (r *Reader) Shell(script string) {
	r.t.Helper()
	out, err := r.bash(`[ ! -f "$VARIABLES" ] || source "$VARIABLES"` + "\n" + script + "\n" + `declare -p TOKEN >"$VARIABLES" 2>/dev/null || true`).CombinedOutput()
	if r.output = func() string { return string(out) }; err != nil {
		r.t.Fatalf("%s%v\n%s", script, err, out)
	}
}

func (r *Reader) serve(port, script string) {
	r.t.Helper()
	listens := func() bool {
		conn, err := net.Dial("tcp", "127.0.0.1:"+port)
		return err == nil && conn.Close() == nil
	}
	if stop := r.servers[port]; stop != nil {
		stop()
	} else if listens() {
		r.t.Skipf("the manual uses port %s, which is taken", port)
	}
	log, cmd, ended := new(testenv.Log), r.bash(script), make(chan struct{})
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, &syscall.SysProcAttr{Setpgid: true}
	check(r.t, cmd.Start())
	go func() {
		_ = cmd.Wait() // it ends by a signal
		close(ended)
	}()
	r.output, r.servers[port] = log.String, func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // its own group, which may have ended
		<-ended
	}
	for ready := false; !ready; time.Sleep(20 * time.Millisecond) { // with no limit, since it may have to compile
		select {
		case <-ended:
			r.t.Fatalf("%s%s", script, log)
		default:
		}
		if ready = listens(); ready && strings.Contains(script, "signet ") {
			reply, err := Send(r.t, http.MethodGet, "http://127.0.0.1:"+port+"/readyz", "", nil)
			ready = err == nil && reply.Status == http.StatusOK
		}
	}
}

func (r *Reader) want(lines string) {
	r.t.Helper()
	pattern := strings.NewReplacer("…", ".*", "\n", `(?s:.*)`).Replace(regexp.QuoteMeta(lines))
	if !regexp.MustCompile(pattern).MatchString(r.output()) {
		r.t.Fatalf("the manual promises:\n%sand the output is:\n%s", lines, r.output())
	}
}

package e2e

import (
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/browsertest"
	"github.com/signet/signet/internal/testkit/testenv"
)

const readerEmail, readerPassword = "ana@example.com", "a long enough password"

func TestTheREADMEWorksAsWritten(t *testing.T) {
	rig.NewReader(t, "SIGNET_DATA_DIR="+t.TempDir()).Follow("README.md")
}

// inBrowser is what the guides have the reader do by hand, once their commands have run.
var inBrowser = map[string]func(*testing.T, *rig.Reader){
	"any-app.md": func(t *testing.T, r *rig.Reader) {
		b := browsertest.New(t, "http://localhost:8080")
		signInAtIssuer(b, "/admin").Want(t, http.StatusOK, "Hello "+readerEmail)
		r.Shell("signet users logout " + readerEmail)
		rig.Eventually(t, "the sign-in page", func() bool { return strings.Contains(b.Open("/").Body, "Sign in") })
	},
	"third-party-app.md": func(t *testing.T, _ *rig.Reader) {
		b := browsertest.New(t, "http://localhost:4180")
		consent := signInAtIssuer(b, "/").Want(t, http.StatusOK, "Team wiki")
		b.Submit("http://localhost:9000"+formAction.FindStringSubmatch(consent.Body)[1], consent.Form("decision", "allow"), "Origin", "http://localhost:9000").Want(t, http.StatusOK, "Authenticated")
	},
	"spa-and-mobile.md": func(t *testing.T, r *rig.Reader) {
		tab := rig.Chromium(t).Open("http://localhost:5173").Want("Password").Fill("email", readerEmail, "password", readerPassword)
		tab.Click("form[action$='/auth/login'] button").Want("The API knows you as " + readerEmail)
		r.Shell("signet users logout " + readerEmail + "; sleep 1")
		tab.Open("http://localhost:5173").Want("Password")
	},
	"production.md": func(t *testing.T, r *rig.Reader) {
		if out, err := exec.CommandContext(t.Context(), testenv.Need(t, "caddy"), "adapt", "--config", filepath.Join(r.Dir, "Caddyfile")).CombinedOutput(); err != nil {
			t.Errorf("%v\n%s", err, out)
		}
	},
}

func signInAtIssuer(b *browsertest.Browser, path string) browsertest.Reply {
	return b.Submit("http://localhost:9000/auth/login", b.Open(path).Form("email", readerEmail, "password", readerPassword), "Origin", "http://localhost:9000")
}

func TestEachGuideWorksAsWritten(t *testing.T) {
	guides, _ := filepath.Glob(rig.Root("docs/guides/*.md"))
	if len(guides) == 0 {
		t.Fatal("there are no guides")
	}
	for _, path := range guides {
		name := filepath.Base(path)
		t.Run(name, func(t *testing.T) {
			r := rig.NewReader(t)
			if strings.Contains(checkoutFile(t, "docs/guides/"+name), "[Getting started]") {
				r.Follow("docs/getting-started.md")
			}
			if r.Follow("docs/guides/" + name); inBrowser[name] != nil {
				inBrowser[name](t, r)
			}
		})
	}
}

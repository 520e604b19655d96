package e2e

import (
	"encoding/json"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/signet/signet/e2e/internal/rig"
	"github.com/signet/signet/internal/testkit/testenv"
)

func TestTheSystemdConfigurationServesInProduction(t *testing.T) {
	issuer := rig.Serve(t, checkoutFile(t, "examples/deploy/signet.yaml"), "SIGNET_DATA_DIR="+t.TempDir(), "SIGNET_METRICS_LISTEN=127.0.0.1:0")
	wantClaims(t, issuer.SignUp(visitor).Access, map[string]string{"iss": `"https://auth.example.com"`})
	issuer.Stop()
}

func TestTheAlertsFireAndTheDashboardsQueriesAreSound(t *testing.T) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal([]byte(checkoutFile(t, "examples/deploy/dashboard.json")), &dashboard); err != nil {
		t.Fatal(err)
	}
	var queries []rig.JSON
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, rig.JSON{"record": "panel", "expr": strings.ReplaceAll(target.Expr, "$__rate_interval", "5m")})
		}
	}
	rules, _ := json.Marshal(rig.JSON{"groups": []rig.JSON{{"name": "dashboard", "rules": queries}}})
	for _, args := range [][]string{
		{"check", "rules", rig.Root("examples/deploy/alerts.yaml")},
		{"check", "rules", "--lint=none", writeTemp(t, "dashboard.yaml", string(rules))},
		{"test", "rules", rig.Root("e2e/testdata/alerts_test.yaml")},
	} {
		if out, err := exec.CommandContext(t.Context(), testenv.Need(t, "promtool"), args...).CombinedOutput(); err != nil || len(queries) == 0 {
			t.Errorf("promtool %s: %v\n%s", args, err, out)
		}
	}
	documented := checkoutFile(t, "docs/reference/operations.md")
	for _, metric := range regexp.MustCompile(`signet_\w+`).FindAllString(string(rules)+checkoutFile(t, "examples/deploy/alerts.yaml"), -1) {
		if !strings.Contains(documented, "`"+strings.TrimSuffix(metric, "_bucket")) {
			t.Errorf("there is no metric %s", metric)
		}
	}
}

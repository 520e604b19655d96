package api_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/signet/signet/internal/testkit/servertest"
)

func TestScopesFollowTheTargetAndARequestNarrowsThem(t *testing.T) {
	d := newDesk(t, servertest.Start(t, "delegation: {scopes: [read:domain, write:domain, admin:org]}"))
	ask := func(domain string, scopes ...string) servertest.Reply {
		return d.Post("/api/auth/delegate", d.operator.Access(), object{"target_org_id": "acme", "target_domain_id": domain, "purpose": "p", "scopes": scopes})
	}
	for want, reply := range map[string]servertest.Reply{
		"[admin:org read:domain write:domain]": ask(""), "[read:domain write:domain]": ask("eu"), "[read:domain]": ask("eu", "read:domain"),
	} {
		got := servertest.Claims(reply.Want(200).Access()).Text("scopes")
		wantList(t, slices.Sorted(slices.Values(strings.Fields(strings.Trim(got, "[]")))), strings.Fields(strings.Trim(want, "[]"))...)
	}
	ask("eu", "admin:org").Want(403, "insufficient_scope")
	ask("", "delete:everything").Want(403, "insufficient_scope")
}

func TestATokenThatNamesAnotherRoleGetsNoDelegation(t *testing.T) {
	d := newDesk(t, servertest.Start(t, ""))
	d.admin("PUT /orgs/acme/members/op@example.test", object{"role": "owner"}).Want(200)
	as := func(org string) string {
		return d.Post("/api/auth/login", "", object{"email": "op@example.test", "password": servertest.Password, "org_id": org}).Want(200).Access()
	}
	wantList(t, d.Verify(as("acme")).Want(200).Header["X-Auth-Org-Role"], "owner")
	d.delegate(as("acme")).Want(403, "not_an_operator")
	d.delegate(as("support")).Want(200)
}

func TestRefusalsPastTheLimitAreAuditedAsACount(t *testing.T) {
	servertest.Each(t, "", func(t *testing.T, s *servertest.Server) {
		d, stranger := newDesk(t, s), s.SignUp("eve@example.test")
		for range 27 {
			d.delegate(stranger.Access())
		}
		check(t, s.Delegations.AuditTallies(t.Context()))
		check(t, s.Delegations.AuditTallies(t.Context()))
		total := len(items(d.admin("GET /audit?type=delegation.refused"), "seq"))
		for _, count := range items(d.admin("GET /audit?type=delegation.refusals_counted&actor="+stranger.Text("user.id")), "detail.count") {
			n, _ := strconv.Atoi(count)
			total += n
		}
		if total != 27 {
			t.Errorf("the log accounts for %d refusals of 27", total)
		}
	})
}

func TestTheTeamsOwnServiceIsAskedBeforeAMint(t *testing.T) {
	var operator, target atomic.Int32
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Auth-Actor") != "" && r.Header.Get("X-Auth-Org") == "acme" && r.Header.Get("X-Auth-Domain") == "eu" {
			w.WriteHeader(int(target.Load()))
		} else {
			w.WriteHeader(int(operator.Load()))
		}
	}))
	defer service.Close()
	d := newDesk(t, servertest.Start(t, "gateway: {status: {cache_ttl: 1h, url: '"+service.URL+"'}}"))
	for _, row := range [][3]int32{{200, 200, 200}, {403, 200, 403}, {200, 403, 403}, {500, 200, 503}} {
		operator.Store(row[0])
		target.Store(row[1])
		d.delegate(d.operator.Access()).Want(int(row[2]))
	}
	wantList(t, items(d.admin("GET /audit?type=delegation"), "type"), "delegation.granted", "delegation.refused", "delegation.refused")
}

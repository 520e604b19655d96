package vault_test

import (
	"strings"
	"testing"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/testkit/vaulttest"
	"github.com/signet/signet/vault"
)

func TestAServiceMintsATokenThatOthersAcceptUntilItIsRevoked(t *testing.T) {
	r := startRegistered(t, vault.Config{})
	client, err := vault.New(t.Context(), vault.Config{Address: r.server.URL, CredentialsFile: r.server.Credentials(vaulttest.Role{Policy: vaulttest.AdminPolicy}), Now: r.clock.Now})
	if err != nil {
		t.Fatal(err)
	}
	registry, err := client.Registry("shared/auth")
	if err != nil {
		t.Fatal(err)
	}
	good := vault.Token{Name: "nightly", Audience: "api", Groups: []string{"public"}}
	token, id, err := registry.Mint(t.Context(), r.secret, good)
	if r.token = token; err != nil {
		t.Fatal(err)
	}
	r.want(nil)
	for cause, bad := range map[string]vault.Token{
		"name is taken": good, "no active group": {Audience: "api", Groups: []string{"sales"}}, "audience": {Groups: good.Groups},
		"small letters": {Name: "../x", Audience: "api", Groups: good.Groups},
	} {
		if _, _, err := registry.Mint(t.Context(), r.secret, bad); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	if err := registry.Revoke(t.Context(), id); err != nil {
		t.Fatal(err)
	}
	r.clock.Advance(2 * time.Second)
	r.want(signet.ErrRevoked)
}

func TestAServiceHearsOfARotationAndCanAskForHealth(t *testing.T) {
	heard := make(chan [2]string, 1)
	s := startService(t, vault.Config{OnRotation: func(_, from, to string) { heard <- [2]string{from, to} }})
	before := s.secret.Fingerprint()
	s.store(newSecret)
	if err := s.secret.Health(t.Context()); err != nil {
		t.Fatal(err)
	}
	if got := <-heard; got != [2]string{before, s.secret.Fingerprint()} || got[0] == got[1] {
		t.Errorf("heard %v", got)
	}
	s.server.Seal()
	if err := s.secret.Health(t.Context()); err == nil {
		t.Errorf("with Vault sealed: got %v", err)
	}
	s.wantSecret(newSecret)
}

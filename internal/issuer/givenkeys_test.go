package issuer_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/testkit/servertest"
)

func newPEM(t *testing.T) (*ecdsa.PrivateKey, string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	return key, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

func wantSigner(t *testing.T, token, kid string, key *ecdsa.PrivateKey) {
	t.Helper()
	parsed, err := jwt.NewParser(jwt.WithoutClaimsValidation()).Parse(token, func(*jwt.Token) (any, error) { return &key.PublicKey, nil })
	if err != nil || parsed.Header["kid"] != kid {
		t.Errorf("want a token signed by %s, got %v (%v)", kid, parsed.Header, err)
	}
}

const givenKey = "keys: {signing_key: {env: KEY}, signing_kid: {env: KID}}"

func TestAGivenKeyIsNeverRotatedAndAChangedOneTakesOver(t *testing.T) {
	first, firstPEM := newPEM(t)
	second, secondPEM := newPEM(t)
	s := servertest.Start(t, givenKey, "KEY="+firstPEM, "KID=one")
	s.SignUp("ana@example.test")
	s.Advance(400 * 24 * time.Hour)
	must(t, s.Keys.Maintain(t.Context()))
	if _, err := s.Keys.Rotate(t.Context(), true); err == nil || !strings.Contains(err.Error(), "keys.signing_key") {
		t.Errorf("a rotation by hand: got %v", err)
	}
	old := s.LogIn("ana@example.test").Access()
	wantSigner(t, old, "one", first)

	next := s.Replica("KEY="+secondPEM, "KID=two")
	s.Settle()
	for _, replica := range []*servertest.Server{next, s} {
		must(t, replica.Keys.Maintain(t.Context()))
		wantSigner(t, replica.LogIn("ana@example.test").Access(), "two", second)
		replica.Verify(old).Want(200)
	}
	s.Advance(90 * 24 * time.Hour)
	must(t, next.Keys.Maintain(t.Context()))
	if set := next.Get("/.well-known/jwks.json", "").Body; strings.Contains(set, `"one"`) || !strings.Contains(set, `"two"`) {
		t.Errorf("once the old key's tokens have expired, the set is %s", set)
	}
}

func TestAGivenKeyThatCannotServeIsNamedBeforeTheStart(t *testing.T) {
	_, stored := newPEM(t)
	_, other := newPEM(t)
	s := servertest.Start(t, givenKey, "KEY="+stored, "KID=one")
	for cause, environ := range map[string][]string{
		"a new kid":         {"KEY=" + other},
		"keys.signing_key:": {"KEY=hunter2"},
		"signed with RS256": {"SIGNET_TOKENS_ALGORITHM=RS256"},
	} {
		if err := issuer.Check(t.Context(), s.Surroundings(environ...)); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

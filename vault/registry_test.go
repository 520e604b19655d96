package vault_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/signet/signet"
	"github.com/signet/signet/vault"
)

const (
	jti        = "5b1f0c0e-7a52-4c39-9d0b-3f6f4d1c2a77"
	recordPath = "shared/auth/tokens/" + jti
)

type fields = map[string]any

// registered is a service with a registry, and a token whose record is yet to be written.
type registered struct {
	*service
	v     *signet.Verifier
	token string
}

func startRegistered(t testing.TB, cfg vault.Config) registered {
	t.Helper()
	s := startService(t, cfg)
	registry, err := s.client.Registry("shared/auth")
	if err != nil {
		t.Fatal(err)
	}
	return registered{s, s.verifier(registry), s.sign(oldSecret, jwt.MapClaims{"jti": jti, "groups": []string{"sales", "public"}})}
}

func (r registered) record(status string) {
	r.server.Put(recordPath, fields{"id": jti, "groups": []string{"public", "sales"}, "status": status, "created_at": "2026-02-01T12:35:33.123456"})
}

func (r registered) want(want error) {
	r.t.Helper()
	if _, err := r.v.Verify(r.t.Context(), r.token); !errors.Is(err, want) {
		r.t.Errorf("Verify: %v, want %v", err, want)
	}
}

func TestTokenPassesOnlyWithAnActiveRecordOfTheSameGroups(t *testing.T) {
	r := startRegistered(t, vault.Config{})
	both := []string{"public", "sales"}
	for name, test := range map[string]struct {
		record fields
		want   error
	}{
		"active":         {fields{"groups": both, "status": "active", "name": nil, "expires_at": nil, "more": 1}, nil},
		"no status":      {fields{"groups": both, "created_at": "2026-02-01T12:35:33Z"}, nil},
		"revoked":        {fields{"groups": both, "status": "revoked"}, signet.ErrRevoked},
		"unknown status": {fields{"groups": both, "status": "suspended"}, signet.ErrRevoked},
		"fewer groups":   {fields{"groups": both[:1]}, signet.ErrClaims},
		"more groups":    {fields{"groups": append(both, "admin")}, signet.ErrClaims},
		"empty":          {fields{}, signet.ErrClaims},
		"unreadable":     {fields{"groups": "sales"}, signet.ErrUnavailable},
	} {
		r.server.Put(recordPath, test.record)
		r.clock.Advance(2 * time.Second)
		id, err := r.v.Verify(t.Context(), r.token)
		if !errors.Is(err, test.want) || err == nil && id.Subject() != "token:"+jti {
			t.Errorf("%s: %v, %v; want %v", name, id, err, test.want)
		}
	}
	r.server.Delete(recordPath)
	r.clock.Advance(2 * time.Second)
	r.want(signet.ErrRevoked)
}

func TestOneTokenPassingDoesNotVouchForAnotherWithItsID(t *testing.T) {
	r := startRegistered(t, vault.Config{})
	r.record("active")
	r.want(nil)
	r.token = r.sign(oldSecret, jwt.MapClaims{"jti": jti, "groups": []string{"admin"}})
	r.want(signet.ErrClaims)
}

func TestOnlyASignedUUIDBecomesAPath(t *testing.T) {
	r := startRegistered(t, vault.Config{})
	for _, id := range []string{"../../config/jwt-signing-secret", "plain", "urn:uuid:" + jti} {
		r.token = r.sign(oldSecret, jwt.MapClaims{"jti": id, "groups": []string{"sales"}})
		r.want(signet.ErrClaims)
	}
	r.token = r.sign(newSecret, jwt.MapClaims{"jti": jti, "groups": []string{"sales"}})
	r.want(signet.ErrSignature)
	r.wantReads("tokens", 0)

	if _, err := r.client.Registry("shared/../auth"); err == nil {
		t.Error("a prefix with .. was accepted")
	}
}

func TestRevocationTakesEffectWithinTheTTLWithNoReadPerRequest(t *testing.T) {
	r := startRegistered(t, vault.Config{})
	r.record("active")
	together(100, func() { r.want(nil) })
	r.record("revoked")
	r.clock.Advance(2 * time.Second)
	together(100, func() { r.want(signet.ErrRevoked) })
	r.wantReads(recordPath, 2)
}

func TestMissingRecordIsRememberedForOneSecond(t *testing.T) {
	r := startRegistered(t, vault.Config{RegistryTTL: time.Minute})
	together(100, func() { r.want(signet.ErrRevoked) })
	r.record("active")
	r.clock.Advance(time.Second)
	r.want(nil)
	r.wantReads(recordPath, 2)
}

func TestRecordInUseIsReadAheadWithNobodyWaiting(t *testing.T) {
	r := startRegistered(t, vault.Config{})
	r.record("active")
	r.want(nil)
	r.record("revoked")

	resume := r.server.Stall()
	r.clock.Advance(1900 * time.Millisecond)
	together(20, func() { r.want(nil) })
	resume()
	eventually(t, "the new record is used", func() bool {
		_, err := r.v.Verify(t.Context(), r.token)
		return errors.Is(err, signet.ErrRevoked)
	})
	r.wantReads(recordPath, 2)
}

func TestOutageIsNeitherAWayInNorARevocation(t *testing.T) {
	r := startRegistered(t, vault.Config{})
	r.record("active")
	r.want(nil)
	r.server.Seal()
	r.clock.Advance(2 * time.Second)
	together(50, func() { r.want(signet.ErrUnavailable) })
	r.wantReads(recordPath, 2)

	r.server.Unseal()
	r.clock.Advance(time.Second)
	r.want(nil)
}

func TestBoundTokenPassesOnlyForItsClient(t *testing.T) {
	r := startRegistered(t, vault.Config{TrustedProxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}})
	r.record("active")
	const ( // from sha256sum
		curl    = "a4e0ecbd9fb79e57e9ba349eb1f729ba3b5b4364c7d05a27c5c6ddcb8b47b1dc" // curl/8:198.51.100.7
		unknown = "212f17a12e84b13bf75179574685130a946c3092176bc1d38ac8ac3966ea3916" // unknown:198.51.100.7
	)
	for _, test := range []struct {
		fp                     any
		agent, peer, forwarded string
		want                   error
	}{
		{curl, "curl/8", "198.51.100.7:1", "", nil},
		{curl, "curl/8", "10.0.0.1:1", "198.51.100.7", nil},
		{unknown, "", "198.51.100.7:1", "", nil},
		{nil, "curl/9", "198.51.100.8:1", "", nil},
		{curl, "curl/9", "198.51.100.7:1", "", signet.ErrClaims},
		{curl, "curl/8", "198.51.100.8:1", "198.51.100.7", signet.ErrClaims},
		{7, "curl/8", "198.51.100.7:1", "", signet.ErrClaims},
	} {
		r.token = r.sign(oldSecret, jwt.MapClaims{"jti": jti, "groups": []string{"sales", "public"}, "fp": test.fp})
		req := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
		req.RemoteAddr = test.peer
		req.Header = http.Header{"Authorization": {"Bearer " + r.token}, "User-Agent": {test.agent}, "X-Forwarded-For": {test.forwarded}}
		if _, err := r.v.VerifyRequest(req); !errors.Is(err, test.want) {
			t.Errorf("%+v: %v", test, err)
		}
		if test.fp != nil {
			r.want(signet.ErrClaims) // with no request
		}
	}
}

func BenchmarkVerify(b *testing.B) {
	r := startRegistered(b, vault.Config{})
	r.record("active")
	token := r.sign(oldSecret, jwt.MapClaims{"sub": "ana", "jti": jti, "groups": []string{"sales", "public"}})
	for name, v := range map[string]*signet.Verifier{"secret": r.verifier(nil), "secret and registry": r.v} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := v.Verify(b.Context(), token); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestAnOutageIsRiddenOutForAsLongAsIsAllowedAndReadinessSaysSo(t *testing.T) {
	r := startRegistered(t, vault.Config{RegistryMaxStale: time.Minute})
	r.record("active")
	r.want(nil)
	r.server.Seal()
	for _, step := range []struct {
		after time.Duration
		want  error
	}{{3 * time.Second, nil}, {55 * time.Second, nil}, {4 * time.Second, signet.ErrUnavailable}} {
		r.clock.Advance(step.after)
		r.want(step.want)
		if err := r.v.Ready(); (err == nil) != (step.want == nil) {
			t.Errorf("Verify gives %v, and Ready %v", step.want, err)
		}
	}
	r.server.Unseal()
	r.record("revoked")
	r.clock.Advance(time.Second)
	r.want(signet.ErrRevoked)
	r.server.Seal()
	r.clock.Advance(3 * time.Second)
	r.want(signet.ErrUnavailable)
}

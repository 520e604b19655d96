package signet_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/revoke/denylist"
)

func outcome(id *signet.Identity, err error) string {
	if err != nil {
		return fault.From(err).Code
	}
	return string(must(json.Marshal(id)))
}

func TestTheVerifierDecidesTheSameWithAndWithoutItsCache(t *testing.T) {
	e1, e2 := edSigner("a"), edSigner("b")
	var tokens []string
	for _, s := range []signer{e1, e2.named(""), hs256} {
		tokens = append(tokens,
			s.token(claims{"jti": "t"}),
			s.token(claims{"sub": "bo", "nbf": in(2 * time.Minute), "exp": in(24 * time.Hour)}))
	}
	dot := func(token string) int { return strings.LastIndexByte(token, '.') }
	tokens = append(tokens, tokens[0][:dot(tokens[0])]+tokens[1][dot(tokens[1]):]) // with another's signature
	sets := []string{keySet(e1), keySet(e2), keySet(e1, e2), keySet(e2.named("a")), keySet(), "<html>"}
	secrets := []string{secret, secret + "2"}
	entries := []denylist.Entry{{Kind: denylist.Token, ID: "t"}, {Kind: denylist.User, ID: "bo"}, {Kind: denylist.Key, ID: "b"}}

	rapid.Check(t, func(rt *rapid.T) {
		now, source := time.Now(), confirmedSource()
		keys, shared := &heldSecret{held: sets[0]}, &heldSecret{held: secret, stored: secret}
		first := subscribed(trusting(), source)
		first.KeySet = keys.Get
		config := signet.Config{
			// The last entry takes over whenever the first lacks a key, and revokes nothing.
			Issuers: []signet.Issuer{first, subscribed(sharing(shared), source), trusting(e2)},
			Now:     func() time.Time { return now }, Logger: slog.New(slog.DiscardHandler),
		}
		cached, uncached := must(signet.NewVerifier(t.Context(), config)), must(signet.NewVerifier(t.Context(), config))
		outage := rapid.SampledFrom([]error{nil, nil, nil, errors.New("down")})
		rt.Repeat(map[string]func(*rapid.T){
			"keys change": func(t *rapid.T) { keys.set(rapid.SampledFrom(sets).Draw(t, "set"), "", outage.Draw(t, "outage")) },
			"secret changes": func(t *rapid.T) {
				s := rapid.SampledFrom(secrets).Draw(t, "secret")
				shared.set(s, s, outage.Draw(t, "outage"))
			},
			"revoke": func(t *rapid.T) { source.Add(rapid.SampledFrom(entries).Draw(t, "entry")) },
			"lift": func(t *rapid.T) {
				e := rapid.SampledFrom(entries).Draw(t, "entry")
				source.Remove(e.Kind, e.ID)
			},
			"the cache is crowded": func(*rapid.T) { cached.Crowd() },
			"proofs are evicted": func(*rapid.T) {
				for _, token := range tokens {
					cached.ForgetToken(token)
				}
			},
			"heartbeat": func(*rapid.T) { source.Confirm(now) },
			"clock moves": func(t *rapid.T) {
				now = now.Add(time.Duration(rapid.IntRange(-3, 10).Draw(t, "minutes")) * time.Minute)
			},
			"": func(t *rapid.T) {
				token := rapid.SampledFrom(tokens).Draw(t, "token")
				uncached.ForgetToken(token)
				if with, without := outcome(cached.Verify(t.Context(), token)), outcome(uncached.Verify(t.Context(), token)); with != without {
					t.Fatalf("with the cache: %s\nwithout: %s", with, without)
				}
			},
		})
	})
}

func TestTheCacheLetsGoOfExpiredTokensAndReplacedSecrets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared := &heldSecret{held: secret, stored: secret}
		v := must(signet.NewVerifier(t.Context(), signet.Config{Issuers: []signet.Issuer{sharing(shared)}}))
		brief, lasting := hs256.token(claims{"exp": in(time.Minute)}), hs256.token(claims{"exp": in(time.Hour)})
		later := func(token string) {
			time.Sleep(2 * time.Minute)
			must(v.Verify(t.Context(), token))
			synctest.Wait()
		}
		must(v.Verify(t.Context(), brief))
		if !v.Remembers(brief) {
			t.Fatal("a good token is not remembered")
		}
		if later(lasting); v.Remembers(brief) || !v.Remembers(lasting) {
			t.Errorf("remembers the expired token: %v; the good one: %v", v.Remembers(brief), v.Remembers(lasting))
		}
		shared.set(secret+"2", secret+"2", nil)
		if later(signer{alg: "HS256", key: []byte(secret + "2")}.token(nil)); v.Remembers(lasting) {
			t.Error("remembers a token of the old secret")
		}
	})
}

func TestNoChangeToATokenIsAccepted(t *testing.T) {
	v, token := verifier(t, sharing(signet.StaticSecret(secret))), hs256.token(nil)
	v.accepts(token)
	rapid.Check(t, func(t *rapid.T) {
		changed := []byte(token)
		changed[rapid.IntRange(0, len(token)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "bits")
		if _, err := v.Verify(t.Context(), string(changed)); err == nil {
			t.Fatalf("accepted %s", changed)
		}
	})
}

func TestConcurrentCallersEachGetTheirOwnAnswer(t *testing.T) {
	v, forger := verifier(t, sharing(signet.StaticSecret(secret))), signer{alg: "HS256", key: []byte(secret + "2")}
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			for i := range 200 {
				c := claims{"sub": strconv.Itoa(i)}
				token := hs256.token(c)
				id, err := v.Verify(t.Context(), token)
				_, errForged := v.Verify(t.Context(), forger.token(c))
				if err != nil || id.Subject() != c["sub"] || !errors.Is(errForged, signet.ErrSignature) {
					t.Errorf("token %d: got %v and %v; forged: %v", i, id, err, errForged)
				}
				v.ForgetToken(token)
			}
		})
	}
	callers.Wait()
}

func TestATokenSeenBeforeCostsAtMostOneAllocation(t *testing.T) {
	v := verifier(t, subscribed(trusting(k1), confirmedSource()))
	token, ctx := k1.token(claims{"jti": "t", "sid": "s", "org_id": "acme"}), t.Context()
	if n := testing.AllocsPerRun(100, func() { must(v.Verify(ctx, token)) }); n > 1 {
		t.Errorf("%v allocations", n)
	}
}

// FuzzVerify signs whatever it is given, so that it gets past the signature, and
// holds each acceptance against encoding/json's reading of the same payload.
func FuzzVerify(f *testing.F) {
	f.Add(`{"alg":"HS256"}`, payload)
	f.Add(`{"alg":"HS256","kid":1}`, `{"iss":"https://auth.example.test","aud":[1,"shop"],"user_id":7,"exp":4e9,"amr":[{"method":"x"}],"act":null}`)
	v := must(signet.NewVerifier(f.Context(), signet.Config{Issuers: []signet.Issuer{sharing(signet.StaticSecret(secret))}}))
	f.Fuzz(func(t *testing.T, header, payload string) {
		id, err := v.Verify(t.Context(), hs256.sign(header, payload))
		if errors.Is(err, signet.ErrUnavailable) {
			t.Fatalf("bad input reads as an outage: %v", err)
		}
		if err != nil {
			return
		}
		var c claims
		if err := id.Claims(&c); err != nil {
			t.Fatal(err)
		}
		exp, _ := c["exp"].(json.Number)
		named := id.Subject() == fmt.Sprint(c["sub"]) || id.Subject() == fmt.Sprint(c["user_id"])
		if c["iss"] != issuerURL || c["act"] != nil || !named || must(exp.Float64()) < float64(in(-time.Minute)) {
			t.Fatalf("accepted %v as %v", c, id)
		}
		if !json.Valid(must(id.MarshalJSON())) || id.AuthTime().Year() > 10000 || len(id.Methods()) > len(payload) {
			t.Fatalf("misread %v", c)
		}
	})
}

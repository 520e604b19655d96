package bench

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	josejwt "github.com/go-jose/go-jose/v4/jwt"
	"github.com/golang-jwt/jwt/v5"
	"github.com/lestrrat-go/jwx/v3/jwa"
	jwxjwt "github.com/lestrrat-go/jwx/v3/jwt"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/revoke/denylist"
)

type checker func(token string) error

// libraries each check the signature, the algorithm, the issuer, the audience and the times.
var libraries = []struct {
	name, module string
	checker      func(*signer) checker
}{
	{"golang-jwt", "github.com/golang-jwt/jwt/v5", func(s *signer) checker {
		parser := jwt.NewParser(jwt.WithValidMethods([]string{s.method.Alg()}), jwt.WithIssuer(s.url), jwt.WithAudience(audience), jwt.WithExpirationRequired())
		return func(token string) error {
			_, err := parser.Parse(token, func(*jwt.Token) (any, error) { return s.public, nil })
			return err
		}
	}},
	{"go-jose", "github.com/go-jose/go-jose/v4", func(s *signer) checker {
		algorithms := []jose.SignatureAlgorithm{jose.SignatureAlgorithm(s.method.Alg())}
		expected := josejwt.Expected{Issuer: s.url, AnyAudience: []string{audience}}
		return func(token string) error {
			parsed, err := josejwt.ParseSigned(token, algorithms)
			if err != nil {
				return err
			}
			var claims josejwt.Claims
			if err := parsed.Claims(s.public, &claims); err != nil {
				return err
			}
			return claims.Validate(expected)
		}
	}},
	{"jwx", "github.com/lestrrat-go/jwx/v3", func(s *signer) checker {
		alg, _ := jwa.LookupSignatureAlgorithm(s.method.Alg())
		options := []jwxjwt.ParseOption{jwxjwt.WithKey(alg, s.public), jwxjwt.WithIssuer(s.url), jwxjwt.WithAudience(audience)}
		return func(token string) error {
			_, err := jwxjwt.ParseString(token, options...)
			return err
		}
	}},
}

func BenchmarkVerify(b *testing.B) {
	for _, library := range libraries {
		version, err := exec.Command("go", "list", "-m", "-f", "{{.Version}}", library.module).Output()
		ok(b, err)
		versions[library.name] = strings.TrimSpace(string(version))
	}
	for _, alg := range []string{"RS256", "ES256", "HS256"} {
		verifyRows(b, newSigner(b, alg))
	}
}

func verifyRows(b *testing.B, s *signer) {
	alg, revoked := s.method.Alg(), fixedSource{denyList(10_000)}
	tokens := s.tokens(b, size(1000, 200))
	each := func(verify checker, tokens []string) float64 { return timeEach(b, verify, tokens) }
	warm, again := s.verifier(b.Context(), revoked), slices.Repeat(tokens, 20)
	each(warm, tokens)
	contenders := []func() float64{
		func() float64 { return each(warm, again) },
		func() float64 {
			ctx, cancel := context.WithCancel(b.Context())
			defer cancel()
			return each(s.verifier(ctx, revoked), tokens)
		},
		func() float64 { return each(s.bare, tokens) },
	}
	checkers := []checker{warm, s.bare}
	for _, library := range libraries {
		verify := library.checker(s)
		checkers = append(checkers, verify)
		contenders = append(contenders, func() float64 { return each(verify, tokens) })
	}
	for i, verify := range checkers {
		if verify(forge(tokens[0], tokens[1])) == nil {
			b.Fatalf("%s: contender %d accepts a forged token", alg, i)
		}
	}
	times := interleave(60, contenders...)
	seen, first, bare, peers := micros(times[0]), micros(times[1]), micros(times[2]), times[3:]
	peerAllocations := allocations(libraries[0].checker(s), tokens)

	want := func(targets map[string]target) target { return targets[alg] }
	work := "`Verify`, seen before, " + alg
	report(work, seen, libraries[0].name, micros(peers[0]), want(map[string]target{"RS256": timesFaster(40)}))
	report(work+", allocations", allocations(warm, tokens), libraries[0].name, peerAllocations, atMost(figure{value: 1}))

	work = "`Verify`, first sight, " + alg
	near := aim(ratioAtMost(1.15))
	report(work, first, "the bare signature check", bare, want(map[string]target{"RS256": near, "ES256": near}))
	for i, library := range libraries {
		goal := faster
		if alg == "HS256" && i == 0 {
			goal = timesFaster(1.5)
		}
		report(work, first, library.name, micros(peers[i]), goal)
	}
	report(work+", allocations", allocations(s.verifier(b.Context(), revoked), tokens), libraries[0].name, peerAllocations, noTarget)
}

// timeEach returns the processor time of one call.
func timeEach(b *testing.B, verify checker, tokens []string) float64 {
	return processorTime(b, func() {
		for _, token := range tokens {
			check(verify(token))
		}
	}) / float64(len(tokens))
}

// forge gives a token another's signature.
func forge(token, other string) string {
	return token[:strings.LastIndexByte(token, '.')] + other[strings.LastIndexByte(other, '.'):]
}

func allocations(verify checker, tokens []string) figure {
	next := 0
	return figure{value: testing.AllocsPerRun(len(tokens)-1, func() { // and one run to warm up
		check(verify(tokens[next]))
		next++
	})}
}

// bare checks the signature and reads nothing.
func (s *signer) bare(token string) error {
	dot := strings.LastIndexByte(token, '.')
	return s.method.Verify(token[:dot], must(base64.RawURLEncoding.DecodeString(token[dot+1:])), s.public)
}

// verifier has its keys, and has seen no token.
func (s *signer) verifier(ctx context.Context, revoked signet.RevocationSource) checker {
	return s.sizedVerifier(ctx, signet.Config{}, revoked)
}

func (s *signer) sizedVerifier(ctx context.Context, config signet.Config, revoked signet.RevocationSource) checker {
	entry := signet.Issuer{URL: s.url, Audience: audience, Revocations: signet.Revocations{Source: revoked, MaxStaleness: time.Hour}}
	if secret, shared := s.public.([]byte); shared {
		entry.Secret = signet.StaticSecret(string(secret))
	}
	config.Issuers = []signet.Issuer{entry}
	v := must(signet.NewVerifier(ctx, config))
	return func(token string) error {
		_, err := v.Verify(ctx, token)
		return err
	}
}

type fixedSource struct{ list *denylist.List }

func (s fixedSource) Follow(context.Context) (*denylist.List, error) { return s.list, nil }

func denyList(entries int) *denylist.List {
	list := new(denylist.List)
	for range entries {
		list.Add(denylist.Entry{Kind: denylist.Session, ID: rand.Text()})
	}
	list.Confirm(time.Now())
	return list
}

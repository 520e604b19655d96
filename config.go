package signet

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/signet/signet/internal/revoke/denylist"
)

// Config says whom a [Verifier] trusts. Only Issuers is required. The functions
// in it are called from many goroutines at once.
type Config struct {
	Issuers []Issuer

	// Status is the application's own check, such as a look at its users table.
	// It runs last, on every request. An error that wraps [ErrRevoked] or
	// [ErrForbidden] refuses the token; any other counts as [ErrUnavailable].
	Status func(context.Context, *Identity) error

	// OnDelegated hears of each request that an operator makes with a delegation
	// token, before its handler runs.
	OnDelegated func(*http.Request, *Identity)

	// Observe hears of what is worth a metric. It must not block.
	Observe func(Event)

	// ActiveTokens is how many tokens may be in use at once without their signatures
	// being checked again: 200,000 by default. Each takes 43 bytes.
	ActiveTokens int

	HTTPClient *http.Client     // for key sets and the feed; default [http.DefaultClient]
	Logger     *slog.Logger     // default [slog.Default]
	Now        func() time.Time // default [time.Now]
}

// Issuer is a trust entry: whose tokens to accept, under which keys and rules.
type Issuer struct {
	// URL is the exact value of iss. To accept any, or none, say AnyIssuer.
	URL       string
	AnyIssuer bool

	// Audience must be in aud. To accept any, or none, say AnyAudience.
	Audience    string
	AnyAudience bool

	// Claims names the claims that this issuer keeps in unusual places.
	Claims ClaimNames

	// OAuth makes the entry one for an OAuth provider's access tokens (RFC 9068). It
	// finds keys by discovery, requires the typ at+jwt, and refuses a token with
	// cnf. Only such an entry accepts the tokens that Signet gives OAuth clients.
	// With no Revocations, it follows those of another entry for the same URL.
	OAuth bool
	// Resource and Scopes are what an OAuth entry tells clients to ask for; see
	// [Verifier.ResourceMetadata]. Resource is the service's URL, by default Audience.
	Resource string
	Scopes   []string

	// IDTokens makes the entry one for OpenID Connect ID tokens, in place of access
	// tokens. Audience is then the client's ID.
	IDTokens bool

	// Algorithms lists the values allowed for alg. The default is HS256 with a
	// Secret, ES256 with Delegation, and otherwise every asymmetric algorithm.
	Algorithms []string

	// Keys come from one of the next five fields. With none, they come from
	// URL + "/.well-known/jwks.json", or else by OpenID discovery.

	JWKSURLs  []string // the first is the primary, and the rest are fallbacks
	JWKSFile  string   // reread when it changes
	PublicKey Secret   // PEM public keys or certificates
	Secret    Secret   // shared with the issuer, for HMAC
	// KeySet returns a JWK set held in this process. It is asked on every
	// verification, and its result is parsed again only when the bytes change.
	KeySet func(context.Context) ([]byte, error)

	// CAFile holds the certificate authorities to trust, in place of the system's,
	// when fetching this issuer's keys and revocations.
	CAFile string

	// CacheTTL is how often JWKSURLs are fetched again, and so how long a
	// withdrawn key may go on working. The default is an hour.
	CacheTTL time.Duration

	// Leeway allows for clocks that differ: 30 seconds by default, five minutes at
	// most, and none with [NoLeeway] or Delegation.
	Leeway time.Duration

	// AcceptMirrored uses keys that the key set marks as mirrored. It belongs on
	// the entry for those keys' owner, never on the entry for the mirror.
	AcceptMirrored bool
	// SubjectOptional accepts a token with neither user_id nor sub.
	SubjectOptional bool
	// AllowAnonymous accepts the anonymous users of Supabase Auth and Firebase.
	AllowAnonymous bool
	// Delegation requires the act claim, which every other entry refuses.
	Delegation bool
	// InsecureSkipVerify checks neither signature nor times, so that anyone can
	// pass as anyone. It is for development only.
	InsecureSkipVerify bool

	// Revocations says where to learn what this issuer has revoked.
	Revocations Revocations

	// Registry makes this a registry entry. Its tokens need a jti and no sub, and
	// their subject is "token:" and the jti.
	Registry Registry
}

// NoLeeway is the [Issuer.Leeway] that allows no difference between clocks.
const NoLeeway time.Duration = -1

const (
	defaultLeeway       = 30 * time.Second
	maxLeeway           = denylist.Grace
	defaultCacheTTL     = time.Hour
	defaultMaxStaleness = time.Minute
)

// Revocations subscribes a trust entry to a feed (URL and Token) or to a Source.
// Until the first snapshot arrives, its tokens get [ErrUnavailable].
type Revocations struct {
	URL    string // a Signet issuer's /api/revocations
	Token  Secret // a service token with the scope revocations:read
	Source RevocationSource

	// MaxStaleness is how long the source may be silent: a minute by default.
	// After that, only tokens with no act and a life of at most an hour pass, and
	// with Strict none does. The rest get [ErrUnavailable].
	MaxStaleness time.Duration
	Strict       bool
}

// RevocationSource is another way than the feed to learn of revocations. Package
// redis provides one. Only Signet's packages can implement it, and only a verifier
// calls it: what Follow returns is internal, and may change in any release. For a
// check of your own, see [Config.Status].
type RevocationSource interface {
	// Follow returns a list that is kept current until ctx ends. A verifier asks
	// once, however many of its entries share the source.
	Follow(ctx context.Context) (*denylist.List, error)
}

// Registry is a record of the tokens that exist. Package vault provides one.
// If it has the method Ready(context.Context) error, [Verifier.Ready] calls that.
type Registry interface {
	// Check is called on every verification, once signature and claims have
	// passed. It refuses with one of this package's errors; any other counts as
	// [ErrUnavailable].
	Check(ctx context.Context, id *Identity) error
}

// Secret is a value that may change while the program runs. Package vault
// provides one, and [StaticSecret] makes one from a string.
//
// A Secret may also have the method Reread(context.Context) bool. It is called
// when a signature fails, must limit its own rate, and reports whether the value
// has changed, in which case the token gets one more try.
type Secret interface {
	// Get is called on every verification, and once a minute for each token that
	// the verifier remembers, so it must be cheap.
	Get(ctx context.Context) ([]byte, error)
}

// StaticSecret returns a [Secret] that never changes, and does not show its
// value when printed.
func StaticSecret(value string) Secret {
	b := []byte(value)
	return staticSecret(func() []byte { return b })
}

type staticSecret func() []byte

func (s staticSecret) Get(context.Context) ([]byte, error) { return s(), nil }

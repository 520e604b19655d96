package servicetoken

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

// The scopes of the issuer's own API. Neither implies the other.
const (
	ScopeAdmin       = "admin"
	ScopeRevocations = "revocations:read"
)

var (
	tokenName = regexp.MustCompile(`^[a-z0-9]([a-z0-9._-]{0,62}[a-z0-9])?$`)
	// RFC 6749 section 3.3, less the comma, which separates scopes in headers.
	scopeName = regexp.MustCompile(`^[!#-+\--\[\]-~]{1,128}$`)
)

// Request describes a new token.
type Request struct {
	Name           string
	Scopes, Groups []string
	TTL            time.Duration // zero: the default for a JWT, and no expiry for an opaque token
	// Replace takes the name over from the token that has it, and revokes that one. With
	// no scopes and no groups, the new token gets the old one's.
	Replace bool
}

// Kind returns the kind of token that r asks for. The issuer's scopes are never in
// a JWT, so that they survive a change of keys and no holder of a key can grant them.
func (r Request) Kind() Kind {
	if scopes := distinct(r.Scopes); slices.Contains(scopes, ScopeAdmin) || slices.Contains(scopes, ScopeRevocations) {
		return Opaque
	}
	return JWT
}

func (r Request) normalized() (Request, error) {
	r.Name = strings.ToLower(strings.TrimSpace(r.Name))
	r.Scopes, r.Groups = distinct(r.Scopes), distinct(r.Groups)
	if !tokenName.MatchString(r.Name) {
		return r, ErrInvalid.Saying("%q cannot name a token; use up to 64 letters and digits, with hyphens, dots or underscores between them", r.Name)
	}
	for _, scope := range r.Scopes {
		if !scopeName.MatchString(scope) {
			return r, ErrInvalid.Saying("%q cannot be a scope; give each scope by itself, in up to 128 ASCII characters with no space, comma, quote or backslash", scope)
		}
	}
	if r.TTL != 0 && r.TTL < time.Second {
		return r, ErrInvalid.Saying("a token must live for a second or more, not %v", r.TTL)
	}
	return r, nil
}

// distinct trims names and drops repeats, keeping their order.
func distinct(names []string) []string {
	var out []string
	for _, name := range names {
		if name = strings.TrimSpace(name); !slices.Contains(out, name) {
			out = append(out, name)
		}
	}
	return out
}

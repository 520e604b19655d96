package browser

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/fault"
)

// Allowances are what a gateway's rule changes in how a request is judged, for an
// app that was not written for Signet.
type Allowances struct {
	OriginForToken bool     // the browser's origin headers stand in for the CSRF token
	DemandToken    bool     // they do not, even where another server keeps the sessions
	AppBearer      bool     // a JWT that does not verify is the app's own, and the cookies decide
	Scopes         []string // that a challenge tells OAuth clients to ask for
}

type allowancesKey struct{}

// Allowing returns r, to be judged with these allowances.
func Allowing(r *http.Request, a Allowances) *http.Request {
	if !a.OriginForToken && !a.DemandToken && !a.AppBearer && a.Scopes == nil {
		return r
	}
	return r.WithContext(context.WithValue(r.Context(), allowancesKey{}, a))
}

func allowances(r *http.Request) Allowances {
	a, _ := r.Context().Value(allowancesKey{}).(Allowances)
	return a
}

// Verifier returns the verifier that judges the sessions' tokens.
func (m *Manager) Verifier() *signet.Verifier { return m.cfg.Verifier }

// challenge tells OAuth clients where to sign in, if the verifier takes their tokens.
func (m *Manager) challenge(w http.ResponseWriter, r *http.Request, err error) {
	var scopes []string
	if fault.From(err).Kind == fault.Unauthenticated {
		scopes = allowances(r).Scopes
	}
	m.cfg.Verifier.Challenge(w.Header(), r, err, scopes...)
}

// verifyBearer is [signet.Verifier.VerifyRequest], but beside a session it passes
// over a token that is the app's own, with [signet.ErrNoToken].
func (m *Manager) verifyBearer(r *http.Request) (*signet.Identity, error) {
	id, err := m.cfg.Verifier.VerifyRequest(r)
	if m.noBearers && !errors.Is(err, signet.ErrNoToken) {
		id, err = nil, fault.From(signet.ErrIssuer).Because("no trust entry takes Bearer tokens")
	}
	if err == nil || !m.cfg.ForApps || fault.From(err).Kind != fault.Unauthenticated || r.Header["Authorization"] == nil {
		return id, err
	}
	saysBearer := !errors.Is(err, signet.ErrNoToken) || strings.HasPrefix(strings.ToLower(r.Header.Get("Authorization")), "bearer")
	switch {
	case !saysBearer:
	case m.jar.present(r) && (allowances(r).AppBearer || !HasJWT(r)):
		err = signet.ErrNoToken
	case errors.Is(err, signet.ErrNoToken) && HasJWT(r): // which an app may read all the same
		err = fault.From(signet.ErrMalformed).Saying("%s", fault.From(err).Message)
	}
	return nil, err
}

// HasJWT reports whether any library could find a JWT in r's Authorization header. Apps
// cut the scheme off in all sorts of ways, and some decoders skip what is not base64.
func HasJWT(r *http.Request) bool {
	for _, value := range r.Header["Authorization"] {
		parts := strings.Split(value, ".")
		for _, part := range parts[:max(0, len(parts)-2)] {
			letters := strings.Map(base64Letter, part)
			for skip := range min(4, len(letters)) {
				decoded, _ := base64.RawURLEncoding.DecodeString(letters[skip:]) // it keeps what it can read
				if _, members, opens := bytes.Cut(decoded, []byte("{")); opens && bytes.HasPrefix(bytes.TrimSpace(members), []byte(`"`)) {
					return true
				}
			}
		}
	}
	return false
}

func base64Letter(r rune) rune {
	switch {
	case r == '+', r == '/':
		return '-'
	case r == '-', r == '_', r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r)):
		return r
	}
	return -1
}

package servicetoken

import (
	"strings"
	"time"

	"github.com/signet/signet/internal/issuer/audit"
)

// Kind is a token's form.
type Kind string

// The kinds.
const (
	JWT    Kind = "jwt"    // for the team's services
	Opaque Kind = "opaque" // for the issuer's own API
)

// Status is whether a token or a group can be used.
type Status string

// The statuses.
const (
	Active  Status = "active"
	Expired Status = "expired"
	Revoked Status = "revoked"
	Retired Status = "retired" // of a group
)

// Token is what is known of a token: never the token itself.
type Token struct {
	ID        string    `json:"id"` // a JWT's jti
	Name      string    `json:"name"`
	Kind      Kind      `json:"kind"`
	Status    Status    `json:"status"`
	Scopes    []string  `json:"scopes"`
	Groups    []string  `json:"groups"`
	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at,omitzero"` // zero for never
	RevokedAt time.Time `json:"revoked_at,omitzero"`
}

// asOf fills in what a home leaves out.
func (t Token) asOf(now time.Time) Token {
	switch {
	case t.Status == Revoked || !t.RevokedAt.IsZero():
		t.Status = Revoked
	case !t.ExpiresAt.IsZero() && !now.Before(t.ExpiresAt):
		t.Status = Expired
	default:
		t.Status = Active
	}
	t.Scopes, t.Groups = append([]string{}, t.Scopes...), append([]string{}, t.Groups...)
	return t
}

// Subject names the token as verifiers and the audit log do.
func (t Token) Subject() string { return "token:" + t.ID }

func (t Token) event(verb string) audit.Event {
	detail := map[string]string{
		"name": t.Name, "kind": string(t.Kind), "scopes": strings.Join(t.Scopes, " "), "groups": strings.Join(t.Groups, " "),
	}
	if !t.ExpiresAt.IsZero() {
		detail["expires_at"] = t.ExpiresAt.Format(time.RFC3339)
	}
	return audit.Event{Type: "token." + verb, Subject: t.Subject(), Detail: detail}
}

func (t Token) nameTaken() error {
	return ErrNameTaken.Saying("a token has been named %q before, and names are not reused by accident; choose another, or replace that token with --replace", t.Name)
}

package registry

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"time"
)

// A token's status. A record with none is active; one with any other is not.
const (
	statusActive  = "active"
	statusRevoked = "revoked"
)

// Token is the record at tokens/{id}. The JWT itself is never stored.
type Token struct {
	ID          string   `json:"id"`
	Name        *string  `json:"name"`
	Groups      []string `json:"groups"`
	Status      string   `json:"status"`
	CreatedAt   Time     `json:"created_at"`
	ExpiresAt   Time     `json:"expires_at"`
	RevokedAt   Time     `json:"revoked_at"`
	Fingerprint *string  `json:"fingerprint"`
}

// Active reports whether the token may pass. Its expiry is the JWT's business.
func (t Token) Active() bool { return t.Status == statusActive }

// Claims returns exactly the claims that the registry's programs expect of the token.
func (t Token) Claims(audience string) map[string]any {
	return map[string]any{
		"jti": t.ID, "groups": t.Groups, "aud": audience,
		"iat": t.CreatedAt.Unix(), "nbf": t.CreatedAt.Unix(), "exp": t.ExpiresAt.Unix(),
	}
}

var tokenName = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{1,62}[a-z0-9]$`)

// ValidName reports whether the registry's other programs can look a token up by name.
func ValidName(name string) bool { return tokenName.MatchString(name) }

// Reserved returns the groups that exist with no record.
func Reserved() []string { return []string{"admin", "public"} }

// Group is the record at groups/{id}.
type Group struct {
	ID          string  `json:"id"`
	Name        string  `json:"name"`
	Description *string `json:"description"`
	Active      bool    `json:"is_active"`
	CreatedAt   Time    `json:"created_at"`
	DefunctAt   Time    `json:"defunct_at"`
	Reserved    bool    `json:"is_reserved"`
}

// Time is written in UTC with no zone, or as null if it is zero. Python refuses
// to compare a time that has a zone with the zoneless ones its services use.
type Time struct{ time.Time }

const zoneless = "2006-01-02T15:04:05"

// MarshalJSON writes what Python's isoformat does.
func (t Time) MarshalJSON() ([]byte, error) {
	if t.IsZero() {
		return []byte("null"), nil
	}
	return json.Marshal(strings.TrimSuffix(t.UTC().Format(zoneless+".000000"), ".000000"))
}

// UnmarshalJSON also takes a zone, and a space for the T.
func (t *Time) UnmarshalJSON(data []byte) error {
	var text string
	if err := json.Unmarshal(data, &text); err != nil || text == "" {
		return err
	}
	for _, layout := range []string{zoneless, time.RFC3339} {
		if parsed, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			t.Time = parsed.UTC()
			return nil
		}
	}
	return fmt.Errorf("%q is not a time like 2030-01-31T12:00:00", text)
}

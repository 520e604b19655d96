package api

import (
	"testing"

	"github.com/signet/signet/internal/revoke/denylist"
)

func TestAnEventIsReusedOnlyForItsLike(t *testing.T) {
	var events encoder
	for _, c := range []struct {
		name   string
		before int64
		want   string
	}{
		{"revoke", 0, "event: revoke\ndata: {\"kind\":\"user\",\"id\":\"a\\nb\"}\n\n"},
		{"lift", 0, "event: lift\ndata: {\"kind\":\"user\",\"id\":\"a\\nb\"}\n\n"},
		{"lift", 7, "event: lift\ndata: {\"kind\":\"user\",\"id\":\"a\\nb\",\"before\":7}\n\n"},
	} {
		for range 2 {
			if got, err := events.encode(c.name, denylist.Entry{Kind: denylist.User, ID: "a\nb", Before: c.before}); err != nil || string(got) != c.want {
				t.Errorf("got %q, %v; want %q", got, err, c.want)
			}
		}
	}
}

package notice_test

import (
	"strings"
	"testing"

	"github.com/signet/signet/internal/testkit/servertest"
)

func TestASignInIsMailedOnlyIfItsDeviceIsNew(t *testing.T) {
	const firefox, chrome = "Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/", "Mozilla/5.0 (Windows NT 10.0) Chrome/130.0 Safari/537.36"
	servertest.Each(t, "trusted_proxies: [127.0.0.1]", func(t *testing.T, s *servertest.Server) {
		for i, step := range []struct {
			agent, address string
			mails          int
		}{
			{firefox + "130.0", "198.51.100.7", 0}, // the first
			{firefox + "131.0", "198.51.100.9", 0},
			{chrome, "198.51.100.7", 1},
			{chrome, "203.0.113.7", 2},
			{chrome, "198.51.100.7", 2},
		} {
			path := "/api/auth/login"
			if i == 0 {
				path = "/api/auth/signup"
			}
			s.Post(path, "", object{"email": ana, "password": servertest.Password}, "User-Agent", step.agent, "X-Forwarded-For", step.address)
			if got := strings.Count(strings.Join(subjects(s, ana), "\n"), "A new device"); got != step.mails {
				t.Fatalf("after %+v: %d mails", step, got)
			}
		}
	})
}

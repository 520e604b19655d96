package signin_test

import (
	"testing"

	"github.com/signet/signet/internal/testkit/servertest"
)

func TestAPinnedSessionEndsWhenItLeavesItsNetwork(t *testing.T) {
	for pinned, moved := range map[string]int{"true": 401, "false": 200} {
		s := servertest.Start(t, "trusted_proxies: [127.0.0.1]\nlogin: {pin_network: "+pinned+"}")
		s.SignUp(ana)
		from := func(address, path string, body object) servertest.Reply {
			return s.Post("/api/auth/"+path, "", body, "X-Forwarded-For", address)
		}
		session := from("2001:db8:1:1::1", "login", object{"email": ana, "password": servertest.Password})
		session = from("2001:db8:1:2::9", "refresh", object{"refresh": session.Refresh()}).Want(200)
		from("198.51.100.7", "refresh", object{"refresh": session.Refresh()}).Want(moved)
		s.Verify(session.Access()).Want(moved)
	}
}

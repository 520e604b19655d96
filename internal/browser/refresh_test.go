package browser

import (
	"net/http"
	"testing"
)

func TestATripThatAnotherTabOvertookRefreshesNothing(t *testing.T) {
	for _, path := range []string{"/", "/optional", "/checked"} {
		b := visit(t, &fakeBackend{}, Config{})
		b.Login("ana@example.test", "p")
		b.SetCookie("signet_access", "", "/")
		b.Stay = true
		trip := b.Open(path).Want(t, http.StatusFound).Header.Get("Location")
		b.Stay = false

		b.Open("/other").Want(t, http.StatusOK, "in 0 groups")
		held := b.Cookie("signet_access")
		if got := b.Open(trip).Want(t, http.StatusOK, "in 0 groups"); got.At() != path || b.Cookie("signet_access") != held {
			t.Errorf("%v: refreshed again = %t", got.Trail, b.Cookie("signet_access") != held)
		}
	}
}

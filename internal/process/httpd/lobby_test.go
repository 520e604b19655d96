package httpd

import (
	"net"
	"testing"
)

func TestAFullLobbyClosesALargeRequestAndNotAnOlderSmallOne(t *testing.T) {
	listener, err := Listen(t.Context(), "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	l := &lobby{Listener: listener}
	var guests []*guest
	for _, excess := range []int64{100, commonShare / 2, commonShare / 2} {
		client, err := new(net.Dialer).DialContext(t.Context(), "tcp", listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		conn, _ := l.Accept()
		t.Cleanup(func() { client.Close(); conn.Close() })
		g := conn.(*guest)
		g.read.Store(ownShare + excess)
		l.settle(g)
		guests = append(guests, g)
	}
	for i, g := range guests {
		if _, err := g.Write([]byte("x")); (err != nil) != (i == 1) {
			t.Errorf("writing to guest %d: %v", i, err)
		}
	}
}

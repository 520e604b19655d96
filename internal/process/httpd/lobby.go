package httpd

import (
	"bytes"
	"container/list"
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
)

// A request that is still arriving costs memory for as long as its client dawdles.
// Each connection may hold ownShare of such a request, and what goes beyond comes
// out of commonShare.
const (
	ownShare    = 8 << 10
	commonShare = 8 << 20
	lineCost    = 100 // what a parsed header takes besides its bytes
)

// A lobby is the listener that holds arriving requests to those shares. When it is
// full it closes the oldest of the larger requests, so that slow clients cannot keep
// out a quick one with large cookies. It lies above TLS, where it can count lines.
type lobby struct {
	net.Listener
	tls *tls.Config // nil for plain HTTP

	mu      sync.Mutex
	used    int64
	waiting list.List // of *guest, oldest first
}

// A stream is a TCP connection, or TLS over one.
type stream interface {
	net.Conn
	CloseWrite() error
}

type guest struct {
	stream
	socket *net.TCPConn
	lobby  *lobby

	arrived atomic.Bool
	read    atomic.Int64 // of the request that is arriving

	place   *list.Element // guarded by lobby.mu, as is charged
	charged int64
}

func (l *lobby) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	switch tcp, ok := conn.(*net.TCPConn); {
	case !ok:
		return conn, err
	case l.tls != nil: // the first read shakes hands, within the time for the headers
		return &guest{stream: tls.Server(tcp, l.tls), socket: tcp, lobby: l}, nil
	default:
		return &guest{stream: tcp, socket: tcp, lobby: l}, nil
	}
}

func (g *guest) Read(p []byte) (int, error) {
	n, err := g.stream.Read(p)
	if !g.arrived.Load() && g.read.Add(int64(n+lineCost*bytes.Count(p[:n], []byte("\n")))) > ownShare {
		g.lobby.settle(g)
	}
	return n, err
}

func (g *guest) Close() error {
	g.Arrived()
	return g.stream.Close()
}

// Arrived stops the count: the request is whole, or the rest of it will not be held.
func (g *guest) Arrived() {
	g.arrived.Store(true)
	if g.read.Swap(0) > ownShare {
		g.lobby.settle(g)
	}
}

// expect starts the count for the connection's next request.
func (g *guest) expect() {
	g.Arrived()
	g.arrived.Store(false)
}

// settle charges g for what it holds now.
func (l *lobby) settle(g *guest) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.charge(g, max(0, g.read.Load()-ownShare))
	for l.used > commonShare {
		victim := l.oldestLarge()
		l.charge(victim, 0)
		victim.arrived.Store(true)
		_ = victim.socket.Close() // its server closes it again, and would hear of a failure
	}
}

// oldestLarge returns the guest that has waited longest of those that hold the mean or more.
func (l *lobby) oldestLarge() *guest {
	mean := l.used / int64(l.waiting.Len())
	for place := l.waiting.Front(); ; place = place.Next() {
		if g, _ := place.Value.(*guest); g.charged >= mean {
			return g
		}
	}
}

func (l *lobby) charge(g *guest, size int64) {
	l.used, g.charged = l.used+size-g.charged, size
	switch {
	case size > 0 && g.place == nil:
		g.place = l.waiting.PushBack(g)
	case size == 0 && g.place != nil:
		l.waiting.Remove(g.place)
		g.place = nil
	}
}

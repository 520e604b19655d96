package caller

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// Proxies are the networks whose X-Forwarded-For is believed.
type Proxies []netip.Prefix

// Addr returns the client's address. It walks X-Forwarded-For from the right for
// as long as each hop is a trusted proxy, so what a client writes there itself
// is never reached. The result is invalid if the peer has no IP address.
func (p Proxies) Addr(r *http.Request) netip.Addr {
	addr := parse(r.RemoteAddr)
	for _, line := range slices.Backward(r.Header.Values("X-Forwarded-For")) {
		for _, hop := range slices.Backward(strings.Split(line, ",")) {
			next := parse(strings.TrimSpace(hop))
			if !p.trusts(addr) || !next.IsValid() {
				return addr
			}
			addr = next
		}
	}
	return addr
}

// Sent reports whether the peer is one of the proxies.
func (p Proxies) Sent(r *http.Request) bool { return len(p) > 0 && p.trusts(parse(r.RemoteAddr)) }

func (p Proxies) trusts(addr netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(addr) })
}

// parse reads an address with or without a port, as proxies differ on that.
func parse(s string) netip.Addr {
	if withPort, err := netip.ParseAddrPort(s); err == nil {
		s = withPort.Addr().String()
	}
	addr, _ := netip.ParseAddr(strings.Trim(s, "[]"))
	return addr.Unmap().WithZone("")
}

// Network returns the /24 or /48 that an IP address is in, or "" for what is no address.
func Network(address string) string {
	addr, err := netip.ParseAddr(address)
	if err != nil {
		return ""
	}
	bits := 48
	if addr.Is4() {
		bits = 24
	}
	network, _ := addr.Prefix(bits) // the length is in range
	return network.String()
}

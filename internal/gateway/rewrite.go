package gateway

import (
	"maps"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/gateway/rules"

	"github.com/signet/signet/internal/browser"
)

var (
	// pathHeaders make some frameworks route by another path than the rules have seen.
	pathHeaders = []string{"X-Original-Url", "X-Rewrite-Url"}
	// ownHeaders are those that the app must be able to believe.
	ownHeaders = slices.Concat(identityHeaders[:], []string{"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-Ip"})
	// proxiesHeaders are those that apps believe of a proxy, and so only a trusted one may send.
	proxiesHeaders = []string{
		"X-Client-Ip", "Client-Ip", "True-Client-Ip", "Cf-Connecting-Ip", "X-Cluster-Client-Ip", "X-Original-Forwarded-For",
		"X-Forwarded-Port", "X-Forwarded-Prefix", "X-Forwarded-Server", "X-Forwarded-Scheme", "X-Forwarded-Ssl", "X-Forwarded-Client-Cert",
		"X-Forwarded-User", "X-Forwarded-Email", "X-Forwarded-Groups", "X-Forwarded-Preferred-Username", "X-Forwarded-Access-Token",
		"X-Auth-Request-User", "X-Auth-Request-Email", "X-Auth-Request-Groups", "X-Auth-Request-Preferred-Username", "X-Auth-Request-Access-Token",
		"Remote-User", "Remote-Email", "Remote-Groups", "X-Remote-User", "X-Webauth-User",
	}
)

// rewrite runs after the hop-by-hop headers are gone, so a client cannot remove
// an identity header by naming it in Connection.
func (p *proxy) rewrite(pr *httputil.ProxyRequest) {
	in, out := pr.In, pr.Out
	out.URL.RawQuery = in.URL.RawQuery // even what net/url cannot parse; nothing here reads it
	decided := passageOf(in)
	pr.SetURL(p.upstreams[decided.rule])
	out.Host = decided.host // apps build links from it, and compare Origin with it

	// Inside any other tunnel, such as h2c, the client could write its own identity
	// headers. Without the offer, the request is an ordinary one.
	if in.Method != http.MethodGet || !strings.EqualFold(out.Header.Get("Upgrade"), "websocket") {
		out.Header.Del("Upgrade")
		out.Header.Del("Connection")
	}
	dropSpellings(out.Header, ownHeaders)
	dropSpellings(out.Trailer, ownHeaders)
	if p.status != nil {
		forged := func(name string, _ []string) bool { return isAppHeader(name) }
		maps.DeleteFunc(out.Header, forged)
		maps.DeleteFunc(out.Trailer, forged)
	}
	browser.DropCookies(out.Header, p.cfg.Cookies.Refresh, browser.ProofCookie)
	if !p.cfg.TrustedProxies.Sent(in) {
		dropSpellings(out.Header, proxiesHeaders)
	}
	if decided.id.OAuth() || p.cfg.Gateway.Backend.Kind == "oidc" {
		p.sessions.DropTokens(out.Header)
	}
	dropSpellings(out.Header, pathHeaders)
	// An OAuth token is for the gateway alone, and apps may take any JWT for one that has passed.
	if (decided.id == nobody || decided.id.OAuth()) && browser.HasJWT(in) && !p.isApps(in, decided.rule) {
		out.Header.Del("Authorization")
	}
	sent := out.Header
	out.Header = make(http.Header, len(sent)+len(ownHeaders)+1) // or it would grow three times
	maps.Copy(out.Header, sent)
	setIdentity(out.Header, decided.id)
	maps.Copy(out.Header, decided.forApp)
	client := []string{p.cfg.TrustedProxies.Addr(in).String()}
	out.Header["X-Forwarded-For"], out.Header["X-Real-Ip"] = client, client
	out.Header.Set("X-Forwarded-Host", decided.host)
	out.Header.Set("X-Forwarded-Proto", p.public.Scheme)
}

// isApps reports whether a request's JWT is one that its rule leaves to the app.
func (p *proxy) isApps(r *http.Request, rule *rules.Rule) bool {
	if !rule.AppBearer {
		return false
	}
	_, err := p.sessions.Verifier().VerifyRequest(r)
	return err != nil && fault.From(err).Kind == fault.Unauthenticated
}

// host returns the Host that the rules and the app see. With check_host, one that the
// settings do not name gives way to the public one.
func (p *proxy) host(r *http.Request) string {
	if !p.cfg.Gateway.CheckHost || r.Host == p.public.Host {
		return r.Host
	}
	name := (&url.URL{Host: r.Host}).Hostname()
	if !p.rules.Names(name) {
		return p.public.Host
	}
	return strings.TrimSuffix(name+":"+p.public.Port(), ":")
}

// inspect has the last word on the app's reply.
func (p *proxy) inspect(reply *http.Response) error {
	r := reply.Request
	decided := passageOf(r)
	if decided.readable { // a browser refuses a reply that has these twice
		reply.Header.Del("Access-Control-Allow-Origin")
		reply.Header.Del("Access-Control-Allow-Credentials")
	}
	if decided.logout != "" && slices.Contains([]int{http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusNotImplemented}, reply.StatusCode) {
		_ = reply.Body.Close() // nothing was read
		reply.StatusCode, reply.Body, reply.Header = http.StatusSeeOther, http.NoBody, http.Header{"Location": {decided.logout}, "Cache-Control": noStore}
		return nil
	}
	p.followStream(reply, decided.id)
	return nil
}

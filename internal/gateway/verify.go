package gateway

import (
	"cmp"
	"log/slog"
	"maps"
	"net/http"
	"strings"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/base/problem"
	"github.com/signet/signet/internal/browser"
	"github.com/signet/signet/internal/browser/page"
	"github.com/signet/signet/internal/gateway/rules"
	"github.com/signet/signet/internal/process/config"
)

const verifyPath = "/auth/verify"

var noStore = []string{"no-store"}

// forwardAuth tells a proxy whether to let a request through. It answers only
// 200, 401, 403 or 503, since nginx takes a redirect for a failure.
type forwardAuth struct {
	door
	rules  rules.Set
	log    *slog.Logger
	record Recorder // may be nil

	// Only these describe the original request. A client can send any other.
	methodHeader, uriHeader, hostHeader string
	allowPreflight                      bool
}

func newForwardAuth(at door, cfg config.Gateway, log *slog.Logger) *forwardAuth {
	return &forwardAuth{
		door: at, log: log, allowPreflight: cfg.AllowPreflight, rules: rules.New(cfg.Rules), hostHeader: http.CanonicalHeaderKey(cfg.HostHeader),
		methodHeader: http.CanonicalHeaderKey(cfg.MethodHeader), uriHeader: http.CanonicalHeaderKey(cfg.URIHeader),
	}
}

func (f *forwardAuth) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	method := last(r.Header[f.methodHeader])
	r, v, err := f.judge(w, r, method)
	if err != nil {
		f.refuse(w, r, err, method)
		return
	}
	if _, delegated := v.id.Actor(); delegated {
		if err := witness(f.log, f.record, r, v.id, method, f.path(r)); err != nil {
			f.refuse(w, r, err, method)
			return
		}
	}
	h := w.Header()
	setIdentity(h, v.id)
	if f.status != nil {
		for name := range r.Header {
			if isAppHeader(name) { // some proxies keep the client's own value of a header that the reply lacks
				h.Set(name, "")
			}
		}
		maps.Copy(h, v.forApp)
	}
	h["Cache-Control"] = noStore
}

// judge is the order of checks. It also returns r as its rule has marked it.
func (f *forwardAuth) judge(w http.ResponseWriter, r *http.Request, method string) (*http.Request, visitor, error) {
	demand := rules.Demand(f.rules)
	if len(f.rules) > 1 {
		var err error
		if demand, err = f.rules.Match(describe(r, last(r.Header[f.hostHeader]), method, f.uri(r))); err != nil {
			return r, visitor{}, err
		}
		r = lenient(r, demand)
	}
	switch {
	case f.allowPreflight && isPreflight(r, cmp.Or(method, r.Method)):
		return r, visitor{id: nobody}, nil
	case demand.Public():
		return r, f.anyone(r, method), nil
	}
	id, err := f.sessions.Check(r, method)
	if err != nil {
		return r, visitor{}, err
	}
	v, err := f.admit(w, r, demand, id)
	return r, v, err
}

// me answers with the identity of a request that the middleware let through.
func (f *forwardAuth) me(w http.ResponseWriter, r *http.Request) {
	id, _ := signet.FromContext(r.Context())
	_, err := f.status.check(r.Context(), id)
	if err == nil {
		err = witness(f.log, f.record, r, id, r.Method, r.URL.Path)
	}
	if err != nil {
		f.sessions.Refuse(w, r, err)
		return
	}
	browser.Me(w, r)
}

// refuse also says where a person should go: in Location, for a proxy that makes
// a redirect of it, and in a page that moves on, for one that relays the reply.
func (f *forwardAuth) refuse(w http.ResponseWriter, r *http.Request, err error, method string) {
	original := slog.Group("original", "method", method, "path", f.path(r))
	next := f.sessions.Detour(r, err, method, f.uri(r))
	if next == "" {
		f.sessions.Refuse(w, r, err, original)
		return
	}
	problem.Log(f.log, r, err, original)
	problem.SetHeaders(w.Header(), fault.From(err))
	w.Header().Set("Location", next)
	page.Onward(w, http.StatusUnauthorized, "Please sign in", next)
}

// uri returns what the original request asked for, or "" if the proxy does not say.
func (f *forwardAuth) uri(r *http.Request) string {
	if _, uri, _ := strings.Cut(r.RequestURI, verifyPath); f.uriHeader == "" && strings.HasPrefix(uri, "/") {
		return uri
	}
	return last(r.Header[f.uriHeader])
}

// path is uri for the log, without a query that may hold a token.
func (f *forwardAuth) path(r *http.Request) string {
	path, _, _ := strings.Cut(f.uri(r), "?")
	return path
}

// last picks the proxy's own value, should it have kept the client's too.
func last(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[len(values)-1]
}

// isPreflight recognises the request that a browser sends, never with
// credentials, before a cross-origin call.
func isPreflight(r *http.Request, method string) bool {
	return method == http.MethodOptions && r.Header.Get("Origin") != "" && r.Header.Get("Access-Control-Request-Method") != ""
}

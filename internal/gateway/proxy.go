package gateway

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/base/bound"
	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/browser"
	"github.com/signet/signet/internal/gateway/rules"
	"github.com/signet/signet/internal/process/config"
)

var (
	errUpstream = fault.New(fault.Unavailable, "upstream_unavailable", "the app behind the gateway does not answer; try again shortly")

	errNoUpstream = fault.New(fault.NotFound, "not_found", "there is nothing at this path")
)

// proxy passes requests on to the app, as the rules allow.
type proxy struct {
	cfg *config.Config
	door
	rules      rules.Set
	upstreams  map[*rules.Rule]*url.URL
	loginPaths []string
	public     *url.URL
	log        *slog.Logger
	relay      httputil.ReverseProxy
}

func newProxy(cfg *config.Config, at door, log *slog.Logger) (p *proxy, err error) {
	p = &proxy{cfg: cfg, door: at, rules: rules.New(cfg.Gateway.Rules), loginPaths: loginPaths(cfg), upstreams: map[*rules.Rule]*url.URL{}, log: log}
	for _, rule := range p.rules {
		if upstream := cmp.Or(rule.Upstream, cfg.Gateway.Upstream); upstream != "" {
			if p.upstreams[rule], err = url.Parse(upstream); err != nil {
				return nil, fmt.Errorf("the upstream of %s: %w", rule.Name, err)
			}
		}
	}
	if p.public, err = url.Parse(cfg.PublicURL); err != nil {
		return nil, fmt.Errorf("public_url: %w", err)
	}
	p.relay = httputil.ReverseProxy{
		Rewrite: p.rewrite, ErrorHandler: p.failed, BufferPool: new(buffers),
		ErrorLog:  slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		Transport: newTransport(), ModifyResponse: p.inspect,
	}
	return p, nil
}

// loginPaths returns where a request for the login page comes, if that is the app's own.
func loginPaths(cfg *config.Config) []string {
	login, err := url.Parse(cfg.Cookies.LoginURL)
	if err != nil || login.Path == "/auth/login" || login.Host != "" && !strings.HasPrefix(cfg.Cookies.LoginURL, cfg.PublicURL+"/") {
		return nil
	}
	return []string{login.EscapedPath(), cmp.Or(strings.TrimPrefix(login.EscapedPath(), cfg.BasePath()), "/")}
}

// match returns the rules of a request, if it can be passed on.
func (p *proxy) match(r *http.Request) (demand rules.Demand, public bool, err error) {
	asked := describe(r, p.host(r), r.Method, r.URL.RequestURI())
	if demand, err = p.rules.Match(asked); err != nil {
		return nil, false, err
	}
	switch upstream := p.upstreams[demand.Decider()]; {
	case upstream == nil:
		err = errNoUpstream.Because("%s names no upstream, and gateway.upstream is not set", demand.Decider().Name)
	case upstream.Path != "":
		err = rules.CheckInside(asked.Path)
	}
	isLoginPage := (r.Method == http.MethodGet || r.Method == http.MethodHead) && asked.Overrides == nil && slices.Contains(p.loginPaths, asked.Path)
	return demand, isLoginPage || demand.Public(), err
}

// ServeHTTP is the order of checks.
func (p *proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if isGRPC(r) {
		w = &grpcRefusals{ResponseWriter: w}
	}
	demand, public, err := p.match(r)
	if err != nil {
		p.sessions.Refuse(w, r, err)
		return
	}
	if p.cfg.Gateway.AllowPreflight && isPreflight(r, r.Method) {
		p.relay.ServeHTTP(w, p.decide(r.Context(), w, r, demand, visitor{id: nobody}))
		return
	}
	bound.Lift(r) // the body is the app's
	if r = lenient(r, demand); public {
		p.pass(w, r, demand, p.anyone(r, r.Method))
		return
	}
	p.sessions.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id, _ := signet.FromContext(r.Context())
		v, err := p.admit(w, r, demand, id)
		if err != nil {
			p.sessions.Refuse(w, r, err)
			return
		}
		p.pass(w, r, demand, v)
	})).ServeHTTP(w, r)
}

// A passage is what has been decided about a request.
type passage struct {
	rule *rules.Rule
	visitor
	host     string
	readable bool   // the gateway has let a script on another origin read the reply
	logout   string // where to send the browser if the app has no such page
}

type passageKey struct{}

func (p *proxy) decide(ctx context.Context, w http.ResponseWriter, r *http.Request, d rules.Demand, v visitor) *http.Request {
	decided := &passage{rule: d.Decider(), visitor: v, host: p.host(r), readable: w.Header()["Access-Control-Allow-Origin"] != nil}
	if strings.TrimPrefix(r.URL.Path, p.public.Path) == "/auth/logout" {
		decided.logout = p.sessions.LogoutElsewhere()
	}
	return r.WithContext(context.WithValue(ctx, passageKey{}, decided))
}

func passageOf(r *http.Request) *passage { return r.Context().Value(passageKey{}).(*passage) }

func (p *proxy) pass(w http.ResponseWriter, r *http.Request, d rules.Demand, v visitor) {
	_ = witness(p.log, nil, r, v.id, r.Method, r.URL.EscapedPath()) // only a recorder can fail
	ctx := r.Context()
	if isGRPC(r) { // whose reply may not begin until its request has ended
		var stop context.CancelFunc
		ctx, stop = p.watch(ctx, v.id)
		defer stop()
	}
	// How long an upload, a download or a stream may take is the app's business.
	// These fail only on a closed connection, which the relay finds too.
	connection := http.NewResponseController(w)
	_ = connection.SetReadDeadline(time.Time{})
	_ = connection.SetWriteDeadline(time.Time{})
	p.relay.ServeHTTP(w, p.decide(ctx, w, r, d, v))
}

func (p *proxy) failed(w http.ResponseWriter, r *http.Request, err error) {
	if refusal := refusalOf(r.Context()); refusal != nil {
		p.sessions.Refuse(w, r, refusal)
		return
	}
	if r.Context().Err() == nil { // or else it was the client that left
		p.log.WarnContext(r.Context(), "the upstream failed", "cause", err.Error(), "method", r.Method, "path", r.URL.Path)
	}
	browser.Fail(w, r, http.StatusBadGateway, errUpstream)
}

// buffers spares each reply the allocation of its copy buffer.
type buffers struct{ pool sync.Pool }

type buffer [32 << 10]byte

func (b *buffers) Get() []byte {
	if reused, ok := b.pool.Get().(*buffer); ok {
		return reused[:]
	}
	return new(buffer)[:]
}

func (b *buffers) Put(used []byte) { b.pool.Put((*buffer)(used)) }

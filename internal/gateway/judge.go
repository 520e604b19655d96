package gateway

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/signet/signet"
	"github.com/signet/signet/internal/browser"
	"github.com/signet/signet/internal/gateway/rules"
)

// overrideHeaders ask an app to take a request for one with another method.
var overrideHeaders = [...]string{"X-Http-Method-Override", "X-Http-Method", "X-Method-Override"}

// describe returns a request for the rules. uri may be a whole URL, and have a query.
func describe(r *http.Request, host, method, uri string) rules.Request {
	uri, query, _ := strings.Cut(uri, "?")
	origin, path := rules.SplitOrigin(uri)
	if origin != "" {
		_, named, _ := strings.Cut(origin, "://")
		host, path = cmp.Or(host, named), cmp.Or(path, "/")
	}
	asked := rules.Request{Host: host, Method: method, Path: path}
	if !strings.HasPrefix(path, "/") {
		asked.Path = ""
	}
	for name, values := range r.Header {
		if slices.ContainsFunc(overrideHeaders[:], func(override string) bool { return spells(name, override) }) {
			asked.Overrides = append(asked.Overrides, strings.FieldsFunc(strings.Join(values, ","), func(c rune) bool { return c == ',' || c == ' ' })...)
		}
	}
	if strings.Contains(query, "method") || strings.Contains(query, "%") {
		params, _ := url.ParseQuery(query) // it keeps what it can read
		asked.Overrides = append(asked.Overrides, params["_method"]...)
	}
	return asked
}

// lenient returns r, marked with what its rule allows an unedited app.
func lenient(r *http.Request, d rules.Demand) *http.Request {
	rule := d.Decider()
	return browser.Allowing(r, browser.Allowances{OriginForToken: rule.CSRF == "origin", DemandToken: rule.CSRF == "token", AppBearer: rule.AppBearer, Scopes: d.Scopes()})
}

// A visitor is who has passed, and what gateway.status has to tell the app of them.
type visitor struct {
	id     *signet.Identity
	forApp http.Header
}

// A door is what forward-auth and the reverse proxy both judge by.
type door struct {
	sessions *browser.Manager
	status   *Status
}

// admit refuses an identity that the rules, or else gateway.status, do not let pass.
func (at door) admit(w http.ResponseWriter, r *http.Request, d rules.Demand, id *signet.Identity) (v visitor, err error) {
	wantsScope, err := d.Admit(id)
	if wantsScope {
		at.sessions.Verifier().Challenge(w.Header(), r, err, d.Scopes()...)
	}
	if v.id = id; err == nil {
		v.forApp, err = at.status.check(r.Context(), id)
	}
	return v, err
}

// anyone returns the visitor of a request that needs no identity, and has none unless all is well.
func (at door) anyone(r *http.Request, method string) visitor {
	if id, err := at.sessions.Check(r, method); err == nil {
		if forApp, err := at.status.check(r.Context(), id); err == nil {
			return visitor{id, forApp}
		}
	}
	return visitor{id: nobody}
}

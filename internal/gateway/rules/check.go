package rules

import (
	"slices"
	"strings"

	"github.com/signet/signet/internal/process/boot"
)

// Check is the part of the boot checks that is about the rules, for either server.
func Check(c *boot.Checker) {
	g := c.Config.Gateway
	set := New(g.Rules)
	set = set[:len(set)-1]
	for i, r := range set {
		needs := len(r.Roles)+len(r.Groups)+len(r.Scopes)+len(r.Permissions) > 0 || r.MFA
		c.RefuseIf(r.Public && (r.Deny || needs), "%s is public, and also denies or demands something; make two rules of it", r.Name)
		c.RefuseIf(r.Deny && (needs || r.Upstream != ""), "%s denies everyone, so its other settings would do nothing; remove them, or deny", r.Name)
		for n, path := range r.Paths {
			bare := strings.TrimSuffix(path, "*")
			c.RefuseIf(strings.Contains(bare, "//") || removeDots(bare+"x") != bare+"x", "%s.paths: %q has an empty or a dot segment, which servers take out; write the path without", r.Name, path)
			if j := slices.IndexFunc(set[:i], func(earlier *Rule) bool { return earlier.hides(r, r.paths[n]) }); j >= 0 {
				c.Warn("%s can never match %s, because %s comes first and matches it; put the narrower rule first", r.Name, path, set[j].Name)
			}
		}
		if j := slices.IndexFunc(set[:i], func(earlier *Rule) bool { return earlier.hides(r, newPattern("/*")) }); j >= 0 && r.paths == nil {
			c.Warn("%s can never match, because %s comes first and matches all that it does; put the narrower rule first", r.Name, set[j].Name)
		}
	}
	if g.Proxies() {
		return
	}
	if i := slices.IndexFunc(set, func(r *Rule) bool { return r.CSRF == "token" }); i >= 0 {
		c.RefuseIf(g.MethodHeader == "", "%s demands a CSRF token, but without gateway.method_header /auth/verify cannot tell a POST from a GET; name the header that your proxy sets, such as X-Forwarded-Method", set[i].Name)
	}
	for _, part := range []struct {
		list, setting, advice string
		told                  bool
		of                    func(*Rule) []string
	}{
		{"paths", "uri_header", "X-Forwarded-Uri; only Envoy needs none", g.URIHeader != "", func(r *Rule) []string { return r.Paths }},
		{"methods", "method_header", "X-Forwarded-Method", g.MethodHeader != "", func(r *Rule) []string { return r.Methods }},
		{"hosts", "host_header", "X-Forwarded-Host", g.HostHeader != "", func(r *Rule) []string { return r.Hosts }},
	} {
		if i := slices.IndexFunc(set, func(r *Rule) bool { return len(part.of(r)) > 0 }); i >= 0 && !part.told {
			c.Warn("%s has %s, but gateway.%s is not set, so /auth/verify cannot know what was asked for and refuses; name the header that your proxy sets, such as %s",
				set[i].Name, part.list, part.setting, part.advice)
		}
	}
}

// hides reports whether r matches every request that later matches by the pattern p.
func (r *Rule) hides(later *Rule, p pattern) bool {
	all := func(list []string, fit func(string) fit) bool {
		if len(list) == 0 {
			list = []string{""} // which stands for any, and fits only a rule that lists none
		}
		return !slices.ContainsFunc(list, func(item string) bool { return fit(item) != exact })
	}
	return all(later.Hosts, r.fitHost) &&
		all(later.Methods, func(method string) fit { return r.fitMethod(Request{Method: strings.ToUpper(method)}) }) &&
		(r.paths == nil || slices.ContainsFunc(r.paths, func(own pattern) bool {
			return own.fit(p.spelling) == exact && (!p.star || own.star && strings.HasPrefix(p.strict, own.strict))
		}))
}

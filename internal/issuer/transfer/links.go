package transfer

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer/signin/linked"
	"github.com/signet/signet/internal/jose/jsonobj"
)

// link is an account at a login provider, as a file spells it.
type link struct {
	Issuer    string            `json:"issuer"`
	Subject   string            `json:"subject"`
	Handle    string            `json:"handle,omitempty"`
	Claims    map[string]string `json:"claims,omitempty"`
	CreatedAt time.Time         `json:"created_at"`
}

func spell(links []linked.Link) (spelled []link) {
	for _, l := range links {
		spelled = append(spelled, link{l.Issuer, l.Subject, l.Handle, l.Claims, l.CreatedAt.UTC()})
	}
	return spelled
}

// links takes a provider's claims only with its link, so that no token names an
// account that does not lead to its user.
func (p *parser) links(row *Row) {
	var links []link
	if foreign := foreignLinks(p.text(colLinks)); foreign != nil {
		links = p.resolve(foreign)
	} else {
		p.decode(colLinks, &links, `a list like [{"issuer": "https://github.com", "subject": "42"}]`)
	}
	if len(links) == 0 && !p.exported() {
		links = p.resolve(p.impliedLinks(row.ID))
	}
	for _, l := range links {
		if l.Issuer == "" || l.Subject == "" || slices.ContainsFunc(row.Links, func(other linked.Link) bool { return other.Issuer == l.Issuer }) {
			p.check(fmt.Errorf("each of %s needs a subject, and an issuer that the others do not have", colLinks))
			return
		}
		for _, s := range []string{l.Issuer, l.Subject, l.Handle} {
			p.check(text.Line("a text in "+colLinks.String(), s, 1024))
		}
		if l.CreatedAt.IsZero() {
			l.CreatedAt = p.now
		}
		row.Links = append(row.Links, linked.Link{Issuer: l.Issuer, Subject: l.Subject, Handle: l.Handle, Claims: l.Claims, CreatedAt: l.CreatedAt})
		if row.Linked == nil {
			row.Linked = map[string]string{}
		}
		maps.Copy(row.Linked, l.Claims)
	}
}

// A foreignLink names its provider by another system's word for it.
type foreignLink struct{ provider, subject, handle string }

// foreignLinks reads the list of any of the systems, each of which has its own names for
// the members. It returns nil for Signet's own form.
func foreignLinks(cell string) (links []foreignLink) {
	if cell == "" {
		return nil
	}
	holder, _ := jsonobj.Parse([]byte(`{"":` + cell + "}")) // what is not JSON is reported as Signet's form
	for l := range holder.Get("").Elements() {
		first := func(names ...string) (value string) {
			for _, name := range names {
				value = cmp.Or(value, l.Get(name).Text())
			}
			return value
		}
		if provider := first("provider", "providerId", "identityProvider", "providerName"); provider != "" && l.Get("issuer") == "" || l.Get("providerName") != "" {
			subject := cmp.Or(first("provider_id", "provider_user_id", "rawId", "userId"), l.Get("identity_data").Get("sub").Text(), first("user_id"))
			links = append(links, foreignLink{provider, subject, first("userName", "username", "email", "email_address")})
		}
	}
	return links
}

// impliedLinks returns those that a row shows without listing them.
func (p *parser) impliedLinks(subject string) []foreignLink {
	if id := p.text(colGitHub); id != "" {
		return []foreignLink{{provider: "github", subject: id}}
	}
	if provider, id, found := strings.Cut(subject, "|"); found && p.issuerOf(provider) != "" { // Auth0's spelling
		return []foreignLink{{provider: provider, subject: id}}
	}
	if metadata := p.text(colAppMetadata); !p.has[colLinks] && p.has[colSSO] && elsewhere.MatchString(metadata) {
		p.report.note(noteSupabase, p.line)
	}
	return nil
}

var (
	elsewhere = regexp.MustCompile(`"(google|github|gitlab|apple|azure|keycloak)"`)
	// ownWays are in the lists too, and are no providers.
	ownWays = []string{"email", "phone", "sms", "password", "auth0", "anonymous"}
	// Each of these gives an account the same id at every app, or at least those of one team.
	usualIssuers = map[string]string{
		"google": "https://accounts.google.com", "github": "https://github.com", "gitlab": "https://gitlab.com", "apple": "https://appleid.apple.com",
	}
	decorations = strings.NewReplacer("oauth_", "", "-oauth2", "", ".com", "", "signinwith", "")
)

// issuerOf returns a provider's URL, or "" if it is not known.
func (p *parser) issuerOf(provider string) string {
	meant := cmp.Or(p.known.providers[provider], provider)
	if strings.Contains(meant, "://") {
		return cmp.Or(p.Providers[provider], meant)
	}
	plain := decorations.Replace(strings.ToLower(meant))
	return cmp.Or(p.Providers[provider], p.Providers[plain], usualIssuers[plain])
}

func (p *parser) resolve(foreign []foreignLink) (links []link) {
	for _, l := range foreign {
		issuer := p.issuerOf(l.provider)
		switch {
		case slices.Contains(ownWays, l.provider):
		case issuer == "":
			p.report.note(fmt.Sprintf("a login at %.40q is left out; if that is an OpenID provider, give --provider '%.40[1]s=ISSUER_URL'", l.provider), p.line)
		case slices.ContainsFunc(links, func(other link) bool { return other.Issuer == issuer }):
			p.report.note("a user has one login at each provider here, so a second is left out", p.line)
		default:
			links = append(links, link{Issuer: issuer, Subject: l.subject, Handle: text.Clip(l.handle, 256)})
		}
	}
	return links
}

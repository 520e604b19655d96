package issuer

import "github.com/signet/signet/internal/issuer/signin/linked"

func (i *Issuer) assembleIdentities() {
	i.Identities = &linked.Service{Store: i.Store, SignIn: i.SignIn, Audit: i.Audit, Now: i.Now}
	i.Identities.Prefixes = map[string]string{i.Config.GitHub.URL: i.Config.GitHub.SubjectPrefix}
	if i.Config.GitHub.ClientID != "" && i.Config.Login.Allows("github") {
		i.Identities.Issuers = append(i.Identities.Issuers, i.Config.GitHub.URL)
	}
	for _, p := range i.Config.OIDC {
		if i.Config.Login.Allows(p.Name) {
			i.Identities.Issuers = append(i.Identities.Issuers, p.Issuer)
		}
	}
}

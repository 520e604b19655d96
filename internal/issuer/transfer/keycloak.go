package transfer

import (
	"cmp"
	"encoding/base32"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/signet/signet/internal/jose/jsonobj"
)

// known is what an export says apart from its users, and that they refer to.
type known struct {
	groupNames map[string]string   // Django's, by primary key
	implied    map[string][]string // Keycloak's roles, by the composite role or the group's path that gives them
	providers  map[string]string   // the URL or the kind of each of Keycloak's, by its alias
}

func newKnown() *known {
	return &known{map[string]string{}, map[string][]string{}, map[string]string{}}
}

// aboutRealm reports whether [known.learn] has a use for a member of a realm's export.
func aboutRealm(name string) bool {
	return name == "roles" || name == "groups" || name == "identityProviders"
}

func (k *known) learn(name string, member jsonobj.Value) {
	switch name {
	case "roles":
		composites := func(prefix string, roles jsonobj.Value) {
			for role := range roles.Elements() {
				k.implied[prefix+role.Get("name").Text()] = rolesIn(role.Get("composites").Get("realm"), role.Get("composites").Get("client"))
			}
		}
		composites("", member.Get("realm"))
		for client, roles := range member.Get("client").Members() {
			composites(client+":", roles)
		}
	case "groups":
		k.learnGroups("", member)
	case "identityProviders":
		for p := range member.Elements() {
			if kind := p.Get("providerId").Text(); kind != "oidc" {
				k.providers[p.Get("alias").Text()] = cmp.Or(p.Get("config").Get("issuer").Text(), kind)
			} else if issuer := p.Get("config").Get("issuer").Text(); issuer != "" {
				k.providers[p.Get("alias").Text()] = issuer
			}
		}
	}
}

func (k *known) learnGroups(parent string, groups jsonobj.Value) {
	for group := range groups.Elements() {
		path := parent + "/" + group.Get("name").Text()
		k.implied[path] = append(rolesIn(group.Get("realmRoles"), group.Get("clientRoles")), k.implied[parent]...)
		k.learnGroups(path, group.Get("subGroups"))
	}
}

// rolesIn spells a client's role as client:role.
func rolesIn(realm, byClient jsonobj.Value) []string {
	roles := texts(realm)
	for client, list := range byClient.Members() {
		for _, role := range texts(list) {
			roles = append(roles, client+":"+role)
		}
	}
	return roles
}

// builtIn matches the roles that every user has, and that mean something only to Keycloak.
var builtIn = regexp.MustCompile(`^(default-roles-.*|offline_access|uma_authorization|account:.*)$`)

// effective returns the roles that Keycloak would put in a user's token.
func (k *known) effective(roles, groups []string) []string {
	for _, path := range groups {
		roles = append(roles, k.implied["/"+strings.TrimPrefix(path, "/")]...)
	}
	for i := 0; i < len(roles); i++ {
		for _, role := range k.implied[roles[i]] {
			if !slices.Contains(roles, role) {
				roles = append(roles, role)
			}
		}
	}
	return slices.DeleteFunc(roles, builtIn.MatchString)
}

func (o object) keycloak() {
	if o.Get("serviceAccountClientId") != "" {
		o.rec.skip = "a client's service account is left out; `signet clients add` makes its like"
		return
	}
	o.members(o.Value, "enabled", "credentials", "realmRoles", "clientRoles", "groups", "totp", "disableableCredentialTypes", "requiredActions", "clientConsents", "access")
	o.putText("enabled", cmp.Or(string(o.Get("enabled")), "false")) // as Keycloak reads its absence
	if name := o.Get("username").Text(); o.Get("email").Text() == "" && strings.Contains(name, "@") {
		o.rec.set(colEmail, name)
	}
	groups := texts(o.Get("groups"))
	o.putAs("realmRoles", colRoles, cell(o.known.effective(rolesIn(o.Get("realmRoles"), o.Get("clientRoles")), groups)))
	if groups != nil {
		o.putAs("groups", colClaims, cell(map[string][]string{"groups": groups}))
	}
	for credential := range o.Get("credentials").Elements() {
		// Before version 8 all was in the credential itself.
		secret, data := cmp.Or(embedded(credential.Get("secretData")), credential), cmp.Or(embedded(credential.Get("credentialData")), credential)
		switch kind := fold(credential.Get("type").Text()); {
		case kind == "password", kind != "passwordhistory" && data.Get("hashIterations").Text() > "0":
			o.putAs("credentials.password", colHash, keycloakHash(secret, data))
		case (kind == "otp" || kind == "totp") && o.rec.cells[colTOTP] == "":
			o.putAs("credentials.otp", colTOTP, keycloakOTP(secret, data))
		case kind != "passwordhistory":
			o.rec.cells[colHadFactor] = "true"
		}
	}
}

// keycloakHash spells a hash as package password reads it, or in a way that it refuses.
func keycloakHash(secret, data jsonobj.Value) string {
	key, salt := cmp.Or(secret.Get("hashedSaltedValue"), secret.Get("value")).Text(), secret.Get("salt").Text()
	algorithm, rounds := data.Get("algorithm").Text(), data.Get("hashIterations").Text()
	parameter := func(name string) string { return strings.Join(texts(data.Get("additionalParameters").Get(name)), "") }
	switch algorithm {
	case "argon2":
		version := map[string]string{"1.3": "19"}[parameter("version")]
		return fmt.Sprintf("$argon2%s$v=%s$m=%s,t=%s,p=%s$%s$%s", parameter("type"), version, parameter("memory"), rounds, parameter("parallelism"), salt, key)
	case "bcrypt":
		return cmp.Or(key, "missing")
	case "pbkdf2":
		algorithm += "-sha1"
	}
	return fmt.Sprintf("$%s$i=%s$%s$%s", algorithm, rounds, salt, key)
}

// keycloakOTP returns an otpauth URI. The secret is the text itself, unless it says otherwise.
func keycloakOTP(secret, data jsonobj.Value) string {
	key := cmp.Or(secret.Get("hashedSaltedValue"), secret.Get("value")).Text()
	if !strings.EqualFold(data.Get("secretEncoding").Text(), "base32") {
		key = base32.StdEncoding.EncodeToString([]byte(key))
	}
	return "otpauth://" + cmp.Or(data.Get("subType").Text(), "totp") + "/?" + url.Values{
		"secret": {key}, "digits": {data.Get("digits").Text()}, "period": {data.Get("period").Text()},
		"algorithm": {strings.TrimPrefix(data.Get("algorithm").Text(), "Hmac")},
	}.Encode()
}

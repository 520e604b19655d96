package transfer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/jose/jsonobj"
)

// readDialect reads the object if one of its members shows which system wrote it. Most of
// what those systems say needs only a heading in [names]; this is for the rest.
func (o object) readDialect() bool {
	for name, v := range o.Members() {
		switch {
		case name == "realmRoles", name == "createdTimestamp", name == "requiredActions", name == "credentials" && v.IsArray():
			o.keycloak()
		case name == "realm" && o.Get("users").IsArray():
			o.rec.err = errors.New("this is a list of Keycloak's realms; export one, with --realm NAME")
		case name == "localId":
			o.firebase()
		case name == "Attributes" && v.IsArray():
			o.cognito()
		case name == "profile" && v.Get("login") != "":
			o.okta()
		case name == "email_addresses" && strings.HasPrefix(o.Get("id").Text(), "user_"):
			o.clerk()
		case name == "fields" && o.Get("model") != "":
			o.django()
		case name == "_id" && v.Get("$oid") != "", name == "user_id" && strings.Contains(v.Text(), "|"):
			o.auth0()
		default:
			continue
		}
		o.rec.has[colEmail] = true // they leave it out for a user who has none
		return true
	}
	return false
}

func (o object) auth0() {
	// blocked_for lists the IP addresses that guessed too often, and is no ban.
	o.members(o.Value, "identifiers", "password_history", "blocked_for", "guardian_authenticators")
	for identifier := range o.Get("identifiers").Elements() {
		if identifier.Get("type").Text() == "email" && o.Get("email") == "" {
			o.put("email", identifier.Get("value"))
			o.put("email_verified", identifier.Get("verified"))
		}
	}
}

func (o object) firebase() {
	o.members(o.Value, "customAttributes")
	o.rec.set(colHasher, firebaseHasher)
	o.customClaims(embedded(o.Get("customAttributes")))
}

// customClaims keeps Firebase's in the user's tokens, apart from those that Signet sets itself.
func (o object) customClaims(custom jsonobj.Value) {
	claims := map[string]json.RawMessage{}
	for name, value := range custom.Members() {
		if !account.Reserved(name) && value != "" {
			claims[name] = json.RawMessage(value)
		}
	}
	if o.putAs("customAttributes", colClaims, cell(claims)); !o.see("customAttributes").told {
		o.rec.set(colAppMetadata, string(custom))
	}
}

// firebaseRow reads a row of Firebase's CSV, which has no header, and reports whether it is one.
func (r *reader) firebaseRow(rec *record, line string) bool {
	row, custom, _ := strings.Cut(line, ",{") // which its tool writes with no quotes
	cells, _ := split(row, ",", noMore)
	if len(cells) < 27 || !slices.Contains([]string{"true", "false"}, strings.ToLower(cells[2])) {
		return false
	}
	o := object{reader: r, rec: rec}
	for i, name := range []string{
		0: "localId", "email", "emailVerified", "passwordHash", "salt", "displayName", "photoUrl",
		23: "createdAt", 25: "phoneNumber", 26: "disabled",
	} {
		if name != "" {
			o.putText(name, cells[i])
		}
	}
	var links []map[string]string
	for i, provider := range []string{"google.com", "facebook.com", "twitter.com", "github.com"} {
		if id := cells[7+4*i]; id != "" {
			links = append(links, map[string]string{"providerId": provider, "rawId": id})
		}
	}
	o.putText("providerUserInfo", cell(links))
	rec.set(colHasher, firebaseHasher)
	if custom = "{" + strings.TrimRight(custom, ","); len(cells) > 27 {
		custom = cells[27]
	}
	attributes, err := jsonobj.Parse([]byte(custom))
	if err != nil && len(custom) > 1 {
		rec.err = errors.New("the custom claims are not whole, as after a spreadsheet has saved the file; export the users as JSON")
	}
	o.customClaims(attributes)
	return true
}

func (o object) cognito() {
	o.members(o.Value, "Attributes")
	for attribute := range o.Get("Attributes").Elements() {
		o.put(attribute.Get("Name").Text(), attribute.Get("Value"))
	}
}

func (o object) okta() {
	o.members(o.Value, "profile", "credentials", "created", "activated", "transitioningToStatus", "type", "_links")
	o.members(o.Get("profile"))
	o.putAs("created", colCreatedAt, o.Get("created").Text())
	if password := o.Get("credentials").Get("password"); password != "" { // empty, as Okta exports it
		o.put("credentials.password", password)
	}
	for address := range o.Get("credentials").Get("emails").Elements() {
		if address.Get("status").Text() == "VERIFIED" && address.Get("type").Text() == "PRIMARY" {
			o.putAs("credentials.emails", colVerifiedList, address.Get("value").Text())
		}
	}
}

// clerk reads a user from Clerk's API, which has the bans and linked logins that its CSV lacks.
func (o object) clerk() {
	for _, name := range []string{"id", "first_name", "last_name", "image_url", "created_at", "banned", "locked", "external_accounts", "public_metadata", "two_factor_enabled"} {
		o.put(name, o.Get(name))
	}
	for name, value := range o.Members() {
		if c, _ := o.lookup(name); c == colHash || c == colHasher || c == colTOTP {
			o.put(name, value)
		}
	}
	for address := range o.Get("email_addresses").Elements() {
		if primary := o.Get("primary_email_address_id"); address.Get("id") == primary || primary == "" && o.rec.cells[colEmail] == "" {
			o.putAs("email_addresses", colEmail, cmp.Or(address.Get("email_address").Text(), address.Text()))
			o.rec.set(colVerified, strconv.FormatBool(address.Get("verification").Get("status").Text() == "verified"))
		}
	}
}

// django reads one object of dumpdata, which puts the groups before their users.
func (o object) django() {
	fields, model := o.Get("fields"), o.Get("model").Text()
	if model == "auth.group" {
		o.known.groupNames[o.Get("pk").Text()] = strings.Clone(fields.Get("name").Text())
	}
	if fields.Get("password") == "" {
		o.rec.skip = fmt.Sprintf("an object of the model %.60q, which is no user, is left out", model)
		return
	}
	if o.Get("pk") == "" {
		o.rec.err = errors.New("the user has no pk, which is their subject; run dumpdata without --natural-primary")
	}
	o.members(fields, "groups", "user_permissions")
	o.putAs("pk", colID, o.Get("pk").Text())
	var roles []string
	for group := range fields.Get("groups").Elements() {
		if group.IsArray() { // a natural key
			roles = append(roles, texts(group)...)
		} else {
			roles = append(roles, cmp.Or(o.known.groupNames[group.Text()], "group-"+group.Text()))
		}
	}
	o.putAs("groups", colRoles, cell(roles))
}

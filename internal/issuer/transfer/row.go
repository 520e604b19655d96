package transfer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/signet/signet/internal/base/text"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/emailaddr"
	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/people/password"
	"github.com/signet/signet/internal/issuer/signin/factor"
	"github.com/signet/signet/internal/issuer/signin/linked"
	"github.com/signet/signet/internal/issuer/signin/passkey"
	"github.com/signet/signet/internal/jose/jsonobj"
)

// Row is a user that a file describes, checked and ready to be stored.
type Row struct {
	account.User
	Links    []linked.Link // without their ids and their user's
	Secret   []byte        // of an authenticator app
	TOTP     factor.TOTP   // that, sealed
	Passkeys []passkey.Passkey
	Members  []org.Member
	Number   int // its place in the file, since JSON may have all on one line
	Line     int
	MadeID   bool // the file gave no subject, so only the address identifies the user
	Deleted  bool // only the subject is kept, to be refused
	SSO      bool // Supabase lets such a user share an address with another
}

// rounded is what a spreadsheet makes of a long number.
var rounded = regexp.MustCompile(`^\d([.,]\d+)?E\+\d\d+$`)

// A parser turns one record into a Row. Its messages never quote a cell: in a
// row whose cells have slipped, any of them could be a password hash.
type parser struct {
	*record
	*loader
	order  func() dateOrder
	faults []string
}

// parse returns the row, which is good if it leaves no faults.
func (p *parser) parse() Row {
	row := Row{Number: p.report.Rows, Line: p.line, Deleted: p.happened(colDeletedAt), SSO: p.flag(colSSO, false)}
	p.identify(&row)
	if !row.Deleted { // or else its address is scrambled
		p.credentials(&row)
		p.state(&row)
		row.Profile, row.Grants = p.profile(), p.grants()
		p.links(&row)
		p.factors(&row)
		p.memberships(&row)
	}
	return row
}

func (p *parser) check(err error) {
	if err != nil {
		p.faults = append(p.faults, strings.ReplaceAll(err.Error(), "\n", "; and "))
	}
}

func (p *parser) identify(row *Row) {
	c, subject := p.subject()
	if subject == "" && p.has[colObjectID] {
		p.refuseUnlessIgnored("blocked", "this looks like Auth0's file of hashes, which does not say who is blocked, and no profile goes with the row; "+
			"give the profiles too, or --ignore blocked; if it is not Auth0's, give --map '_id.$oid=sub'")
		subject = p.auth0Subject()
	}
	if row.ID = subject; row.ID == "" {
		row.ID, row.MadeID = uuid.NewString(), true
		p.report.note(noteNewSubject, p.line)
		return
	}
	if p.firstAuth0 == 0 && strings.HasPrefix(subject, "auth0|") && !p.exported() {
		p.firstAuth0 = p.line
	}
	row.External = p.flag(colExternal, true)
	p.check(text.Name(c.String(), row.ID))
	if rounded.MatchString(row.ID) {
		p.check(fmt.Errorf("%s was rounded by a spreadsheet; import the file as it was before", c))
	}
}

func (p *parser) credentials(row *Row) {
	hash, err := p.hash()
	if err == nil {
		row.PasswordHash, err = password.Import(hash, p.cells[colSalt])
	}
	p.check(err)
	switch address := p.text(colEmail); {
	case address == "" && p.has[colEmail] && !row.MadeID && (row.PasswordHash == "" || p.text(colPhone) != "" || p.exported()):
		p.report.note(noteNoAddress, p.line) // known by a phone, by a login provider or not at all
	case !p.has[colEmail]:
		p.check(errors.New("the row has no email"))
	case address == "" && row.PasswordHash != "":
		p.check(errors.New("the email address is empty, and without one the user could not sign in with their password"))
	default:
		row.Email, err = emailaddr.Normalize(address)
		p.check(err)
		if err == nil && hash == "" && strings.HasPrefix(row.ID, "auth0|") && !p.exported() {
			p.report.note(noteAuth0, p.line)
		} else if err == nil && row.PasswordHash == "" {
			p.report.note(noteNoPassword, p.line)
		}
	}
}

func (p *parser) state(row *Row) {
	listed := strings.FieldsFunc(strings.ToLower(p.text(colVerifiedList)), func(r rune) bool { return strings.ContainsRune(`|,; "[]`, r) })
	row.EmailVerified = p.flag(colVerified, p.happened(colConfirmedAt) || slices.Contains(listed, strings.ToLower(p.text(colEmail))))
	if row.EmailVerified && row.Email != "" && emailaddr.Asserted(p.text(colEmail)) != row.Email {
		row.EmailVerified = false
		p.report.note(noteRespelt, p.line)
	}
	row.Disabled = p.flag(colDisabled, false) || p.flag(colBlocked, false) || p.flag(colLocked, false) ||
		!p.flag(colActive, true) || p.happened(colDisabledAt) || p.barredByStatus() || p.barredByApp()
	switch unknown := p.has[colVerifiedList] && p.has[colHasher] && !p.has[colBlocked]; {
	case unknown && p.headings.reads(colBlocked):
		p.check(errors.New("only Clerk's API says whether this user is banned; give every page of its users"))
	case unknown:
		p.refuseUnlessIgnored("banned", "Clerk's CSV does not say who is banned; give the users from its API too, or --ignore banned")
		p.report.note(noteClerk, p.line)
	}
	if p.time(colBannedUntil, p.order).After(p.now) {
		row.Disabled = true
		p.report.note(noteBanned, p.line)
	}
	if row.CreatedAt = p.time(colCreatedAt, p.order); row.CreatedAt.IsZero() {
		row.CreatedAt = p.now
	}
}

// refuseUnlessIgnored refuses a row whose file lacks a column, unless the operator does without it.
func (p *parser) refuseUnlessIgnored(heading, cause string) {
	if _, told := p.headings.lookup(heading); !told {
		p.check(errors.New(cause))
	}
}

// barred says of each word for a status whether it keeps its user out.
var barred = map[string]bool{
	"disabled": true, "inactive": true, "banned": true, "blocked": true, "suspended": true, "locked": true, "lockedout": true,
	"deactivated": true, "deprovisioned": true, "archived": true, "compromised": true, "staged": true, "deleted": true,

	"": false, "active": false, "enabled": false, "ok": false, "confirmed": false, "unconfirmed": false, "verified": false, "unverified": false,
	"provisioned": false, "pendinguseraction": false, "recovery": false, "passwordreset": false, "passwordexpired": false,
	"resetrequired": false, "forcechangepassword": false, "externalprovider": false,
}

func (p *parser) barredByStatus() bool {
	out, known := barred[fold(p.text(colStatus))]
	if !known {
		p.check(errors.New("status is no word that is known to let a user in or to keep them out; write active or disabled, or --ignore the column"))
	}
	return out
}

// barredByApp reads a ban that an app has kept in its own metadata.
func (p *parser) barredByApp() bool {
	if cell := p.text(colAppMetadata); strings.Contains(cell, "true") {
		metadata, _ := jsonobj.Parse([]byte(cell)) // what is no object has no members
		for name, value := range metadata.Members() {
			if value == "true" && barred[strings.TrimPrefix(fold(name), "is")] {
				return true
			}
		}
	}
	return false
}

func (p *parser) profile() account.Profile {
	profile := account.Profile{FullName: p.cells[colFullName], Location: p.cells[colLocation], PhotoURL: p.text(colPhoto)}
	if p.exported() {
		p.check(profile.Check())
		return profile
	}
	profile.FullName = oneLine(cmp.Or(p.text(colFullName), p.text(colName), p.text(colFirstName)+" "+p.text(colLastName)))
	profile.Location = oneLine(profile.Location)
	p.check(profile.Check())
	if with := (account.Profile{PhotoURL: p.text(colPicture)}); profile.PhotoURL == "" && with.PhotoURL != "" && with.Check() == nil {
		profile.PhotoURL = with.PhotoURL
	}
	if p.text(colMetadata) == "" {
		return profile
	}
	// Users write their own metadata, and none of them may hold up the others' move.
	metadata, err := jsonobj.Parse([]byte(p.text(colMetadata)))
	usable := err == nil
	fill := func(field *string, keys ...string) {
		for _, key := range keys {
			if *field == "" {
				if *field = oneLine(metadata.Get(key).Text()); profile.Check() != nil {
					*field, usable = "", false
				}
			}
		}
	}
	fill(&profile.FullName, "full_name", "name")
	fill(&profile.Location, "location")
	fill(&profile.PhotoURL, "profile_photo_url", "avatar_url", "picture")
	if !usable {
		p.report.note(noteMetadata, p.line)
	}
	return profile
}

var lineBreaks = strings.NewReplacer("\r\n", " ", "\n", " ", "\r", " ", "\t", " ")

func oneLine(s string) string { return lineBreaks.Replace(strings.TrimSpace(s)) }

func (p *parser) grants() account.Grants {
	g := account.Grants{Roles: p.list(colRoles), Permissions: p.list(colPermissions)}
	if more := p.otherRoles(); len(more) > 0 {
		g.Roles = account.Union(g.Roles, more)
	}
	p.decode(colClaims, &g.Claims, `an object, like {"plan": "pro"}`)
	if customer := p.text(colStripe); customer != "" {
		if g.Claims == nil {
			g.Claims = map[string]json.RawMessage{}
		}
		g.Claims[colStripe.String()], _ = json.Marshal(customer) // a string always encodes
	}
	p.check(account.CheckGrants(g))
	return g
}

// otherRoles returns those that are not in the column for them. Users cannot write
// their app metadata, as they can their own.
func (p *parser) otherRoles() (roles []string) {
	if p.text(colRole) != "authenticated" { // every user of Supabase's has this role in the database
		roles = p.list(colRole)
	}
	if cell := p.text(colAppMetadata); strings.Contains(cell, "role") {
		metadata, _ := jsonobj.Parse([]byte(cell)) // what is no object has no roles
		roles = slices.Concat(roles, texts(metadata.Get("role")), texts(metadata.Get("roles")), texts(metadata.Get("authorization").Get("roles")))
	}
	for _, c := range []column{colStaff, colSuperuser} {
		if p.flag(c, false) {
			roles = append(roles, strings.TrimPrefix(c.String(), "is_"))
		}
	}
	return roles
}

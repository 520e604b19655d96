package transfer

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/signet/signet/internal/base/text"
)

// maxHeadings bounds those that are remembered: JSON can have new ones in every row.
const maxHeadings = 4096

// A heading is the name of a column in a file, and how it is read.
type heading struct {
	name   string
	column column
	told   bool   // the user has said how to read it
	doubt  string // what it looks like, if it is not read and perhaps should be
}

// headings holds those of one import's files.
type headings struct {
	told   map[string]column // by folded name
	byName map[string]*heading
	seen   []*heading
}

func newHeadings(o Options) (*headings, error) {
	h := &headings{told: map[string]column{}, byName: map[string]*heading{}}
	for name, target := range o.Map {
		if h.told[fold(name)] = byHeading[fold(target)]; byHeading[fold(target)] == colIgnored {
			return nil, ErrOptions.Saying("--map %s: Signet has no column %q; it has sub, email, password_hash, disabled, is_active, status, disabled_at, roles and the others in its manual", name, target)
		}
	}
	for _, name := range o.Ignore {
		h.told[fold(name)] = colIgnored
	}
	return h, nil
}

func (h *headings) fresh() *headings { return &headings{told: h.told, byName: map[string]*heading{}} }

// lookup returns how a name would be read.
func (h *headings) lookup(name string) (c column, told bool) {
	if c, told = h.told[fold(name)]; told {
		return c, true
	}
	return byHeading[fold(name)], false
}

// see is lookup for a heading that a file has.
func (h *headings) see(name string) *heading {
	found := h.byName[name]
	if found != nil {
		return found
	}
	found = &heading{name: text.Abridge(strings.Clone(strings.TrimSpace(name)), 200)}
	if found.column, found.told = h.lookup(name); found.column == colIgnored && !found.told {
		found.doubt = resemblance(name)
	}
	if len(h.seen) < maxHeadings || found.doubt != "" && len(h.seen) < 2*maxHeadings {
		h.byName[strings.Clone(name)], h.seen = found, append(h.seen, found)
	}
	return found
}

// put gives a record a value under the heading. One that is not read may still show what it is.
func (h *heading) put(rec *record, value string) {
	if rec.set(h.column, value); h.column != colIgnored || h.told || h.doubt != "" || len(value) < 6 {
		return
	}
	switch {
	case (value[0] == '$' || strings.IndexByte(value[:min(len(value), 16)], '$') > 0) && hashStart.MatchString(value):
		h.doubt = likeHash
	case len(value) < 20 && value[len(value)-1] > '9' && (barred[fold(value)] || barring.MatchString(value)):
		h.doubt = likeStatus
	}
}

const (
	likeStatus  = "whether a user may sign in; give --map '%[1]s=disabled' (or =is_active, =status or =disabled_at)"
	likeSubject = "the subject; give --map '%[1]s=sub'"
	likeHash    = "a password hash; give --map '%[1]s=password_hash'"
	likeFactor  = "a second factor; give --map '%[1]s=totp_secret'"
	likeAnID    = likeSubject + " if it is"
)

var (
	hashStart  = regexp.MustCompile(`^(\$(2[abxy]?|argon2\w+|scrypt|pbkdf2[\w-]*|[156PHSy])|pbkdf2\w*|bcrypt\w*|argon2|scrypt)\$`)
	barring    = regexp.MustCompile(`(?i)^\w+_(blocked|banned|suspended)$`)
	wordStarts = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	notInWords = regexp.MustCompile(`[^\pL\d]+`)

	// These match a heading's words, between spaces.
	plainBan     = regexp.MustCompile(` (bans?|banned|suspen\w+|deactivat\w+) `) // whatever stands beside it
	aside        = regexp.MustCompile(` (last|changed?|updated|modified|reset|set|sent|count|attempts|reason|hint|token|marital|newsletter|marketing|notifications?) `)
	resemblances = []struct {
		*regexp.Regexp
		doubt string
	}{
		{regexp.MustCompile(` (totp|otp|mfa|2fa|two factor) `), likeFactor},
		{regexp.MustCompile(`status|(account|user) ?state|banned|blocked|blacklist|suspen|disabl|deactivat|inactive|deleted|lockout|account ?(enabled|active|expir|control)|` +
			` (is ?)?(bans?|block|lock|locked|enabled|active|activated|valid|removed|archived|frozen|closed|revoked|terminated|expired|approved|discarded|login allowed|can log ?in) `), likeStatus},
		{regexp.MustCompile(`passw|passphrase|pwd|hash|digest|crypt| (pw|pass|credentials?|secret) `), likeHash},
		{regexp.MustCompile(`^ (user |account |auth |external |object )?(uid|uuid|guid|oid|subject|sub|pk|identifier)( id)? $|^ (auth|external|object) ?id $`), likeSubject},
		{regexp.MustCompile(` (id|uid|uuid|key|(member|customer|account|person|profile)id) $`), likeAnID},
	}
)

// resemblance says what an unknown heading looks like, or "".
func resemblance(name string) string {
	words := strings.ToLower(notInWords.ReplaceAllString(" "+wordStarts.ReplaceAllString(name, "$1 $2")+" ", " "))
	if plainBan.MatchString(words) {
		return likeStatus
	}
	for _, r := range resemblances {
		if r.MatchString(words) && !aside.MatchString(words) {
			return r.doubt
		}
	}
	return ""
}

// reads reports whether a heading so far is read as c.
func (h *headings) reads(c column) bool {
	return slices.ContainsFunc(h.seen, func(seen *heading) bool { return seen.column == c })
}

// account tells the report how each column is read, and refuses those that are in doubt.
// A second run could not repair an import that had passed over one.
func (h *headings) account(report *Report) {
	some := func(is func(*heading) bool) bool { return slices.ContainsFunc(h.seen, is) }
	hasID := h.reads(colID) || h.reads(colObjectID)
	hasSub := some(func(seen *heading) bool { return seen.column == colSub || seen.column == colID && seen.told })
	for _, seen := range h.seen {
		if seen.name != "" {
			report.Columns = append(report.Columns, Column{seen.name, seen.column.String()})
		}
		switch {
		case seen.doubt == "", seen.doubt == likeSubject && hasSub, seen.doubt == likeAnID && (hasSub || hasID):
		default:
			report.fault(0, fmt.Sprintf("the column %[1]q is not read, but looks like "+seen.doubt+", or --ignore '%[1]s'", seen.name))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(h.told)) {
		if h.told[name] != colIgnored && !some(func(seen *heading) bool { return fold(seen.name) == name }) {
			report.fault(0, fmt.Sprintf("--map names the column %q, which no file has", name))
		}
	}
}

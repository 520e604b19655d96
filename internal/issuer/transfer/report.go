package transfer

import (
	"cmp"
	"fmt"
	"slices"
)

// A report stays small however much is wrong with a file.
const (
	maxFaults    = 50
	maxNoteLines = 10
)

const (
	noteNoPassword  = "no password hash, so no login by password until it is reset"
	noteNoAddress   = "no email address, so only the subject and the profile are kept"
	noteBanned      = "banned, and so disabled until `signet users enable`, even once the ban has run out"
	noteRespelt     = "the address is stored in a plainer spelling than the one that was verified, so it is unverified"
	noteMetadata    = "a name, location or picture in the user's metadata is not usable, and is left out"
	noteShared      = "a single-sign-on user with another user's address is kept without it"
	noteRemoved     = "deleted here earlier, and left out; `signet users add EMAIL --id ID` lets a subject back in"
	noteAnonymous   = "an anonymous user is left out"
	noteFactor      = "a second factor that the file does not hold is left behind; the user must set it up again"
	noteAuth0       = "Auth0 keeps this user's password hash in a second file; give both at once, since a later import adds no password"
	noteClerk       = "Clerk's CSV does not say who is banned; give the users from its API as a second file, or afterwards run `signet users disable` for each"
	noteNoneBlocked = "no user is marked as blocked; make sure that Auth0's export had the field blocked, which it leaves out unless asked"
	noteNewSubject  = "no subject, so a new one is made; if the file has the users' ids, give --map HEADING=sub"
	noteSupabase    = "the user signs in at a provider, but the file has no identities; export with the query in the manual"
	noteStillIn     = "banned or deleted in the file but active here, and left so; use `signet users disable` or `delete`"
)

// Report says what an import did, or would do.
type Report struct {
	Rows     int // the users in the file
	Added    int
	Disabled int // those of Added who may not log in
	Present  int // here already, and left as they are
	Deleted  int // in the file or here; their subjects are refused

	Rejected int // set aside

	Columns    []Column
	Notes      []Note
	Faults     []Fault // the first few, by line
	FaultCount int
	Separable  int // those of the faults whose rows could be set aside

	files []span
	lines int
}

// Column is a heading of the files, and the column that it is read as: "" for none.
type Column struct{ Heading, ReadAs string }

// A span is a file, and how many lines come before it. Lines are numbered through all files.
type span struct {
	name   string
	before int
}

func (r *Report) fileOf(line int) int {
	i, _ := slices.BinarySearchFunc(r.files, line, func(s span, line int) int { return cmp.Compare(s.before, line) })
	return max(0, i-1)
}

// Place names a line, with its file if there are several.
func (r *Report) Place(line int) string {
	if len(r.files) < 2 {
		return fmt.Sprintf("line %d", line)
	}
	file := r.files[r.fileOf(line)]
	return fmt.Sprintf("%s line %d", file.name, line-file.before)
}

// Note is something to know about some rows, which does not stop an import.
type Note struct {
	Text  string
	Count int
	Lines []int // the first few
}

// Fault is what is wrong with a row or, at line 0, with a column.
type Fault struct {
	Line  int
	Cause string
}

func (r *Report) fault(line int, cause string) {
	r.FaultCount++
	i, _ := slices.BinarySearchFunc(r.Faults, line+1, func(f Fault, line int) int { return cmp.Compare(f.Line, line) })
	r.Faults = slices.Insert(r.Faults, i, Fault{line, cause})
	r.Faults = r.Faults[:min(len(r.Faults), maxFaults)]
}

func (r *Report) note(text string, line int) {
	i := slices.IndexFunc(r.Notes, func(n Note) bool { return n.Text == text })
	if i < 0 && len(r.Notes) == maxFaults {
		return
	} else if i < 0 {
		i, r.Notes = len(r.Notes), append(r.Notes, Note{Text: text})
	}
	n := &r.Notes[i]
	if n.Count++; len(n.Lines) < maxNoteLines {
		n.Lines = append(n.Lines, line)
	}
}

package transfer

import (
	"cmp"
	"fmt"
	"strings"
)

// A record is one user as a file spells them, whatever its format.
type record struct {
	line   int
	cells  [columnCount]string
	has    [columnCount]bool // the column is there, even if its cell is empty
	joined bool              // from several files
	skip   string            // why it is no user, if it is none
	err    error             // why the cells cannot be trusted
}

func (r *record) set(c column, value string) {
	switch earlier := strings.TrimSpace(r.cells[c]); {
	case c == colIgnored:
		return
	case earlier == "":
		r.cells[c] = value
	case strings.TrimSpace(value) != "" && strings.TrimSpace(value) != earlier:
		r.err = fmt.Errorf("two columns give different values for %s; remove one of them, or --ignore it", c)
	}
	r.has[c] = true
}

// exported reports whether Signet wrote the record. Its text is then exact, where
// another program's may be padded, or spell a missing value as a word.
func (r *record) exported() bool { return r.has[colExternal] }

func (r *record) text(c column) string { return strings.TrimSpace(r.cells[c]) }

// subject never falls back from an empty sub to id: beside a sub column, id only
// numbers the table's rows.
func (r *record) subject() (column, string) {
	if r.has[colSub] {
		return colSub, r.text(colSub)
	}
	return colID, r.text(colID)
}

// auth0Subject returns the subject that a row of Auth0's hashes stands for, or "".
func (r *record) auth0Subject() string {
	if id := cmp.Or(r.text(colAltID), r.text(colObjectID)); r.has[colObjectID] {
		return "auth0|" + strings.TrimPrefix(id, "auth0|")
	}
	return ""
}

// fields returns the record under Signet's own headings, as an import reads it back.
func (r *record) fields() map[string]any {
	fields := map[string]any{}
	for c := colSub; c < columnCount; c++ {
		if r.has[c] {
			fields[c.String()] = r.cells[c]
		}
	}
	return fields
}

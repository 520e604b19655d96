package transfer

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

var (
	errNoHeader = errors.New("no row names an email column, and the file is not JSON; " +
		`put a header such as "sub,email,password_hash" first (psql: \copy … csv header), or name the column with --map 'HEADING=email'`)
	errQuote = errors.New(`a quote is not closed; inside a quoted cell, write a quote as ""`)

	// nulls are the ways in which database tools write a missing value.
	nulls = []string{"null", "NULL", `\N`, "<null>", "(null)", "[NULL]"}

	// copyText undoes the escapes of PostgreSQL's COPY text format.
	copyText = strings.NewReplacer(`\\`, `\`, `\t`, "\t", `\n`, "\n", `\r`, "\r")
)

// A layout is what a table's header says about its rows.
type layout struct {
	separator string
	header    []string
	columns   []*heading
	exact     bool // Signet wrote it
	escaped   bool // the file has shown itself to be in COPY's text format
}

// table reads CSV and its relatives.
func (r *reader) table(yield func(*record) bool) {
	if first, _, _ := bytes.Cut(r.head(), []byte("\n")); r.scratch().firebaseRow(new(record), string(first)) {
		r.firebaseTable(yield)
		return
	}
	l, err := r.findHeader()
	if err != nil {
		yield(&record{line: 1, err: err})
		return
	}
	for {
		line, err := r.nextLine()
		if errors.Is(err, io.EOF) {
			return
		} else if err == nil && furniture.MatchString(line) {
			continue
		}
		rec := &record{line: r.line}
		var cells []string
		if err == nil {
			cells, err = split(line, l.separator, r.nextLine)
		}
		if rec.err = err; err != nil { // where the next row starts is anyone's guess
			yield(rec)
			return
		}
		if slices.Equal(cells, l.header) { // pages of an export, joined
			continue
		}
		if l.fill(rec, cells, r.cut); !yield(rec) {
			return
		}
	}
}

func (r *reader) firebaseTable(yield func(*record) bool) {
	for {
		line, err := r.nextLine()
		rec := &record{line: r.line, err: err}
		switch {
		case errors.Is(err, io.EOF):
			return
		case err == nil && furniture.MatchString(line):
			continue
		case err == nil && !r.firebaseRow(rec, line):
			rec.err = errors.New("the row is not like the first, which is from Firebase; export the users as JSON")
		}
		if !yield(rec) || err != nil {
			return
		}
	}
}

// findHeader consumes the header and any title above it. Of the lines before
// the first user, the header is the one that names the most columns.
func (r *reader) findHeader() (best layout, err error) {
	head := r.head()
	if len(bytes.TrimSpace(head)) == 0 {
		return best, errors.New("the file is empty; export the users again")
	}
	var most, end, offset int
	for line := range strings.Lines(string(head)) {
		if most > 1 && strings.Contains(line, "@") {
			break
		}
		offset += len(line)
		for _, separator := range []string{",", ";", "\t", "|"} {
			cells, _ := split(strings.TrimRight(line, "\r\n"), separator, noMore)
			known, hasEmail := 0, false
			for _, cell := range cells {
				if c, _ := r.lookup(cell); c != colIgnored {
					known, hasEmail = known+1, hasEmail || c == colEmail || r.joined && (c == colSub || c == colID)
				}
			}
			if hasEmail && (known > most || known == most && offset == end && len(cells) > len(best.header)) {
				best, most, end = layout{separator: separator, header: cells}, known, offset
			}
		}
	}
	if most == 0 {
		return best, errNoHeader
	}
	r.skip(head[:end])
	for _, name := range best.header {
		h := r.see(name)
		best.columns, best.exact = append(best.columns, h), best.exact || h.column == colExternal
	}
	return best, nil
}

// fill puts a row's cells under their columns. Spreadsheets drop the empty cells
// at the end of a row, so a short one is wrong only where the file breaks off.
func (l *layout) fill(rec *record, cells []string, cut bool) {
	if len(cells) < len(l.columns) && cut {
		rec.err = fmt.Errorf("the file ends after %d of this row's %d cells; if nothing is missing, end it with a line break", len(cells), len(l.columns))
		return
	}
	l.escaped = l.escaped || l.separator == "\t" && slices.Contains(cells, `\N`)
	prefixed := false // Auth0 puts an apostrophe before every text
	for i, h := range l.columns[:min(len(cells), len(l.columns))] {
		prefixed = prefixed || h.column == colID && strings.HasPrefix(cells[i], "'") && strings.Contains(cells[i], "|")
	}
	for i, cell := range cells {
		trimmed := strings.TrimSpace(cell)
		if i >= len(l.columns) {
			if trimmed != "" {
				rec.err = fmt.Errorf("the row has %d cells and the header %d; put quotes around a cell that contains %q", len(cells), len(l.columns), l.separator)
			}
			continue
		}
		switch c := l.columns[i].column; {
		case l.exact:
			cell = unguard(cell)
		case slices.Contains(nulls, trimmed):
			cell = ""
		case prefixed:
			cell = strings.TrimPrefix(trimmed, "'")
		case l.escaped:
			cell = copyText.Replace(trimmed)
		case c == colSalt: // random, so it may look guarded by chance
			cell = trimmed
		default:
			cell = unguard(trimmed)
		}
		l.columns[i].put(rec, cell)
	}
	for _, h := range l.columns {
		rec.has[h.column] = true
	}
}

// split cuts a row into cells (RFC 4180), calling more while a quote is open.
//
// encoding/csv will not do. Strict, it refuses the bare quotes that psql and
// people write; lazy, it lets a stray quote swallow the users after it unseen.
func split(line, separator string, more func() (string, error)) (cells []string, err error) {
	for found := true; found; {
		var cell, rest string
		cell, rest, found = strings.Cut(line, separator)
		if inside, quoted := strings.CutPrefix(strings.TrimLeft(line, " "), `"`); quoted {
			content, after, err := unquote(inside, more)
			if err != nil {
				return nil, err
			}
			tail, next, another := strings.Cut(after, separator)
			switch {
			case strings.TrimSpace(tail) == "":
				cell, rest, found = content, next, another
			case strings.Contains(content, "\n"):
				return nil, errQuote
			} // or else the quotes are part of the text, as in: "Bo" Diaz
		}
		cells, line = append(cells, cell), rest
	}
	return cells, nil
}

// unquote reads up to the closing quote, and returns what follows on its line.
func unquote(s string, more func() (string, error)) (content, after string, err error) {
	var b strings.Builder
	for b.Len() <= maxRecord {
		part, rest, closed := strings.Cut(s, `"`)
		b.WriteString(part)
		switch {
		case !closed:
			if s, err = more(); err != nil {
				return "", "", errQuote
			}
			b.WriteByte('\n')
		case strings.HasPrefix(rest, `"`):
			b.WriteByte('"')
			s = rest[1:]
		default:
			return b.String(), rest, nil
		}
	}
	return "", "", errTooLong
}

func noMore() (string, error) { return "", io.EOF }

package transfer

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/signet/signet/internal/issuer/people/org"
)

// A loader turns the files of one import into rows.
type loader struct {
	Options
	files    []File
	headings *headings
	known    *known
	now      time.Time
	report   *Report
	add      func([]Row) error
	orgs     map[string]org.Org // those that the rows are members of

	orders     []func() dateOrder // of each file
	rows       []Row
	firstAuth0 int // the line of the first user with a subject of Auth0's
}

// load passes on the good rows, a page at a time, and reports the others.
func (l *loader) load() (err error) {
	if l.headings, err = newHeadings(l.Options); err != nil {
		return err
	}
	l.known, l.orgs = newKnown(), map[string]org.Org{}
	for _, file := range l.files {
		l.orders = append(l.orders, sync.OnceValue(func() dateOrder { return fileOrder(l.again(file)) }))
		l.studyRealm(file)
	}
	if len(l.files) == 1 {
		err = l.read(l.files[0], l.take)
	} else {
		err = l.join()
	}
	if err != nil {
		return err
	}
	if l.firstAuth0 > 0 && !l.headings.reads(colBlocked) {
		l.report.note(noteNoneBlocked, l.firstAuth0)
	}
	lacksHashes := !l.headings.reads(colHash) && slices.ContainsFunc(l.report.Notes, func(n Note) bool { return n.Text == noteAuth0 })
	if _, told := l.headings.lookup("password_hash"); lacksHashes && !told {
		l.report.fault(0, "Auth0's profiles hold no passwords, and a later import adds none; give its file of hashes too, or --ignore password_hash")
	}
	l.headings.account(l.report)
	return l.add(l.rows)
}

// again reads a file from its start, beside the import's own reading. A pipe reads as empty.
func (l *loader) again(file File) *reader {
	var content io.Reader = strings.NewReader("")
	if at, ok := file.Reader.(io.ReaderAt); ok {
		content = io.NewSectionReader(at, 0, math.MaxInt64)
	}
	return newReader(content, l.headings.fresh(), l.known)
}

// studyRealm learns what Keycloak's export says only after its users.
func (l *loader) studyRealm(file File) {
	if r := l.again(file); realmStart.Match(bytes.TrimSpace(r.head())) || bytes.Contains(r.head(), []byte(`"realmRoles"`)) {
		for range r.records() { // reading them is what it takes to reach the rest
		}
	}
}

// read numbers a file's lines on from those of the files before it.
func (l *loader) read(file File, each func(*record) error) error {
	r := newReader(file, l.headings, l.known)
	r.joined = len(l.files) > 1
	before := l.report.lines
	l.report.files = append(l.report.files, span{file.Name, before})
	for rec := range r.records() {
		rec.line += before
		l.report.lines = max(l.report.lines, rec.line)
		if rec.err == nil && slices.ContainsFunc(rec.cells[:], func(s string) bool { return !utf8.ValidString(s) }) {
			rec.err = errNotUTF8
		}
		if err := each(rec); err != nil {
			return err
		}
	}
	return r.err
}

func (l *loader) join() error {
	s, err := newSpool()
	if err != nil {
		return err
	}
	defer s.close()
	for i, file := range l.files {
		err := l.read(file, func(rec *record) error {
			if rec.err != nil || rec.skip != "" {
				return l.take(rec)
			}
			if s.add(i, rec); len(s.entries)%pageSize == 0 {
				l.progress(Joining, len(s.entries))
				return l.add(nil) // which hears of an interruption
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return s.each(l.take)
}

func (l *loader) take(rec *record) error {
	p := parser{record: rec, loader: l, order: l.orders[l.report.fileOf(rec.line)]}
	if p.flag(colAnonymous, false) {
		rec.skip = noteAnonymous
	}
	if rec.skip != "" {
		l.report.note(rec.skip, rec.line)
		return nil
	}
	if rec.err != nil { // the cells cannot be trusted, so the row cannot be set aside either
		l.report.fault(rec.line, rec.err.Error())
	} else if err := l.file(p.parse(), &p); err != nil {
		return err
	}
	if l.report.Rows++; l.report.Rows%pageSize != 0 {
		return nil
	}
	l.progress(Reading, l.report.Rows)
	defer func() { l.rows = l.rows[:0] }()
	return l.add(l.rows)
}

// file puts a row with the good ones, or else reports it or sets it aside.
func (l *loader) file(row Row, p *parser) error {
	cause := strings.Join(p.faults, "; and ")
	switch {
	case cause == "":
		l.rows = append(l.rows, row)
	case len(l.files) > 1 && !p.joined: // it may hold the ban or the password of a row that it failed to meet
		l.report.fault(p.line, "no row of the other files goes with this one, and "+cause)
	case l.Rejects == nil:
		l.report.fault(p.line, cause)
		l.report.Separable++
	default:
		l.report.Rejected++
		fields := p.fields()
		fields["fault"] = l.report.Place(p.line) + ": " + cause
		if _, err := io.WriteString(l.Rejects, encode(fields)+"\n"); err != nil {
			return fmt.Errorf("setting a row aside: %w", err)
		}
	}
	return nil
}

package transfer

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"os"
	"slices"
	"strings"

	"github.com/signet/signet/internal/issuer/people/account"
)

// A spool joins the files of one export. It holds their records in a temporary file,
// and in memory only where each one is.
type spool struct {
	file *os.File
	out  *bufio.Writer
	size int64

	seed    maphash.Seed
	entries []entry
	byKey   map[uint64]int32 // the last mention of a key, counted from 1
	keyed   []mention
}

type entry struct {
	offset int64
	length int32
	file   int16
	used   bool
}

// A mention is an entry that has some key, and the mention of that key before it.
type mention struct{ entry, earlier int32 }

// spooled is a record in the temporary file.
type spooled struct {
	Line  int
	Cells map[column]string
}

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "signet-import-")
	if err != nil {
		return nil, fmt.Errorf("joining the files: %w", err)
	}
	_ = os.Remove(file.Name()) // so that no kill leaves hashes behind, where the system allows it
	return &spool{file: file, out: bufio.NewWriter(file), seed: maphash.MakeSeed(), byKey: map[uint64]int32{}}, nil
}

func (s *spool) close() {
	_ = s.file.Close() // nothing in it is wanted
	_ = os.Remove(s.file.Name())
}

// subjects returns those by which a record is known in other files. A profile of Auth0's
// also has that of each password account that was linked to it.
func subjects(rec *record) (all []string) {
	_, subject := rec.subject()
	for _, l := range foreignLinks(rec.text(colLinks)) {
		if l.provider == "auth0" {
			all = append(all, "auth0|"+l.subject)
		}
	}
	return slices.DeleteFunc(account.Union(all, []string{subject, rec.auth0Subject()}), func(s string) bool { return s == "" })
}

func (s *spool) keys(rec *record) (keys []uint64) {
	for _, subject := range subjects(rec) {
		keys = append(keys, maphash.String(s.seed, "subject "+subject))
	}
	if address := rec.text(colEmail); address != "" {
		keys = append(keys, maphash.String(s.seed, "address "+strings.ToLower(address)))
	}
	return keys
}

// sameUser goes by the address only where one of the two has no subject.
func sameUser(a, b *record) bool {
	ours, theirs := subjects(a), subjects(b)
	if len(ours) == 0 || len(theirs) == 0 {
		return strings.EqualFold(a.text(colEmail), b.text(colEmail))
	}
	return slices.ContainsFunc(ours, func(subject string) bool { return slices.Contains(theirs, subject) })
}

func (s *spool) add(file int, rec *record) {
	held := spooled{rec.line, map[column]string{}}
	for c := colSub; c < columnCount; c++ {
		if rec.has[c] || rec.cells[c] != "" {
			held.Cells[c] = rec.cells[c]
		}
	}
	data, _ := json.Marshal(held) // text always encodes
	for _, key := range s.keys(rec) {
		s.keyed = append(s.keyed, mention{int32(len(s.entries)), s.byKey[key]}) //nolint:gosec // memory ends first
		s.byKey[key] = int32(len(s.keyed))                                      //nolint:gosec // likewise
	}
	s.entries = append(s.entries, entry{offset: s.size, length: int32(len(data)), file: int16(file)}) //nolint:gosec // a row is bounded
	_, _ = s.out.Write(data)                                                                          // the flush reports a failure
	s.size += int64(len(data))
}

func (s *spool) read(e entry) (*record, error) {
	var held spooled
	data := make([]byte, e.length)
	_, err := s.file.ReadAt(data, e.offset)
	if err == nil {
		err = json.Unmarshal(data, &held)
	}
	rec := &record{line: held.Line}
	for c, value := range held.Cells {
		rec.set(c, value)
	}
	return rec, err
}

// each passes on every user once, with what each of the files says of them. Two rows
// of one file stay apart, so that they are found to be duplicates.
func (s *spool) each(f func(*record) error) error {
	err := s.out.Flush()
	for i := 0; i < len(s.entries) && err == nil; i++ {
		if !s.entries[i].used {
			var rec *record
			if rec, err = s.gather(&s.entries[i]); err == nil {
				err = f(rec)
			}
		}
	}
	return err
}

func (s *spool) gather(first *entry) (*record, error) {
	first.used = true
	rec, err := s.read(*first)
	files := []int16{first.file}
	for _, key := range s.keys(rec) {
		for m := s.byKey[key]; m > 0 && err == nil; m = s.keyed[m-1].earlier {
			e := &s.entries[s.keyed[m-1].entry]
			if e.used || slices.Contains(files, e.file) {
				continue
			}
			var other *record
			if other, err = s.read(*e); sameUser(rec, other) {
				e.used, files = true, append(files, e.file)
				rec.merge(other)
				rec.joined = true
			}
		}
	}
	return rec, err
}

// decisive are the columns in which two files may not differ. In the others the first wins.
var decisive = []column{
	colSub, colID, colHash, colPassword, colSalt, colTOTP,
	colDisabled, colBlocked, colLocked, colActive, colStatus, colDisabledAt, colBannedUntil, colDeletedAt,
}

func (r *record) merge(other *record) {
	profileComesSecond := r.has[colObjectID] && !other.has[colObjectID]
	_, ourSubject := r.subject()
	_, theirSubject := other.subject()
	defer func() { // an empty sub in one file does not hide the other's id
		if c, subject := r.subject(); subject == "" {
			r.cells[c] = cmp.Or(ourSubject, theirSubject)
		}
	}()
	for c := colSub; c < columnCount; c++ {
		ours, theirs := r.text(c), other.text(c)
		switch r.has[c] = r.has[c] || other.has[c]; {
		case theirs == "", ours == theirs:
		case ours == "", profileComesSecond && (c == colEmail || c == colVerified):
			r.cells[c] = other.cells[c]
		case slices.Contains(decisive, c):
			r.err = fmt.Errorf("two of the files give different values for %s of this user; export them again, at the same time", c)
		}
	}
}

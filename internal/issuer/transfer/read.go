package transfer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"

	"github.com/signet/signet/internal/base/textfile"
)

const (
	maxRecord = 1 << 20  // bytes
	maxRealm  = 64 << 20 // of a realm's roles or groups
	maxHead   = 64 << 10 // how far into a file its layout is looked for
)

var (
	errTooLong = errors.New("the row is longer than the limit of 1 MiB; look for a quote or a bracket that is not closed")
	errNotUTF8 = errors.New(`the text is not UTF-8, and its code page cannot be told from its bytes; save the file as UTF-8 ("CSV UTF-8" in Excel)`)

	// furniture is a line with no user in it: a blank, a rule, psql's count of
	// rows, a Markdown fence, or the mark with which COPY or DOS ends a file.
	furniture = regexp.MustCompile(`^(?:[-+|:=,;"\s\x1a\x{a0}\x{feff}]*|\s*\(\d+ \pL+\)\s*|\x60{3}\w*\s*|\\\.)$`)

	// jsonStart skips comments, a fence, and the heading and rule that psql prints.
	jsonStart = regexp.MustCompile(`^\s*(?:(?://|#|\x60{3}).*\n\s*)*(?:[\w?]+\s*\n(?:-+\s*\n)?\s*)?(\{\s*["}]|\[\s*[{\]])`)
)

// A reader takes a file apart into records. It goes by the content, not the name.
type reader struct {
	*headings
	known  *known
	joined bool // other files may give what this one lacks
	in     *bufio.Reader
	line   int  // how many have been read
	cut    bool // the last line has no line break
	err    error
}

func newReader(file io.Reader, h *headings, k *known) *reader {
	return &reader{headings: h, known: k, in: bufio.NewReaderSize(textfile.NewReader(file), maxHead)}
}

// scratch returns a reader that reads headings alike, and whose findings count for nothing.
func (r *reader) scratch() *reader {
	return &reader{headings: r.fresh(), known: newKnown()}
}

// records yields every user, and each fault of the file as a record with an
// error. After it, r.err says whether reading itself failed.
func (r *reader) records() iter.Seq[*record] {
	return func(yield func(*record) bool) {
		head := r.head()
		if !bytes.Contains(head, []byte("\n")) && bytes.Contains(head, []byte("\r")) {
			r.filter(macLines)
			head = r.head()
		}
		switch start := jsonStart.FindSubmatchIndex(head); {
		case r.err != nil:
		case bytes.HasPrefix(head, []byte("PK\x03\x04")), bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0")):
			yield(&record{line: 1, err: errors.New(`this is a workbook or an archive; save the users as "CSV UTF-8"`)})
		case bytes.IndexByte(head[:min(len(head), 16)], 0) >= 0:
			yield(&record{line: 1, err: errors.New("this is not a text file; unpack it, or export the users as CSV or JSON")})
		case start != nil:
			r.skip(head[:start[2]])
			r.json(yield)
		default:
			r.table(yield)
		}
	}
}

// head returns the start of what is left, without consuming it.
func (r *reader) head() []byte {
	head, err := r.in.Peek(maxHead)
	r.note(err)
	return head
}

func (r *reader) skip(head []byte) {
	r.line += bytes.Count(head, []byte("\n"))
	_, _ = r.in.Discard(len(head)) // they are buffered
}

func (r *reader) note(err error) {
	if err != nil && !errors.Is(err, io.EOF) {
		r.err = fmt.Errorf("reading the file: %w", err)
	}
}

// nextLine returns a line without its ending. The error is io.EOF, also after a
// failure to read, or errTooLong.
func (r *reader) nextLine() (string, error) {
	line, err := r.in.ReadSlice('\n')
	for errors.Is(err, bufio.ErrBufferFull) && len(line) <= maxRecord {
		line = bytes.Clone(line)
		var more []byte
		more, err = r.in.ReadSlice('\n')
		line = append(line, more...)
	}
	if len(line) > maxRecord {
		r.line++
		return "", errTooLong
	}
	if r.note(err); r.err != nil || len(line) == 0 {
		return "", io.EOF
	}
	r.line++
	r.cut = err != nil
	// Files that were joined have a byte-order mark in the middle.
	return string(bytes.TrimPrefix(bytes.TrimRight(line, "\r\n\x1a"), []byte("\ufeff"))), nil
}

// filter passes each byte that is left through f, which may consume more.
func (r *reader) filter(f func(b byte, rest *bufio.Reader) byte) {
	r.in = bufio.NewReaderSize(filtered{r.in, f}, maxHead)
}

type filtered struct {
	in *bufio.Reader
	f  func(byte, *bufio.Reader) byte
}

func (f filtered) Read(p []byte) (int, error) {
	for i := range p {
		b, err := f.in.ReadByte()
		if err != nil {
			return i, err
		}
		p[i] = f.f(b, f.in)
	}
	return len(p), nil
}

func macLines(b byte, _ *bufio.Reader) byte {
	if b == '\r' {
		return '\n'
	}
	return b
}

package transfer

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/signet/signet/internal/jose/jsonobj"
)

// copiedArray is json_agg's line break between two rows, as COPY escapes it.
var copiedArray = regexp.MustCompile(`^\[\{[^\n]*\}, \\n \{"`)

var (
	// realmStart matches Keycloak's export, which names its realm among its first members.
	realmStart = regexp.MustCompile(`^\{\s*("id"\s*:\s*"[^"]*"\s*,\s*)?"realm"\s*:\s*"[^"]*"\s*,\s*"(users|federatedUsers|notBefore|displayName|enabled"\s*:\s*\w+\s*,\s*"(ssl|reg|roles|groups|clients|users))`)
	// listsOfAUser are those whose items have an address, and are no users.
	listsOfAUser = regexp.MustCompile(`identities|provideruserinfo|emailaddresses|externalaccounts`)
)

// json reads JSON Lines, an array, an object around an array, or a run of those.
func (r *reader) json(yield func(*record) bool) {
	head := r.head()
	list, wrapped := r.wrapper(head)
	first, _, _ := bytes.Cut(head, []byte("\n"))
	if head[0] == '{' && !wrapped && bytes.HasSuffix(bytes.TrimRight(first, " \t\r,"), []byte("}")) {
		r.jsonLines(yield)
		return
	}
	if copiedArray.Match(head) {
		r.filter(uncopy)
	}
	r.filter(unframe)
	d := &document{reader: r, yield: yield, limit: maxRecord}
	d.dec = json.NewDecoder(d)
	var err error
	for err == nil {
		err = d.top(list, wrapped)
	}
	if !errors.Is(err, errDone) && r.err == nil {
		yield(d.failure(err))
	}
}

// jsonLines goes line by line, so that a broken one hides none of the others.
func (r *reader) jsonLines(yield func(*record) bool) {
	for {
		line, err := r.nextLine()
		if err != nil {
			if errors.Is(err, errTooLong) {
				yield(&record{line: r.line, err: err})
			}
			return
		}
		if furniture.MatchString(line) {
			continue
		}
		line = strings.TrimRight(line, " \t,")
		if strings.Contains(line, `\\"`) && !json.Valid([]byte(line)) {
			line = copyText.Replace(line)
		}
		if !yield(r.object([]byte(line), r.line)) {
			return
		}
	}
}

// wrapper finds the member that holds the users in a file like {"users": […]}.
func (r *reader) wrapper(head []byte) (name string, found bool) {
	if realmStart.Match(head) {
		return "users", true // which may come far into the file, or in another
	}
	dec := json.NewDecoder(bytes.NewReader(head))
	if open, _ := dec.Token(); open != json.Delim('{') {
		return "", false
	}
	for dec.More() {
		key, _ := dec.Token()
		name, _ = key.(string)
		if c, _ := r.lookup(name); c == colEmail {
			break
		}
		if rest, ok := bytes.CutPrefix(bytes.TrimLeft(head[dec.InputOffset():], ": \t\r\n"), []byte("[")); ok {
			var first json.RawMessage
			_ = json.NewDecoder(bytes.NewReader(rest)).Decode(&first) // if not, it is no user
			if fold(name) == "users" || !listsOfAUser.MatchString(fold(name)) && r.scratch().object(first, 0).has[colEmail] {
				return name, true
			}
		}
		if dec.Decode(new(json.RawMessage)) != nil {
			break
		}
	}
	return "", false
}

var errDone = errors.New("no more records are wanted or left")

// A document streams JSON that is laid out freely. It is also the decoder's
// source, to count lines and to stop a value that has no end.
type document struct {
	*reader
	dec    *json.Decoder
	yield  func(*record) bool
	limit  int64 // of one value
	read   int64
	breaks []int64 // the offsets of line breaks that are read and not yet counted
}

func (d *document) Read(p []byte) (int, error) {
	if d.read-d.dec.InputOffset() > d.limit {
		return 0, errTooLong
	}
	n, err := d.in.Read(p)
	for i, b := range p[:n] {
		if b == '\n' {
			d.breaks = append(d.breaks, d.read+int64(i))
		}
	}
	d.read += int64(n)
	d.note(err)
	return n, err
}

func (d *document) lineAt(offset int64) int {
	for len(d.breaks) > 0 && d.breaks[0] < offset {
		d.line, d.breaks = d.line+1, d.breaks[1:]
	}
	return d.line + 1
}

// top reads one value at the top of the file.
func (d *document) top(list string, wrapped bool) error {
	d.dec.More() // reads up to the value
	var next [1]byte
	_, _ = d.dec.Buffered().Read(next[:])
	switch {
	case next[0] == '[':
		return d.array()
	case next[0] == '{' && wrapped:
		return d.wrapper(list)
	}
	if err := d.user(); !errors.Is(err, io.EOF) {
		return err
	}
	return errDone
}

func (d *document) wrapper(list string) error {
	return d.inside('{', func() error {
		key, err := d.dec.Token()
		switch {
		case err != nil:
			return err
		case key == list:
			return d.array()
		}
		return d.other(key.(string))
	})
}

// other reads a member beside the users, a token at a time if it is of no use, since
// it may be larger than any row.
func (d *document) other(name string) error {
	if name == "federatedUsers" {
		return errors.New("federatedUsers are kept in a directory such as LDAP, and the file has neither their addresses nor their bans; export them from there, and remove them here")
	}
	if aboutRealm(name) {
		var raw json.RawMessage
		d.limit = maxRealm
		err := d.dec.Decode(&raw)
		member, _ := jsonobj.Parse(slices.Concat([]byte(`{"":`), raw, []byte("}")))
		d.known.learn(name, member.Get(""))
		d.limit = maxRecord
		return err
	}
	for depth := 0; ; {
		token, err := d.dec.Token()
		switch token {
		case json.Delim('{'), json.Delim('['):
			depth++
		case json.Delim('}'), json.Delim(']'):
			depth--
		}
		if d.lineAt(d.dec.InputOffset()); depth == 0 || err != nil {
			return err
		}
	}
}

func (d *document) array() error { return d.inside('[', d.user) }

// inside calls each until the object or array that comes next is closed.
func (d *document) inside(open json.Delim, each func() error) error {
	token, err := d.dec.Token()
	if err == nil && token != open {
		return errors.New("a list of users was expected here")
	}
	for err == nil && d.dec.More() {
		err = each()
	}
	if err == nil {
		_, err = d.dec.Token()
	}
	return err
}

func (d *document) user() error {
	var raw json.RawMessage
	if err := d.dec.Decode(&raw); err != nil {
		return err
	}
	if !d.yield(d.object(raw, d.lineAt(d.dec.InputOffset()-int64(len(raw))))) {
		return errDone
	}
	return nil
}

// failure places an error at the start of the value in which it was met.
func (d *document) failure(err error) *record {
	rest, _ := io.ReadAll(d.dec.Buffered())
	line := d.lineAt(d.dec.InputOffset() + int64(len(rest)-len(bytes.TrimLeft(rest, ", \t\r\n"))))
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the file ends before its JSON does; export it again")
	} else if _, ok := errors.AsType[*json.SyntaxError](err); ok {
		err = fmt.Errorf("the JSON that starts here is broken: %w", err)
	}
	return &record{line: line, err: err}
}

// uncopy undoes COPY's escapes. Only a backslash and a line break occur in JSON.
func uncopy(b byte, rest *bufio.Reader) byte {
	if b == '\\' {
		if next, _ := rest.ReadByte(); next != '\\' {
			return ' '
		}
	}
	return b
}

// unframe blanks what psql draws around a value: a plus at the end of a line, and
// the count of rows; and a closing fence. Valid JSON has none, as no string spans lines.
func unframe(b byte, rest *bufio.Reader) byte {
	switch b {
	case '+':
		if next, _ := rest.Peek(1); string(next) == "\n" || string(next) == "\r" {
			return ' '
		}
	case '\n':
		next, _ := rest.Peek(32)
		if line, _, _ := bytes.Cut(next, []byte("\n")); bytes.IndexAny(line, "(`") == 0 && furniture.Match(line) {
			_, _ = rest.Discard(len(line))
		}
	}
	return b
}

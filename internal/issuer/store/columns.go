package store

import (
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"strings"
	"time"
)

// Each type here adapts a field to its column, in both directions, so that one
// list of fields serves to write a row and to read it.

// micros keeps a time as Unix microseconds, and the zero time as 0.
type micros struct{ t *time.Time }

func (m micros) Value() (driver.Value, error) {
	if m.t.IsZero() {
		return int64(0), nil
	}
	return m.t.UnixMicro(), nil
}

func (m micros) Scan(src any) error {
	var n sql.NullInt64
	err := n.Scan(src)
	if *m.t = (time.Time{}); n.Int64 != 0 {
		*m.t = time.UnixMicro(n.Int64).UTC()
	}
	return err
}

// asJSON keeps what v points to as JSON text.
type asJSON struct{ v any }

func (j asJSON) Value() (driver.Value, error) {
	text, err := json.Marshal(j.v)
	return string(text), err
}

func (j asJSON) Scan(src any) error {
	var text sql.NullString
	if err := text.Scan(src); err != nil {
		return err
	}
	return json.Unmarshal([]byte(text.String), j.v)
}

// optional keeps an empty string as NULL, which UNIQUE lets any number of rows have.
type optional struct{ s *string }

func (o optional) Value() (driver.Value, error) {
	return sql.NullString{String: *o.s, Valid: *o.s != ""}.Value()
}

func (o optional) Scan(src any) error {
	var text sql.NullString
	err := text.Scan(src)
	*o.s = text.String
	return err
}

// lines keeps names, which hold no line break, each between two line breaks. So
// SQL can look for one.
type lines struct{ names *[]string }

func (l lines) Value() (driver.Value, error) { return line(strings.Join(*l.names, "\n")), nil }

func (l lines) Scan(src any) error {
	var text sql.NullString
	err := text.Scan(src)
	*l.names = strings.FieldsFunc(text.String, func(r rune) bool { return r == '\n' })
	return err
}

func line(name string) string { return "\n" + name + "\n" }

// verbatim keeps JSON as text, byte for byte, whether or not it still parses.
type verbatim struct{ raw *json.RawMessage }

func (v verbatim) Value() (driver.Value, error) { return string(*v.raw), nil }

func (v verbatim) Scan(src any) error {
	var text sql.NullString
	err := text.Scan(src)
	*v.raw = json.RawMessage(text.String)
	return err
}

// firstWord reads a name up to any space.
type firstWord struct{ s *string }

func (f firstWord) Value() (driver.Value, error) { return *f.s, nil }

func (f firstWord) Scan(src any) error {
	var text sql.NullString
	err := text.Scan(src)
	*f.s, _, _ = strings.Cut(text.String, " ")
	return err
}

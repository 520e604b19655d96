package transfer

import (
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/signet/signet/internal/jose/jsonobj"
)

// An object is one user in JSON, on the way to a record. A member of a member has
// the heading "outer.inner".
type object struct {
	*reader
	jsonobj.Value
	rec *record
}

func (r *reader) object(data []byte, line int) *record {
	rec := &record{line: line}
	value, err := jsonobj.Parse(data)
	switch {
	case err != nil && !utf8.Valid(data):
		rec.err = errNotUTF8
	case err != nil:
		rec.err = fmt.Errorf(`the row %w; write each user like {"email": "ana@example.com"}`, err)
	}
	if o := (object{r, value, rec}); !o.readDialect() {
		o.members(value)
	}
	return rec
}

// members reads those of v, apart from some that a dialect has dealt with.
func (o object) members(v jsonobj.Value, except ...string) {
	for name, member := range v.Members() {
		if !slices.Contains(except, name) {
			o.put(name, member)
		}
	}
}

func (o object) put(name string, v jsonobj.Value) {
	switch {
	case v.IsString():
		o.putText(name, v.Text())
	case !v.IsObject() && !v.IsArray():
		o.putText(name, string(v))
	case v.Get("$oid") != "": // MongoDB's spellings
		o.put(name+".$oid", v.Get("$oid"))
	case v.Get("$date") != "":
		o.put(name, v.Get("$date"))
	default:
		o.putNested(name, v)
	}
}

func (o object) putNested(name string, v jsonobj.Value) {
	switch c, told := o.lookup(name); {
	case c.nests(), told && c == colIgnored:
		o.putText(name, string(v))
	case c != colIgnored:
		o.rec.err = fmt.Errorf("%s must be text, not a list or an object", c)
	default:
		for element := range v.Elements() {
			if !element.IsObject() {
				o.putText(name, element.Text())
			}
			for inner, member := range element.Members() {
				o.put(name+"."+inner, member)
			}
		}
	}
}

func (o object) putText(name, value string) { o.see(name).put(o.rec, value) }

// putAs gives c what a dialect has made of a member, unless the user has told otherwise.
func (o object) putAs(name string, c column, value string) {
	h := o.see(name)
	if !h.told {
		h.column, h.doubt = c, ""
	}
	h.put(o.rec, value)
}

// embedded returns the object in v, which several systems write as a string of JSON.
func embedded(v jsonobj.Value) jsonobj.Value {
	if v.IsString() {
		v, _ = jsonobj.Parse([]byte(v.Text())) // what is no object has no members
	}
	return v
}

func texts(list jsonobj.Value) (all []string) {
	for v := range list.Elements() {
		if text := v.Text(); text != "" {
			all = append(all, text)
		}
	}
	return all
}

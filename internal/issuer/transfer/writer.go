package transfer

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"io"
	"strconv"

	"github.com/signet/signet/internal/issuer/people/account"
)

// A writer leaves failures to its buffer, which keeps the first until a flush.
type writer struct {
	format Format
	out    *bufio.Writer
	table  *csv.Writer // shares out's buffer
	count  int
}

func newWriter(out io.Writer, format Format, with Extras) *writer {
	w := &writer{format: format, out: bufio.NewWriterSize(out, 64<<10)}
	switch format {
	case CSV:
		var header []string
		for _, f := range fields(account.User{}, own{}, with) {
			header = append(header, f.String())
		}
		w.table = csv.NewWriter(w.out)
		_ = w.table.Write(header)
	case JSON:
		w.put("[")
	case JSONLines:
	}
	return w
}

func (w *writer) write(u []field) {
	switch w.format {
	case CSV:
		var cells []string
		for _, f := range u {
			cells = append(cells, Guard(cell(f.value)))
		}
		_ = w.table.Write(cells)
	case JSON:
		if w.count > 0 {
			w.put(",")
		}
		w.put("\n")
		w.object(u)
	case JSONLines:
		w.object(u)
		w.put("\n")
	}
	w.count++
}

func (w *writer) object(u []field) {
	before := "{"
	for _, f := range u {
		w.put(before + strconv.Quote(f.String()) + ":" + encode(f.value))
		before = ","
	}
	w.put("}")
}

func (w *writer) put(s string) { _, _ = w.out.WriteString(s) }

func (w *writer) close() error {
	if w.format == JSON {
		w.put("\n]\n")
	}
	return w.out.Flush()
}

func cell(value any) string {
	if s, ok := value.(string); ok {
		return s
	}
	if s := encode(value); s != "null" {
		return s
	}
	return ""
}

// encode gives null for every list or object that is empty.
func encode(value any) string {
	b, _ := json.Marshal(value) // what was stored as JSON encodes
	if s := string(b); s != "[]" && s != "{}" {
		return s
	}
	return "null"
}

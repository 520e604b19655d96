package transfer

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/signet/signet/internal/issuer/people/account"
)

// list reads a JSON array, a PostgreSQL array, or names between commas or semicolons.
func (p *parser) list(c column) (list []string) {
	s := p.text(c)
	switch {
	case s == "":
		return nil
	case s[0] == '[':
		p.decode(c, &list, `a list of strings, like ["admin", "editor"]`)
	case s[0] == '{' && s[len(s)-1] == '}' && (s == "{}" || !json.Valid([]byte(s))):
		var err error
		list, err = split(s[1:len(s)-1], ",", noMore)
		p.check(err)
	case s[0] == '{':
		p.check(fmt.Errorf(`%s must be a list of strings, like ["admin", "editor"]`, c))
	default:
		list = strings.Split(strings.ReplaceAll(s, ";", ","), ",")
	}
	for i := range list {
		list[i] = strings.TrimSpace(list[i])
	}
	return account.Union(slices.DeleteFunc(list, func(name string) bool { return name == "" }))
}

func (p *parser) decode(c column, into any, form string) {
	if s := p.text(c); s != "" && json.Unmarshal([]byte(s), into) != nil {
		p.check(fmt.Errorf("%s must be %s", c, form))
	}
}

// flag also reads the words that a spreadsheet puts for true and false in other languages.
func (p *parser) flag(c column, ifEmpty bool) bool {
	switch strings.ToLower(p.text(c)) {
	case "", "null":
		return ifEmpty
	case "true", "t", "yes", "y", "1", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar":
		return true
	case "false", "f", "no", "n", "0", "falsch", "faux", "falso", "onwaar":
		return false
	}
	p.check(fmt.Errorf("%s must be true or false", c))
	return ifEmpty
}

func (p *parser) time(c column, order func() dateOrder) time.Time {
	s := p.text(c)
	if s == "" || s == "-infinity" || slices.Contains(nulls, s) {
		return time.Time{}
	}
	t, err := parseTime(s, order)
	if err != nil {
		p.check(fmt.Errorf("%s %w", c, err))
	}
	return t
}

// happened reports whether a column holds a date. Which date does not matter.
func (p *parser) happened(c column) bool {
	return !p.time(c, func() dateOrder { return dayFirst }).IsZero()
}

package config

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// environment holds variables by name.
type environment map[string]string

func (e environment) lookup(name string) (string, bool) {
	value, ok := e[name]
	return value, ok
}

var variableName = regexp.MustCompile(`^[A-Za-z_]\w*$`)

// expand replaces ${NAME}, and the forms with :- :+ :? and :!, in s; $${ stands
// for ${ itself. A variable's value is never expanded again, nor read as YAML.
func (d *decoder) expand(s string) (string, error) {
	var out strings.Builder
	for {
		before, after, found := strings.Cut(s, "${")
		if !found {
			return out.String() + s, nil
		}
		out.WriteString(before)
		if strings.HasSuffix(before, "$") {
			s = "{" + after
			continue
		}
		end := closingBrace(after)
		if end < 0 {
			return "", errors.New("${ is never closed; write $${ for those two characters themselves")
		}
		value, err := d.substitute(after[:end])
		if err != nil {
			return "", err
		}
		out.WriteString(value)
		s = after[end+1:]
	}
}

var reference = regexp.MustCompile(`^([A-Za-z_]\w*)(?::([-+?!])(.*))?$`)

func (d *decoder) substitute(text string) (string, error) {
	parts := reference.FindStringSubmatch(text)
	if parts == nil {
		return "", errors.New("write a variable as ${NAME}, ${NAME:-default} or ${NAME:?advice}")
	}
	name, operator, operand := parts[1], parts[2], parts[3]
	d.consulted[name] = true
	value, set := d.env[name]
	switch blank := strings.TrimSpace(value) == ""; {
	case operator == "-" && value == "", operator == "+" && !blank:
		return d.expand(operand)
	case operator == "+":
		return "", nil
	case operator == "?" && blank:
		return "", errEmpty(name, operand)
	case operator == "!" && blank:
		d.lacking = append(d.lacking, errEmpty(name, operand))
		return "", nil
	case !set:
		return "", fmt.Errorf("the variable %s is not set; set it, or write ${%[1]s:-default}", name)
	}
	return value, nil
}

func errEmpty(name, advice string) error {
	return fmt.Errorf("the variable %s is empty or not set; %s", name, cmp.Or(advice, "give it a value"))
}

// closingBrace returns the index of the brace that closes one opened before s,
// or -1 if there is none on the first line.
func closingBrace(s string) int {
	depth := 1
	for i := 0; i < len(s) && s[i] != '\n'; i++ {
		switch s[i] {
		case '{':
			depth++
		case '}':
			if depth--; depth == 0 {
				return i
			}
		}
	}
	return -1
}

// YAML would take the punctuation of a reference in [${A}] or {a: ${A}} for its
// own. So while it parses, Unicode noncharacters stand in for that punctuation.
var (
	hide   = strings.NewReplacer("{", "\ufdd0", "}", "\ufdd1", "[", "\ufdd2", "]", "\ufdd3", ",", "\ufdd4", "?", "\ufdd5", ":", "\ufdd6", "#", "\ufdd7")
	reveal = strings.NewReplacer("\ufdd0", "{", "\ufdd1", "}", "\ufdd2", "[", "\ufdd3", "]", "\ufdd4", ",", "\ufdd5", "?", "\ufdd6", ":", "\ufdd7", "#")

	referenceStart = regexp.MustCompile(`^\w+(\}|:[-+?!])`)
)

func shield(text string) string {
	var out strings.Builder
	for {
		before, after, found := strings.Cut(text, "${")
		out.WriteString(before)
		if !found {
			return out.String()
		}
		opening, end := "${", 0
		if referenceStart.MatchString(after) {
			if end = closingBrace(after) + 1; end > 0 {
				opening = hide.Replace(opening + after[:end])
			}
		}
		out.WriteString(opening)
		text = after[end:]
	}
}

// prepare expands every value under n, in place. One that fails becomes a null,
// so that it is reported once.
func (d *decoder) prepare(n *yaml.Node, path string) {
	for i, child := range n.Content {
		switch {
		case n.Kind == yaml.SequenceNode:
			d.prepare(child, fmt.Sprintf("%s[%d]", path, i))
		case i%2 == 0:
			child.Value = reveal.Replace(child.Value)
		default:
			d.prepare(child, join(path, n.Content[i-1].Value))
		}
	}
	if n.Kind != yaml.ScalarNode {
		return
	}
	value, err := d.expand(reveal.Replace(n.Value))
	if strings.ContainsRune(n.Value, '\ufffd') {
		err = errors.New("holds bytes that are not UTF-8; save the file as UTF-8")
	}
	if err != nil {
		d.fail(n, path, err)
		n.Tag, n.Value = "!!null", ""
		return
	}
	if value != n.Value {
		n.Value, d.expanded[n] = value, true
	}
}

// plain returns what n holds as values that encoding/json can write.
func plain(n *yaml.Node) (any, error) {
	keepText(n, map[*yaml.Node]bool{})
	var value any
	if err := n.Decode(&value); err != nil {
		return nil, err
	}
	_, err := json.Marshal(value)
	return value, err
}

// keepText stops YAML from reading keys, dates and the likes of 007 as anything
// but the text that was written.
func keepText(n *yaml.Node, seen map[*yaml.Node]bool) {
	if n = resolve(n); seen[n] {
		return
	}
	seen[n] = true
	if number := n.Tag == "!!int" || n.Tag == "!!float"; n.Tag == "!!timestamp" || number && !json.Valid([]byte(n.Value)) {
		n.Tag = "!!str"
	}
	for i, child := range n.Content {
		if n.Kind == yaml.MappingNode && i%2 == 0 && child.Kind == yaml.ScalarNode && child.Tag != "!!merge" {
			child.Tag = "!!str"
		}
		keepText(child, seen)
	}
}

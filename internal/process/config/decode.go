package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"
)

// A setting is a place in a [Config]: a value, a list or a whole section.
type setting struct {
	path  string // such as trust[0].audience
	value reflect.Value
	tag   reflect.StructTag
}

func (s setting) key() string { return s.tag.Get("yaml") }

func (s setting) isSecret() bool { return s.value.Type() == reflect.TypeFor[Secret]() }

func (s setting) isSection() bool {
	t := s.value.Type()
	return t.Kind() == reflect.Struct && t.Field(0).Tag.Get("yaml") != ""
}

func (s setting) isSectionList() bool {
	t := s.value.Type()
	return t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Struct && t.Elem().PkgPath() == reflect.TypeFor[Config]().PkgPath()
}

// item returns the setting at index i of a list, which grows to have it.
func (s setting) item(i int) setting {
	if i == s.value.Len() {
		s.value.Set(reflect.Append(s.value, reflect.Zero(s.value.Type().Elem())))
	}
	return setting{fmt.Sprintf("%s[%d]", s.path, i), s.value.Index(i), s.tag}
}

// children returns the keys of a section or the sections of a list.
func (s setting) children() (children []setting) {
	switch {
	case s.isSection():
		for field, value := range s.value.Fields() {
			if field.IsExported() {
				children = append(children, setting{join(s.path, field.Tag.Get("yaml")), value, field.Tag})
			}
		}
	case s.isSectionList():
		for i := range s.value.Len() {
			children = append(children, s.item(i))
		}
	}
	return children
}

// all returns everything under s, at any depth.
func (s setting) all() (all []setting) {
	for _, child := range s.children() {
		all = append(append(all, child), child.all()...)
	}
	return all
}

func (c *Config) settings() []setting { return setting{value: reflect.ValueOf(c).Elem()}.all() }

// everySetting lists a configuration that has one entry in each list of sections.
func everySetting() []setting {
	return new(Config).withOneOfEach().settings()
}

func (c *Config) withOneOfEach() *Config {
	c.Trust, c.OIDC, c.Gateway.Rules = make([]Trust, 1), make([]OIDC, 1), make([]Rule, 1)
	c.OAuth.Clients, c.OAuth.Resources, c.Webhooks = make([]Client, 1), make([]Resource, 1), make([]Webhook, 1)
	return c
}

func join(path, key string) string { return strings.TrimPrefix(path+"."+key, ".") }

// A decoder fills settings from YAML nodes and collects the problems.
type decoder struct {
	lacking   []error // see [Config.Lacking]
	file      string
	variable  string // the override being read; empty while the file is
	env       environment
	consulted map[string]bool     // variables that the file refers to
	expanded  map[*yaml.Node]bool // values that came from a variable
	given     map[string]bool     // paths that have been set
	problems  []error
}

func newDecoder(file string, environ []string) *decoder {
	d := &decoder{
		file: file, env: environment{},
		consulted: map[string]bool{}, expanded: map[*yaml.Node]bool{}, given: map[string]bool{},
	}
	for _, entry := range environ {
		name, value, _ := strings.Cut(entry, "=")
		d.env[name] = value
	}
	return d
}

func (d *decoder) fail(n *yaml.Node, path string, err error) {
	where := d.variable
	if where == "" {
		where = fmt.Sprintf("%s: line %d", d.file, n.Line)
	}
	if path != "" {
		where += ": " + path
	}
	d.problems = append(d.problems, fmt.Errorf("%s: %w", where, err))
}

// decode sets s from n. A null, like a bad value, leaves s as it was.
func (d *decoder) decode(n *yaml.Node, s setting) {
	if n = resolve(n); isNull(n) {
		if s.tag.Get("empty") == "no" {
			d.fail(n, s.path, errEmptyList)
		} else if s.tag.Get("check") == "color" && n.Value == "" {
			d.fail(n, s.path, errors.New(`is empty; in YAML a # begins a comment, so put the colour in quotes, as in "#0a7d55"`))
		}
		return
	}
	var err error
	switch kind := s.value.Kind(); {
	case kind == reflect.Slice:
		err = d.decodeList(n, s)
	case kind != reflect.String && n.Kind == yaml.ScalarNode && strings.TrimSpace(n.Value) == "":
		return // an empty variable, where empty can mean nothing else
	case s.isSecret():
		err = d.decodeSecret(n, s)
	case s.isSection():
		err = d.decodeSection(n, s)
	case kind == reflect.Map:
		err = decodeMap(n, s)
	case n.Kind == yaml.ScalarNode:
		err = s.set(strings.TrimSpace(n.Value))
	case s.tag.Get("as") == "json":
		err = decodeJSON(n, s)
	default:
		err = errors.New("takes a single value, not a list or a section")
	}
	if err != nil {
		d.fail(n, s.path, err)
		return
	}
	d.given[s.path] = true
}

func (d *decoder) decodeSection(n *yaml.Node, s setting) error {
	children := s.children()
	if n.Kind != yaml.MappingNode {
		return fmt.Errorf("wants keys with values, such as %q", children[0].key()+": ...")
	}
	for _, p := range d.pairs(n, s.path, map[*yaml.Node]bool{}) {
		i := slices.IndexFunc(children, func(c setting) bool { return c.key() == p.key.Value })
		if i < 0 {
			d.fail(p.key, s.path, fmt.Errorf("unknown key %q; the nearest known key is %s", p.key.Value, nearestKey(p.key.Value, children)))
			continue
		}
		d.decode(p.value, children[i])
	}
	return nil
}

type pair struct{ key, value *yaml.Node }

// pairs returns the members of a mapping. Those merged in with << come first, so
// that the mapping's own replace them.
func (d *decoder) pairs(n *yaml.Node, path string, seen map[*yaml.Node]bool) []pair {
	if n = resolve(n); seen[n] {
		return nil
	}
	seen[n] = true
	var merged, own []pair
	if n.Kind == yaml.SequenceNode { // of mappings to merge, the first of which wins
		for _, item := range n.Content {
			merged = append(d.pairs(item, path, seen), merged...)
		}
		return merged
	}
	lines := map[string]int{}
	for member := range slices.Chunk(n.Content, 2) {
		key, value := member[0], member[1]
		switch first, repeated := lines[key.Value]; {
		case key.Tag == "!!merge":
			merged = append(merged, d.pairs(value, path, seen)...)
		case repeated:
			d.fail(key, join(path, key.Value), fmt.Errorf("already set on line %d; keep one of the two", first))
		default:
			lines[key.Value] = key.Line
			own = append(own, pair{key, value})
		}
	}
	return append(merged, own...)
}

// nearestKey takes an unknown key for a known one at the wrong depth, or else
// for a misspelling of one of its siblings.
func nearestKey(key string, siblings []setting) string {
	distance := func(s setting) int { return levenshtein.ComputeDistance(strings.ToLower(key), s.key()) }
	nearest := slices.MinFunc(siblings, func(a, b setting) int { return distance(a) - distance(b) })
	if distance(nearest) > 2 {
		for _, s := range everySetting() {
			if s.key() == key || s.path == key {
				return s.path + " (check the nesting)"
			}
		}
	}
	return nearest.path
}

// errEmptyList is for a list that limits who may pass, so that an unset variable cannot open it.
var errEmptyList = errors.New("is empty, which would mean any; give a value, or remove it")

func (d *decoder) decodeList(n *yaml.Node, s setting) error {
	items, err := listItems(n, s)
	if err == nil && s.tag.Get("check") == "url" {
		items, err = d.splice(items, s)
	}
	if err != nil {
		return err
	}
	s.value.SetZero()
	seen, flawed := map[string]bool{}, false
	for _, item := range items {
		item = resolve(item)
		text := strings.TrimSpace(item.Value)
		if item.Kind == yaml.ScalarNode && (isNull(item) || text == "" || seen[text]) {
			continue
		}
		seen[text] = true
		last, before := s.value.Len(), len(d.problems)
		d.decode(item, s.item(last))
		if len(d.problems) > before && !s.isSectionList() {
			s.value.SetLen(last)
			flawed = true
		}
	}
	if s.value.Len() == 0 && !flawed && s.tag.Get("empty") == "no" {
		return errEmptyList
	}
	return nil
}

// splice lets a variable stand for any number of items, as in [${FIRST}, ${OTHERS}].
func (d *decoder) splice(items []*yaml.Node, s setting) (all []*yaml.Node, err error) {
	for _, item := range items {
		parts := []*yaml.Node{item}
		if d.expanded[resolve(item)] {
			if parts, err = listItems(resolve(item), s); err != nil {
				return nil, err
			}
		}
		all = append(all, parts...)
	}
	return all, nil
}

// listItems also reads a list that is spelled as one string.
func listItems(n *yaml.Node, s setting) (items []*yaml.Node, err error) {
	text := strings.TrimSpace(n.Value)
	switch {
	case n.Kind == yaml.SequenceNode:
		return n.Content, nil
	case n.Kind == yaml.MappingNode:
		return nil, errors.New(`is a list: start each entry with "- "`)
	case strings.HasPrefix(text, "["):
		list, err := parseInline(text, n.Line)
		if err != nil || list.Kind != yaml.SequenceNode {
			return nil, errors.New(`starts with [ but is not a JSON array such as ["a", "b"]`)
		}
		return list.Content, nil
	}
	separators := ",\n"
	if s.tag.Get("as") == "words" {
		separators += " \t"
	}
	for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
		items = append(items, scalar(item, n.Line))
	}
	return items, nil
}

// parseInline reads the JSON or YAML that a string on the given line holds.
func parseInline(text string, line int) (*yaml.Node, error) {
	if json.Valid([]byte(text)) {
		text = strings.NewReplacer(`\\`, `\\`, `\/`, `/`).Replace(text) // an escape that YAML 1.1 lacks
	}
	root, err := parseYAML(text)
	if err != nil {
		return nil, err
	}
	for queue := []*yaml.Node{root}; len(queue) > 0; queue = append(queue[1:], queue[0].Content...) {
		queue[0].Line = line
	}
	return root, nil
}

func decodeMap(n *yaml.Node, s setting) error {
	value, err := plain(n)
	if err != nil {
		return err
	}
	members, ok := value.(map[string]any)
	if !ok {
		return errors.New("wants names with values, such as {name: value}")
	}
	result := reflect.MakeMap(s.value.Type())
	for name, member := range members {
		element := reflect.New(result.Type().Elem()).Elem()
		if _, isText := member.(string); element.Kind() == reflect.String && !isText {
			return fmt.Errorf("the value of %q must be a name", name)
		}
		if member != nil {
			element.Set(reflect.ValueOf(member))
		}
		result.SetMapIndex(reflect.ValueOf(name), element)
	}
	s.value.Set(result)
	return nil
}

// decodeJSON takes JSON that was pasted without quotes around it.
func decodeJSON(n *yaml.Node, s setting) error {
	value, err := plain(n)
	if err != nil {
		return err
	}
	text, err := json.Marshal(value)
	s.value.SetString(string(text))
	return err
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

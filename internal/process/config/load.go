package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"reflect"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/signet/signet/internal/base/textfile"
)

const (
	defaultFile = "signet.yaml"
	maxFileMiB  = 4
)

// Load reads the file at path, then the SIGNET_ overrides in environ, which has
// the form of [os.Environ]. An empty path means signet.yaml, if there is one.
//
// The error joins every problem found. Unless the file could not be parsed at
// all, the settings come back beside it, with defaults in place of bad values,
// so that the caller can go on to list further problems.
func Load(path string, environ []string) (*Config, error) {
	optional := path == ""
	if optional {
		path = defaultFile
	}
	data, err := textfile.Read(path, maxFileMiB)
	if err != nil && (!optional || !errors.Is(err, fs.ErrNotExist)) {
		return nil, fmt.Errorf("cannot read the configuration: %w", err)
	}
	return parse(path, data, environ)
}

func parse(name string, data []byte, environ []string) (*Config, error) {
	root, err := parseYAML(shield(tidy(data)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	c, d := constants(), newDecoder(name, environ)
	c.lookupEnv, c.given = d.env.lookup, d.given
	top := setting{value: reflect.ValueOf(c).Elem()}
	d.prepare(root, "")
	d.decode(root, top)
	d.override(top)
	d.findMistypedVariables(c)
	c.lacking = d.lacking
	c.derive()
	return c, errors.Join(d.problems...)
}

// Text copied from a web page often has no-break spaces in what comes before a
// line's value: its indentation, dash and key.
var beforeValue = regexp.MustCompile(`(?m)^[ \x{a0}]*(-[ \x{a0}]+)*(\w+:[ \x{a0}]+)?`)

// tidy undoes what editors do to a file. Bytes of a legacy code page become
// U+FFFD, which is harmless in a comment and refused in a value.
func tidy(data []byte) string {
	text := string(bytes.ToValidUTF8(textfile.Decode(data), []byte("\ufffd")))
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(strings.TrimRight(text, "\x00\x1a"))
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		if strings.TrimSpace(line) == "" {
			lines[i] = ""
		}
	}
	return beforeValue.ReplaceAllStringFunc(strings.Join(lines, "\n"), func(s string) string {
		return strings.ReplaceAll(s, "\u00a0", " ")
	})
}

var tabIndented = regexp.MustCompile(`(?m)^ *\t`)

// parseYAML returns the one document in text, or a null if there is none.
func parseYAML(text string) (*yaml.Node, error) {
	root := null()
	for documents := yaml.NewDecoder(strings.NewReader(text)); ; {
		var doc yaml.Node
		switch err := documents.Decode(&doc); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			if at := tabIndented.FindStringIndex(text); at != nil {
				return nil, fmt.Errorf("%w; line %d is indented with a tab, and YAML wants spaces", err, 1+strings.Count(text[:at[0]], "\n"))
			}
			return nil, fmt.Errorf("%w; check the indentation, and quote values that hold any of : # { } [ ] , ? * &", err)
		case isNull(doc.Content[0]):
		case !isNull(root):
			return nil, fmt.Errorf("line %d: a second YAML document starts here; remove the --- line", doc.Line)
		default:
			root = doc.Content[0]
		}
	}
}

func null() *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null"} }

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func scalar(s string, line int) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: s, Line: line}
}

package caller

import (
	"regexp"
	"slices"
	"strings"
)

// Browsers name one another in their user agents, so the first match counts.
var (
	browsers = [][2]string{
		{"Edg", "Edge"}, {"OPR/", "Opera"}, {"SamsungBrowser/", "Samsung Internet"}, {"Firefox/", "Firefox"}, {"FxiOS/", "Firefox"},
		{"Chrome/", "Chrome"}, {"CriOS/", "Chrome"}, {"Safari/", "Safari"},
	}
	systems = [][2]string{
		{"iPhone", "iPhone"}, {"iPad", "iPad"}, {"Android", "Android"}, {"Windows", "Windows"},
		{"Macintosh", "macOS"}, {"CrOS", "ChromeOS"}, {"Linux", "Linux"},
	}
)

// program is how clients other than browsers begin their user agents.
var program = regexp.MustCompile(`^[A-Za-z][\w-]{0,30}(/[\d.]{1,15})?$`)

// Device says in a few words what a user agent is.
func Device(agent string) string {
	return describe(agent, func(word string) bool { return word != "" })
}

// PlainDevice is Device for a mail, where a word of the client's own could become a link.
func PlainDevice(agent string) string { return describe(agent, program.MatchString) }

// Kind is PlainDevice without a program's version.
func Kind(agent string) string {
	name, _, _ := strings.Cut(PlainDevice(agent), "/")
	return name
}

func describe(agent string, quotable func(string) bool) string {
	find := func(marks [][2]string) string {
		if i := slices.IndexFunc(marks, func(m [2]string) bool { return strings.Contains(agent, m[0]) }); i >= 0 {
			return marks[i][1]
		}
		return ""
	}
	name := find(browsers)
	if name == "" {
		if name, _, _ = strings.Cut(agent, " "); !quotable(name) {
			name = "Unknown device"
		}
	}
	if system := find(systems); system != "" {
		name += " on " + system
	}
	return name
}

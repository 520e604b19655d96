package config

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/signet/signet/internal/base/text"
)

// checks judge a string that is not empty, and return its canonical spelling.
var checks = map[string]func(string) (string, error){
	"env":      checkEnv,
	"listen":   checkListen,
	"url":      checkURL,
	"base":     checkBase,
	"issuer":   checkIssuer,
	"origin":   checkOrigin,
	"link":     checkLink,
	"database": checkDatabase,
	"redis":    checkRedis,
	"folder":   matching(`^[^~]`, "a folder; only a shell knows ~, so write ${HOME} in its place"),
	"token":    matching("^[\\w!#$%&'*+.^`|~-]+$", "a cookie or header name; use letters, digits, - and _"), // RFC 9110 section 5.6.2
	"path":     matching(`^/([^/\s;?#\\][^\s;?#\\]*)?$`, "a path such as /auth/refresh"),
	"domain":   matching(`^\.?[\w-]+(\.[\w-]+)*$`, "a domain such as example.com, with no scheme or port"),
	"host":     matching(`^((\*\.)?[\w-]+(\.[\w-]+)*|\[[\da-fA-F:.]+\])$`, "a host such as app.example.com or *.example.com, in ASCII, with no scheme or port"),
	"pattern":  matching(`^(/[^*?#;\\]*\*?|\*)$`, "a path such as /health or /admin/*; a star may stand only at the end, and a query is not matched"),
	"color":    matching(`^#?([\da-fA-F]{3}){1,2}$`, `a colour such as "#0a7d55"`),
	"method":   matching(`^[A-Za-z-]+$`, "an HTTP method such as GET"),
	"scope":    matching(`^[!#-\[\]-~]+$`, "a scope, which is one word of ASCII with no quote or backslash"),
	"slug":     matching(`^[a-z0-9][a-z0-9_-]*$`, "a name for use in a URL; use small letters, digits, - and _"),
}

func matching(pattern, wanted string) func(string) (string, error) {
	re := regexp.MustCompile(pattern)
	return func(value string) (string, error) {
		if !re.MatchString(value) {
			return "", fmt.Errorf("%q is not %s", value, wanted)
		}
		return value, nil
	}
}

var (
	envName        = regexp.MustCompile(`^[a-z][\w-]*$`)
	likeProduction = regexp.MustCompile(`prod|prd|^pro|^live`)
	shortOfIt      = regexp.MustCompile(`^(pre|non)[-_]?prod(uction)?$`)
)

// checkEnv takes any name, such as staging, except one that may be meant as production:
// that would turn the boot guard's refusals into warnings.
func checkEnv(value string) (string, error) {
	name := strings.ToLower(value)
	doubtful := likeProduction.MatchString(name) || levenshtein.ComputeDistance(name, "production") <= 4
	if !envName.MatchString(name) || doubtful && name != "production" && !shortOfIt.MatchString(name) {
		return "", fmt.Errorf("%q is not one of development, production, or a name such as staging that cannot be taken for production", value)
	}
	return name, nil
}

// checkListen takes a port by itself to mean that port on loopback.
func checkListen(value string) (string, error) {
	host, port, err := net.SplitHostPort(value)
	if err != nil {
		host, port = "127.0.0.1", value
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil || strings.ContainsAny(host, "/ ") {
		return "", fmt.Errorf("%q is not a host and port such as 127.0.0.1:9000, or :9000 for every interface", value)
	}
	return net.JoinHostPort(host, port), nil
}

// parseURL never passes on net/url's errors, which quote the password.
func parseURL(value string, schemes ...string) (*url.URL, error) {
	scheme, _, _ := strings.Cut(value, "://")
	if !slices.Contains(schemes, strings.ToLower(scheme)) {
		return nil, fmt.Errorf("%q does not start with %s://", text.MaskURL(value), strings.Join(schemes, ":// or "))
	}
	u, err := url.Parse(value)
	if err != nil {
		return nil, errNotURL(value)
	}
	return u, nil
}

func errNotURL(value string) error {
	return fmt.Errorf("%q is not a valid URL; check the host and port, and percent-encode any of %% / ? # @ and space in a password", text.MaskURL(value))
}

func parseWebURL(value string) (*url.URL, error) {
	u, err := parseURL(value, "https", "http")
	if err == nil && u.Hostname() == "" {
		return nil, errNotURL(value)
	}
	return u, err
}

func checkURL(value string) (string, error) {
	_, err := parseWebURL(value)
	return value, err
}

// checkBase is for a URL that paths are added to.
func checkBase(value string) (string, error) {
	u, err := parseWebURL(value)
	if err != nil {
		return "", err
	}
	if u.User != nil || strings.ContainsAny(value, "?#") {
		return "", fmt.Errorf("%q must have no user, query or fragment", text.MaskURL(value))
	}
	u.Host = text.Lower(u.Host)
	return strings.TrimRight(u.String(), "/"), nil
}

// checkIssuer is checkBase, but keeps a final slash, which is part of some issuers' names.
func checkIssuer(value string) (string, error) {
	base, err := checkBase(value)
	if strings.HasSuffix(value, "/") {
		base += "/"
	}
	return base, err
}

// checkOrigin spells an origin as browsers send it (RFC 6454 section 6.2).
func checkOrigin(value string) (string, error) {
	u, err := parseWebURL(value)
	if err != nil || u.Path != "" || strings.Contains(u.Host, "*") {
		return "", fmt.Errorf("%q is not an origin such as https://app.example.com, with no path or wildcard", value)
	}
	return strings.TrimSuffix(value, map[string]string{"http": ":80", "https": ":443"}[u.Scheme]), nil
}

func checkLink(value string) (string, error) {
	if strings.HasPrefix(value, "/") && !strings.HasPrefix(value, "//") {
		return value, nil
	}
	if _, err := parseWebURL(value); err != nil {
		return "", fmt.Errorf("%q is neither a path such as /auth/login nor an http or https URL", text.MaskURL(value))
	}
	return value, nil
}

// checkServerURL also catches a password whose / or # cut the URL short, since a
// driver would go on to print the pieces as a host and a database.
func checkServerURL(value string, schemes ...string) error {
	u, err := parseURL(value, schemes...)
	if err == nil && (strings.Contains(u.EscapedPath(), "@") || strings.Contains(value, "#")) {
		return errNotURL(value)
	}
	return err
}

func checkRedis(value string) (string, error) {
	return value, checkServerURL(value, "redis", "rediss", "unix")
}

var (
	postgresScheme = regexp.MustCompile(`(?i)^postgres(ql)?(\+\w+)?://`)
	asyncpgSSL     = regexp.MustCompile(`([?&])ssl=(disable|allow|prefer|require|verify-ca|verify-full)\b`)
)

func checkDatabase(value string) (string, error) {
	if !postgresScheme.MatchString(value) {
		return "", errors.New("must start with postgres://, or be empty for SQLite in data_dir")
	}
	value = postgresScheme.ReplaceAllLiteralString(value, "postgres://")
	value = asyncpgSSL.ReplaceAllString(value, "${1}sslmode=$2")
	return value, checkServerURL(value, "postgres")
}

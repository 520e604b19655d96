package redisfeed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"
)

// timeout is the default limit on connecting, and on each write and read.
const timeout = 5 * time.Second

// Server is where Redis is, and how to log in. It keeps no pool and never retries,
// since whoever follows or fills Redis must notice a lost connection.
type Server struct {
	Addr string // safe to print
	DB   int

	network, user, password, clientName string
	options                             []redis.DialOption
}

// ParseURL reads a redis://, rediss:// or unix:// URL. No error shows the password.
func ParseURL(address string) (*Server, error) {
	const form = "the Redis URL must look like redis://[[user]:password@]host[:port][/db], rediss://... or unix://..."
	address = strings.TrimSpace(address)
	u, err := url.Parse(address)
	if err != nil || !strings.Contains(address, "://") || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
		return nil, errors.New(form + "; percent-encode any of / ? # % in the password")
	}
	s := &Server{user: u.User.Username(), options: []redis.DialOption{
		redis.DialUseTLS(u.Scheme == "rediss"), redis.DialTLSHandshakeTimeout(timeout),
		redis.DialConnectTimeout(timeout), redis.DialReadTimeout(timeout), redis.DialWriteTimeout(timeout),
	}}
	s.password, _ = u.User.Password()
	if err := s.locate(u); err != nil {
		return nil, fmt.Errorf("%s: %w", form, err)
	}
	query := u.Query()
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if err := s.set(name, query.Get(name)); err != nil {
			return nil, fmt.Errorf("%s: %.40q %w", form, name, err)
		}
	}
	return s, nil
}

func (s *Server) locate(u *url.URL) error {
	switch {
	case u.Scheme == "unix" && u.Path == "":
		return errors.New("the socket's path is missing")
	case u.Scheme == "unix":
		s.network, s.Addr = "unix", u.Path
		return nil
	case u.Scheme != "redis" && u.Scheme != "rediss":
		return fmt.Errorf("its scheme is %.20q", u.Scheme)
	}
	s.network, s.Addr = "tcp", net.JoinHostPort(cmp.Or(u.Hostname(), "localhost"), cmp.Or(u.Port(), "6379"))
	if err := s.set("db", cmp.Or(strings.Trim(u.Path, "/"), "0")); err != nil {
		return fmt.Errorf("the path %w", err)
	}
	return nil
}

var (
	timeouts = map[string]func(time.Duration) redis.DialOption{
		"dial_timeout": redis.DialConnectTimeout, "read_timeout": redis.DialReadTimeout, "write_timeout": redis.DialWriteTimeout,
	}
	// A URL that other programs share may tune their pools and retries.
	notForUs = regexp.MustCompile(`^(protocol$|(auth|conn|context|dialer|disable|identity|idle|max|min|pipeline|pool)_)`)
)

// set takes one parameter. Its error completes a sentence, and quotes no value.
func (s *Server) set(name, value string) (err error) {
	switch {
	case name == "db":
		if s.DB, err = strconv.Atoi(value); err != nil || s.DB < 0 {
			return errors.New("is not a database number")
		}
	case name == "client_name":
		s.clientName = value
	case name == "skip_verify":
		skip, err := strconv.ParseBool(value)
		if err != nil {
			return errors.New("is neither true nor false")
		}
		s.options = append(s.options, redis.DialTLSSkipVerify(skip))
	case timeouts[name] != nil:
		if _, err := strconv.Atoi(value); err == nil {
			value += "s"
		}
		d, err := time.ParseDuration(value)
		if err != nil {
			return errors.New("is not a duration such as 5s")
		}
		s.options = append(s.options, timeouts[name](max(d, 0)))
	case !notForUs.MatchString(name):
		return errors.New("is not a known parameter")
	}
	return nil
}

// Dial returns a connection that lasts until ctx ends.
func (s *Server) Dial(ctx context.Context) (redis.Conn, error) {
	conn, err := redis.DialContext(ctx, s.network, s.Addr, s.options...)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() }) // it is being abandoned
	if err = s.logIn(conn); err == nil && s.DB != 0 {
		_, err = conn.Do("SELECT", s.DB)
	}
	if err == nil && s.clientName != "" {
		_, err = conn.Do("CLIENT", "SETNAME", s.clientName)
	}
	return conn, err
}

func (s *Server) logIn(conn redis.Conn) error {
	if s.password == "" {
		return nil
	}
	args := []any{s.password}
	if s.user != "" {
		args = []any{s.user, s.password}
	}
	switch _, err := conn.Do("AUTH", args...); {
	case !Refused(err):
		return err
	case strings.Contains(err.Error(), "without any password configured"): // so none is needed
		return nil
	default: // the rest of the reply may repeat the command's arguments
		code, _, _ := strings.Cut(err.Error(), " ")
		return fmt.Errorf("the user and password were refused with %s", code)
	}
}

// Refused reports whether err is Redis's own answer, and no failure to reach it.
func Refused(err error) bool {
	_, answered := errors.AsType[redis.Error](err)
	return answered
}

// RefusedAs is [Refused] for one error code, such as WRONGTYPE.
func RefusedAs(err error, code string) bool {
	return Refused(err) && strings.HasPrefix(err.Error(), code)
}

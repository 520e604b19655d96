package gotruetest

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const refreshLength = 12

type (
	user struct{ id, email, password string }

	session struct {
		user    *user
		method  string
		refresh []string // oldest first
		revoked bool     // the refresh tokens are, but logout still works
	}

	// link is a mailed token, and then the code that it is swapped for.
	link struct {
		user      *user
		challenge string
	}

	// input is the query, the JSON body and the Bearer token of a request.
	input struct {
		query  url.Values
		body   map[string]any
		bearer string
	}

	answer struct {
		status   int
		body     any
		location string
	}
)

func (in input) text(name string) string {
	s, _ := in.body[name].(string)
	return s
}

func refuse(status int, code string) answer {
	return answer{status: status, body: map[string]any{"code": status, "error_code": code, "msg": strings.ReplaceAll(code, "_", " ")}}
}

// standIn is the part of Supabase Auth that sessions use, with its default settings.
type standIn struct {
	server *Server
	mailed chan string

	mu           sync.Mutex
	users        map[string]*user
	sessions     map[string]*session
	links, codes map[string]link
}

func newStandIn(server *Server) *standIn {
	return &standIn{
		server: server, mailed: make(chan string, 16),
		users: map[string]*user{}, sessions: map[string]*session{}, links: map[string]link{}, codes: map[string]link{},
	}
}

func (s *standIn) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	in := input{query: r.URL.Query(), bearer: strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")}
	route := map[string]func(input) answer{
		"POST /signup": s.signup, "POST /logout": s.logout, "POST /otp": s.otp, "POST /invite": s.invite, "GET /verify": s.follow, "POST /verify": s.verify,
		"POST /token password": s.password, "POST /token refresh_token": s.refresh, "POST /token pkce": s.pkce,
	}[strings.TrimSpace(r.Method+" "+r.URL.Path+" "+in.query.Get("grant_type"))]
	if route == nil {
		http.NotFound(w, r)
		return
	}
	a := refuse(http.StatusBadRequest, "bad_json")
	if r.Method == http.MethodGet || json.NewDecoder(r.Body).Decode(&in.body) == nil {
		s.mu.Lock()
		a = route(in)
		s.mu.Unlock()
	}
	if a.location != "" {
		w.Header().Set("Location", a.location)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(a.status)
	if a.body != nil {
		_ = json.NewEncoder(w).Encode(a.body) // the client has gone
	}
}

func (s *standIn) signup(in input) answer {
	u := &user{id: rand.Text(), email: in.text("email"), password: in.text("password")}
	s.users[u.email] = u
	return s.start(u, "password")
}

func (s *standIn) password(in input) answer {
	u := s.users[strings.ToLower(in.text("email"))]
	if u == nil || u.password != in.text("password") {
		return refuse(http.StatusBadRequest, "invalid_credentials")
	}
	return s.start(u, "password")
}

func (s *standIn) start(u *user, method string) answer {
	id := rand.Text()
	s.sessions[id] = &session{user: u, method: method, refresh: []string{newRefresh()}}
	return s.tokens(id)
}

func newRefresh() string { return strings.ToLower(rand.Text()[:refreshLength]) }

func (s *standIn) tokens(id string) answer {
	ses, now := s.sessions[id], time.Now().Unix()
	access, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{
		"iss": s.server.URL, "sub": ses.user.id, "aud": Audience, "exp": now + 3600, "iat": now, "email": ses.user.email, "phone": "",
		"app_metadata": map[string]any{"provider": "email", "providers": []string{"email"}}, "user_metadata": map[string]any{},
		"role": "authenticated", "aal": "aal1", "amr": []map[string]any{{"method": ses.method, "timestamp": now}},
		"session_id": id, "is_anonymous": false,
	}).SignedString([]byte(s.server.Secret))
	if err != nil {
		return refuse(http.StatusInternalServerError, "unexpected_failure")
	}
	return answer{status: http.StatusOK, body: map[string]any{
		"access_token": access, "token_type": "bearer", "expires_in": 3600, "expires_at": now + 3600,
		"refresh_token": ses.refresh[len(ses.refresh)-1], "user": map[string]any{"id": ses.user.id, "email": ses.user.email},
	}}
}

// refresh rotates the newest token, answers its parent with the newest, and
// takes any older one for theft.
func (s *standIn) refresh(in input) answer {
	token := in.text("refresh_token")
	if len(token) != refreshLength {
		return refuse(http.StatusBadRequest, "validation_failed")
	}
	for id, ses := range s.sessions {
		switch i := slices.Index(ses.refresh, token); {
		case i < 0:
			continue
		case ses.revoked || i < len(ses.refresh)-2:
			ses.revoked = true
			return refuse(http.StatusBadRequest, "refresh_token_already_used")
		case i == len(ses.refresh)-1:
			ses.refresh = append(ses.refresh, newRefresh())
		}
		return s.tokens(id)
	}
	return refuse(http.StatusBadRequest, "refresh_token_not_found")
}

func (s *standIn) logout(in input) answer {
	if in.bearer == "" {
		return refuse(http.StatusUnauthorized, "no_authorization")
	}
	claims := jwt.MapClaims{}
	if _, err := jwt.ParseWithClaims(in.bearer, claims, func(*jwt.Token) (any, error) { return []byte(s.server.Secret), nil }); err != nil {
		return refuse(http.StatusForbidden, "bad_jwt")
	}
	id, _ := claims["session_id"].(string)
	own := s.sessions[id]
	if own == nil {
		return refuse(http.StatusForbidden, "session_not_found")
	}
	maps.DeleteFunc(s.sessions, func(_ string, other *session) bool {
		return other == own || in.query.Get("scope") != "local" && other.user == own.user
	})
	return answer{status: http.StatusNoContent}
}

func (s *standIn) otp(in input) answer {
	u := s.users[strings.ToLower(in.text("email"))]
	if u == nil {
		return refuse(http.StatusUnprocessableEntity, "otp_disabled")
	}
	token := "pkce_" + rand.Text()
	s.links[token] = link{u, in.text("code_challenge")}
	s.mailed <- s.server.URL + "/verify?" + url.Values{"token": {token}, "type": {"magiclink"}, "redirect_to": in.query["redirect_to"]}.Encode()
	return answer{status: http.StatusOK, body: struct{}{}}
}

func (s *standIn) invite(in input) answer {
	u, token := &user{id: rand.Text(), email: in.text("email")}, rand.Text()
	s.users[u.email], s.links[token] = u, link{user: u}
	s.mailed <- s.server.URL + "/verify?" + url.Values{"token": {token}, "type": {"invite"}, "redirect_to": in.query["redirect_to"]}.Encode()
	return answer{status: http.StatusOK, body: map[string]any{"id": u.id}}
}

// follow spends a link on the first GET, whoever sends it.
func (s *standIn) follow(in input) answer {
	result := "error=access_denied&error_code=otp_expired"
	if l, ok := s.links[in.query.Get("token")]; ok {
		delete(s.links, in.query.Get("token"))
		if in.query.Get("type") == "invite" { // which has no PKCE, and puts the tokens in the fragment
			body, _ := json.Marshal(s.start(l.user, "otp").body) // it is made of maps and text
			tokens := Reply{Body: body}
			fragment := url.Values{"access_token": {tokens.Text("access_token")}, "refresh_token": {tokens.Text("refresh_token")}, "type": {"invite"}}
			return answer{status: http.StatusSeeOther, location: in.query.Get("redirect_to") + "#" + fragment.Encode()}
		}
		code := rand.Text()
		s.codes[code], result = l, "code="+code
	}
	return answer{status: http.StatusSeeOther, location: in.query.Get("redirect_to") + "?" + result}
}

func (s *standIn) verify(in input) answer {
	l, ok := s.links[in.text("token_hash")]
	if !ok {
		return refuse(http.StatusForbidden, "otp_expired")
	}
	delete(s.links, in.text("token_hash"))
	return s.start(l.user, "otp")
}

func (s *standIn) pkce(in input) answer {
	l, ok := s.codes[in.text("auth_code")]
	if !ok {
		return refuse(http.StatusNotFound, "flow_state_not_found")
	}
	if sum := sha256.Sum256([]byte(in.text("code_verifier"))); base64.RawURLEncoding.EncodeToString(sum[:]) != l.challenge {
		return refuse(http.StatusBadRequest, "bad_code_verifier")
	}
	delete(s.codes, in.text("auth_code"))
	return s.start(l.user, "magiclink")
}

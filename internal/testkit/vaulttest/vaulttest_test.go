package vaulttest

import (
	"encoding/json"
	"net/http/httptest"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"
)

// testdata/replies.json has exchanges with OpenBao 2.6.2 in dev mode, cut down to
// the members that Signet reads. A name in capitals stands for a random value. Where
// Vault 2.0.1 Community answers otherwise, the member "vault" has its answer.
func TestServersGiveTheRecordedReplies(t *testing.T) {
	t.Run("the stand-in", func(t *testing.T) { replay(t, StartWithClock(t, time.Now), false) })
	for _, program := range []string{"bao", "vault"} {
		if s := startReal(t, program); s != nil {
			t.Run(program, func(t *testing.T) { replay(t, s, program == "vault") })
		}
	}
}

func replay(t *testing.T, s *Server, isVault bool) {
	type answer struct {
		Status int
		Reply  any
	}
	var exchanges []struct {
		Method, Path, Token, Namespace string
		Body                           json.RawMessage
		answer
		Vault *answer
	}
	recorded, err := os.ReadFile("testdata/replies.json")
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(recorded, &exchanges); err != nil || len(exchanges) == 0 {
		t.Fatalf("no exchanges: %v", err)
	}
	values := placeholders{"UNSEAL_KEY": s.unsealKey, "ROLE_ID": "", "SECRET_ID": "", "CLIENT_TOKEN": ""}
	for i, e := range exchanges {
		req := httptest.NewRequestWithContext(t.Context(), e.Method, e.Path, strings.NewReader(values.fill(string(e.Body))))
		req.Header.Set("X-Vault-Token", values.fill(e.Token))
		req.Header.Set("X-Vault-Namespace", e.Namespace)
		res := httptest.NewRecorder()
		s.ServeHTTP(res, req)

		if isVault && e.Vault != nil {
			e.answer = *e.Vault
		}
		var reply any
		_ = json.Unmarshal(res.Body.Bytes(), &reply) // a 204 has no body
		if res.Code != e.Status || e.Reply != nil && !values.match(e.Reply, reply) {
			t.Errorf("line %d, %s %s:\n got %d %s\nwant %d %v", i+2, e.Method, e.Path, res.Code, res.Body, e.Status, e.Reply)
		}
	}
}

type placeholders map[string]string

func (p placeholders) fill(text string) string {
	for name, value := range p {
		text = strings.ReplaceAll(text, name, value)
	}
	return text
}

// match reports whether got has all of want, and learns the placeholders' values.
func (p placeholders) match(want, got any) bool {
	switch want := want.(type) {
	case object:
		members, ok := got.(object)
		for name, value := range want {
			ok = ok && p.match(value, members[name])
		}
		return ok
	case string:
		if _, ok := p[want]; ok {
			p[want], ok = got.(string)
			return ok
		}
	}
	return reflect.DeepEqual(want, got)
}

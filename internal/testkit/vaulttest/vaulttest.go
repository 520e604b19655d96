// Package vaulttest gives tests a Vault server: a real one in dev mode if bao or
// vault is installed, and otherwise a stand-in that is held to recorded replies.
package vaulttest

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// RootToken may do anything.
const RootToken = "root"

// The policies of the manual, for a secret under shared/config and a registry at
// shared/auth.
const (
	// ServicePolicy is enough to verify tokens.
	ServicePolicy = `
path "secret/data/shared/config/*" { capabilities = ["read"] }
path "secret/data/shared/auth/*"   { capabilities = ["read"] }`
	// AdminPolicy is enough for every command.
	AdminPolicy = `
path "secret/data/shared/config/*"   { capabilities = ["create", "read"] }
path "secret/data/shared/auth/*"     { capabilities = ["create", "read", "update"] }
path "secret/metadata/shared/auth/*" { capabilities = ["list"] }`
)

// Server has AppRole enabled and a version 2 key-value mount named "secret".
type Server struct {
	URL string

	t         testing.TB
	backend   http.Handler
	unsealKey string

	mu       sync.Mutex
	requests []string
	gate     chan struct{} // requests wait until it is closed
}

// Start returns a server that stops with the test.
func Start(t testing.TB) *Server {
	t.Helper()
	if s := startReal(t, "vault"); s != nil {
		return s
	}
	return StartWithNamespaces(t)
}

// StartWithNamespaces is [Start] without Vault, whose free edition has none.
func StartWithNamespaces(t testing.TB) *Server {
	t.Helper()
	if s := startReal(t, "bao"); s != nil {
		return s
	}
	return StartWithClock(t, time.Now)
}

// StartWithClock returns the stand-in, since a real server's clock cannot be moved.
func StartWithClock(t testing.TB, now func() time.Time) *Server {
	t.Helper()
	return serve(t, newStandIn(now), "unused")
}

func serve(t testing.TB, backend http.Handler, unsealKey string) *Server {
	t.Helper()
	s := &Server{t: t, backend: backend, unsealKey: unsealKey}
	front := httptest.NewServer(s)
	t.Cleanup(front.Close)
	s.URL = front.URL
	s.Root(http.MethodPost, "sys/auth/approle", map[string]any{"type": "approle"})
	return s
}

// ServeHTTP answers as the server does at its URL.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.requests = append(s.requests, r.Method+" "+r.URL.Path)
	gate := s.gate
	s.mu.Unlock()
	if gate != nil {
		<-gate
	}
	s.backend.ServeHTTP(w, r)
}

// Count returns how many of clients' requests, such as "GET /v1/secret/data/a",
// contained text.
func (s *Server) Count(text string) (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, request := range s.requests {
		if strings.Contains(request, text) {
			n++
		}
	}
	return n
}

// Stall holds clients' requests until resume is called or the test ends.
func (s *Server) Stall() (resume func()) {
	gate := make(chan struct{})
	s.mu.Lock()
	defer s.mu.Unlock()
	s.gate = gate
	resume = sync.OnceFunc(func() { close(gate) })
	s.t.Cleanup(resume)
	return resume
}

// Root calls the API with the root token, and returns the reply's data. The path
// is what follows /v1/, and may start with a namespace.
func (s *Server) Root(method, path string, body any) map[string]any {
	s.t.Helper()
	status, reply := s.call(RootToken, method, path, body)
	if status >= http.StatusBadRequest {
		s.t.Fatalf("%s %s: HTTP %d: %v", method, path, status, reply)
	}
	data, _ := reply["data"].(map[string]any)
	return data
}

func (s *Server) call(token, method, path string, body any) (status int, reply map[string]any) {
	s.t.Helper()
	var content io.Reader
	if body != nil {
		content = bytes.NewReader(s.encode(body))
	}
	req := httptest.NewRequestWithContext(s.t.Context(), method, "/v1/"+path, content)
	req.Header.Set("X-Vault-Token", token)
	res := httptest.NewRecorder()
	s.backend.ServeHTTP(res, req)
	_ = json.Unmarshal(res.Body.Bytes(), &reply) // a 204 has no body
	return res.Code, reply
}

func (s *Server) encode(v any) []byte {
	s.t.Helper()
	data, err := json.Marshal(v)
	if err != nil {
		s.t.Fatal(err)
	}
	return data
}

// Put writes a new version of the fields at a path in the "secret" mount.
func (s *Server) Put(path string, fields map[string]any) {
	s.t.Helper()
	s.Root(http.MethodPost, "secret/data/"+path, map[string]any{"data": fields})
}

// Get returns the fields at a path in the "secret" mount.
func (s *Server) Get(path string) map[string]any {
	s.t.Helper()
	fields, _ := s.Root(http.MethodGet, "secret/data/"+path, nil)["data"].(map[string]any)
	return fields
}

// Delete deletes the current version at a path in the "secret" mount.
func (s *Server) Delete(path string) {
	s.t.Helper()
	s.Root(http.MethodDelete, "secret/data/"+path, nil)
}

// Seal makes the server answer 503 until [Server.Unseal].
func (s *Server) Seal() {
	s.t.Helper()
	s.Root(http.MethodPut, "sys/seal", nil)
}

// Unseal undoes [Server.Seal].
func (s *Server) Unseal() {
	s.t.Helper()
	s.Root(http.MethodPut, "sys/unseal", map[string]any{"key": s.unsealKey})
}

// Role describes an AppRole.
type Role struct {
	Policy      string
	TTL, MaxTTL time.Duration // of its tokens; zero for the server's default
	Namespace   string        // where AppRole is already enabled; empty for the root
}

// Credentials creates a role and returns the name of a file with its credentials.
func (s *Server) Credentials(role Role) string {
	s.t.Helper()
	name, ns := strings.ToLower(rand.Text()), strings.TrimPrefix(role.Namespace+"/", "/")
	path := ns + "auth/approle/role/" + name
	s.Root(http.MethodPut, ns+"sys/policies/acl/"+name, map[string]any{"policy": role.Policy})
	s.Root(http.MethodPost, path, map[string]any{
		"token_policies": []string{name}, "token_ttl": role.TTL.String(), "token_max_ttl": role.MaxTTL.String(),
	})
	file := filepath.Join(s.t.TempDir(), "vault_creds")
	err := os.WriteFile(file, s.encode(map[string]any{
		"role_id":   s.Root(http.MethodGet, path+"/role-id", nil)["role_id"],
		"secret_id": s.Root(http.MethodPost, path+"/secret-id", struct{}{})["secret_id"],
	}), 0o600)
	if err != nil {
		s.t.Fatal(err)
	}
	return file
}

// Token creates a role and returns a token for it.
func (s *Server) Token(role Role) string {
	s.t.Helper()
	credentials, err := os.ReadFile(s.Credentials(role))
	if err != nil {
		s.t.Fatal(err)
	}
	_, reply := s.call("", http.MethodPost, "auth/approle/login", json.RawMessage(credentials))
	auth, ok := reply["auth"].(map[string]any)
	if !ok {
		s.t.Fatalf("log in: %v", reply)
	}
	return fmt.Sprint(auth["client_token"])
}

// Revoke ends a token.
func (s *Server) Revoke(token string) {
	s.t.Helper()
	if status, reply := s.call(token, http.MethodPost, "auth/token/revoke-self", nil); status != http.StatusNoContent {
		s.t.Fatalf("revoke: HTTP %d: %v", status, reply)
	}
}

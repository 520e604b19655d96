package vaulttest

import (
	"net/http/httputil"
	"net/url"
	"regexp"
	"testing"
	"time"

	"github.com/signet/signet/internal/testkit/testenv"
)

// The banner comes once the server is unsealed and has its "secret" mount.
var unsealKeyLine = regexp.MustCompile(`Unseal Key: (\S+)\n`)

// startReal runs bao or vault in dev mode. It returns nil if that is not installed.
func startReal(t testing.TB, name string) *Server {
	t.Helper()
	program, ok := testenv.Find(name)
	if !ok {
		return nil
	}
	address := testenv.FreeAddr(t)
	server := testenv.Run(t, address, program, "server", "-dev", "-dev-no-store-token",
		"-dev-root-token-id="+RootToken, "-dev-listen-address="+address)
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if match := unsealKeyLine.FindStringSubmatch(server.Output()); match != nil {
			return serve(t, httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: address}), match[1])
		}
	}
	t.Fatalf("%s did not start:\n%s", program, server.Output())
	return nil
}

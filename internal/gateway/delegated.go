package gateway

import (
	"log/slog"
	"net/http"

	"github.com/signet/signet"
)

// A Recorder keeps an operator's request somewhere besides the log. If it fails,
// the request is refused.
type Recorder func(r *http.Request, id *signet.Identity, method, path string) error

// witness takes note of a request that is about to pass, if it is delegated.
func (f *forwardAuth) witness(r *http.Request, id *signet.Identity, method, path string) error {
	if _, delegated := id.Actor(); delegated && f.record != nil {
		if err := f.record(r, id, method, path); err != nil {
			return err
		}
	}
	logDelegated(f.log, r, id, method, path)
	return nil
}

// logDelegated records an operator's request under both identities.
func logDelegated(log *slog.Logger, r *http.Request, id *signet.Identity, method, path string) {
	if actor, ok := id.Actor(); ok {
		log.InfoContext(r.Context(), "delegated request", "actor", actor.Subject, "actor_org", actor.Org,
			"target_org", id.Org(), "target_domain", id.Domain(), "jti", id.TokenID(), "method", method, "path", path)
	}
}

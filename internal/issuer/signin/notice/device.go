package notice

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/signet/signet/internal/base/caller"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/throttle"
)

const deviceMemory = 365 * 24 * time.Hour

var (
	newDevice  = wording{"A new device signed in to your account", "Your account was signed in to from a browser, or a network, that it has not used before."}
	newDevices = throttle.Rate{Name: "notices of new devices to one user", Burst: 5, Every: time.Hour}
)

// Store remembers where users have signed in from.
type Store interface {
	// SeeDevice keeps a device until then. It is unusual if it is new and the user has others.
	SeeDevice(ctx context.Context, userID, id string, until time.Time) (unusual bool, err error)
}

// isUnusual notes a sign-in, and reports whether to tell its user. A device is a kind of
// browser and system on one network, so an update of the browser makes no new one.
func (s *Service) isUnusual(ctx context.Context, userID string) (bool, error) {
	from := audit.OriginOf(ctx)
	id := sha256.Sum256(fmt.Appendf(nil, "%q%q%q", userID, caller.Kind(from.UserAgent), caller.Network(from.Address)))
	unusual, err := s.Store.SeeDevice(ctx, userID, hex.EncodeToString(id[:16]), s.Accounts.Now().Add(deviceMemory))
	if unusual && err == nil && s.Throttle != nil {
		if err = s.Throttle.Take(ctx, newDevices, userID); errors.Is(err, throttle.ErrLimited) {
			return false, nil
		}
	}
	return unusual, err
}

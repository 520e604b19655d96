// Package factor is two-step verification: an authenticator app (TOTP, RFC 6238),
// recovery codes for when it is lost, and the gate that asks for either.
package factor

import (
	"context"
	"time"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/master"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/signin/challenge"
	"github.com/signet/signet/internal/issuer/throttle"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
)

// Multi is the amr value of a sign-in with more than one factor (RFC 8176 section 2).
const Multi = "mfa"

// The refusals.
var (
	ErrRequired = fault.New(fault.Unauthenticated, "second_factor_required", "this account needs a code as well; send it with the challenge to /api/auth/factor")
	ErrCode     = fault.New(fault.Unauthenticated, "invalid_code", "that code is wrong or was already used; try the next one")

	errEnrolled    = fault.New(fault.Conflict, "totp_enrolled", "two-step verification is on already; turn it off first to move to another app")
	errNotEnrolled = fault.New(fault.Conflict, "totp_not_enrolled", "two-step verification is off; set up an authenticator app first")
	errUnverified  = fault.New(fault.Forbidden, "email_unverified", "verify your email address first; then you can add an authenticator app or a passkey")
)

// Store keeps the factors. Of two callers who spend the same thing, one gets ErrCode.
type Store interface {
	// TOTP returns a zero TOTP if the user has none.
	TOTP(ctx context.Context, userID string) (TOTP, error)
	PutTOTP(ctx context.Context, t TOTP) error
	// SpendTOTPStep returns ErrCode unless step is after the user's LastStep, which it becomes.
	SpendTOTPStep(ctx context.Context, userID string, step int64) error
	// DeleteTOTP deletes the recovery codes too.
	DeleteTOTP(ctx context.Context, userID string) error

	RecoveryCodes(ctx context.Context, userID string) (hashes [][]byte, err error)
	ReplaceRecoveryCodes(ctx context.Context, userID string, hashes [][]byte) error
	SpendRecoveryCode(ctx context.Context, userID string, hash []byte) error

	// DeleteFactors deletes a user's TOTP, recovery codes and passkeys.
	DeleteFactors(ctx context.Context, userID string) error
}

// Service manages the second factors.
type Service struct {
	// HasPasskey reports whether a user can sign in with one, and Unverified mails a
	// link to a user who must open it first, and says so.
	HasPasskey func(context.Context, account.User) (bool, error)
	Unverified func(context.Context, signin.Proof) error

	Site string // what authenticator apps call the account's site
	// VerifiedOnly keeps factors off accounts whose address is unproven. There a
	// stranger's app would lock the address's owner out, and the first proof of the
	// address could cost an honest user their passkeys.
	VerifiedOnly bool

	// RecoveryKey keys the hashes of recovery codes. The others did before the master key changed.
	RecoveryKey        []byte
	FormerRecoveryKeys [][]byte

	Store      Store
	Master     *master.Key
	Challenges *challenge.Service
	SignIn     *signin.Service
	Throttle   *throttle.Shared
	Audit      *audit.Log
	Now        func() time.Time
}

// Status is what a user has enrolled.
type Status struct {
	TOTP          bool `json:"totp" doc:"Whether two-step verification is on."`
	RecoveryCodes int  `json:"recovery_codes_left"`
}

// Status returns what a user has enrolled.
func (s *Service) Status(ctx context.Context, userID string) (Status, error) {
	t, err := s.Store.TOTP(ctx, userID)
	if err != nil || !t.enrolled() {
		return Status{}, err
	}
	codes, err := s.Store.RecoveryCodes(ctx, userID)
	return Status{TOTP: true, RecoveryCodes: len(codes)}, err
}

// MayAdd refuses a caller who may not begin to add a factor to their account u.
func (s *Service) MayAdd(ctx context.Context, c signin.Caller, u account.User) error {
	if s.VerifiedOnly && u.Email != "" && !u.EmailVerified {
		return errUnverified
	}
	return s.SignIn.MayChange(ctx, c)
}

// Reset removes all of a user's factors for an admin. It ends the user's sessions
// too, as one may be on the device that was lost.
func (s *Service) Reset(ctx context.Context, userID string) (account.User, error) {
	return s.SignIn.Accounts.Update(ctx, userID, "user.factors_reset", func(ctx context.Context, u *account.User) error {
		u.Version++
		if err := s.Store.DeleteFactors(ctx, userID); err != nil {
			return err
		}
		return s.SignIn.Sessions.End(ctx, refresh.Selection{UserID: userID}, "factors reset")
	})
}

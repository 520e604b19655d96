package factor

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/signin"
)

const (
	recoveryCount  = 10
	recoveryLength = 12 // 60 bits
	// Crockford's base 32, which has no two characters that look alike.
	recoveryAlphabet = "0123456789abcdefghjkmnpqrstvwxyz"
)

// RenewRecoveryCodes replaces all of a user's recovery codes, and returns the new ones.
func (s *Service) RenewRecoveryCodes(ctx context.Context, c signin.Caller, u account.User) (codes []string, err error) {
	err = s.changeEnrolled(ctx, c, u, "factor.recovery_codes_renewed", func(ctx context.Context) (err error) {
		codes, err = s.newRecoveryCodes(ctx, u.ID)
		return err
	})
	return codes, err
}

func (s *Service) newRecoveryCodes(ctx context.Context, userID string) ([]string, error) {
	codes, hashes := make([]string, recoveryCount), make([][]byte, recoveryCount)
	for i := range codes {
		code := make([]byte, recoveryLength)
		rand.Read(code)
		for j, b := range code {
			code[j] = recoveryAlphabet[int(b)%len(recoveryAlphabet)] // 32 divides 256, so there is no bias
		}
		codes[i], hashes[i] = fmt.Sprintf("%s-%s-%s", code[:4], code[4:8], code[8:]), recoveryHash(s.RecoveryKey, userID, string(code))
	}
	return codes, s.Store.ReplaceRecoveryCodes(ctx, userID, hashes)
}

// recoveryHash is keyed, so a copy of the database alone allows no search.
func recoveryHash(key []byte, userID, code string) []byte {
	mac := hmac.New(sha256.New, key)
	fmt.Fprintf(mac, "%q%s", userID, code)
	return mac.Sum(nil)
}

func (s *Service) matchRecoveryCode(ctx context.Context, userID, code string) (spend func(context.Context) error, err error) {
	hashes, err := s.Store.RecoveryCodes(ctx, userID)
	if err != nil {
		return nil, err
	}
	var hash []byte
	for _, key := range append(slices.Clip(s.FormerRecoveryKeys), s.RecoveryKey) {
		if typed := recoveryHash(key, userID, code); slices.ContainsFunc(hashes, func(h []byte) bool { return hmac.Equal(h, typed) }) {
			hash = typed
		}
	}
	if hash == nil {
		return nil, ErrCode.Because("it is not an unused recovery code of user %s", userID)
	}
	return func(ctx context.Context) error {
		if err := s.Store.SpendRecoveryCode(ctx, userID, hash); err != nil {
			return err
		}
		return s.Audit.Record(ctx, audit.Event{Type: "factor.recovery_code_used", Actor: userID, Subject: userID})
	}, nil
}

// normalize reads a code of either kind as people type and paste it: in any case
// or width, with any separators, and with letters for the digits that they resemble.
func normalize(typed string) string {
	return strings.Map(func(r rune) rune {
		switch r = unicode.ToLower(r); {
		case r == 'o':
			return '0'
		case r == 'i' || r == 'l':
			return '1'
		case unicode.IsDigit(r):
			return '0' + digitValue(r)
		case 'a' <= r && r <= 'z':
			return r
		}
		return -1
	}, norm.NFKC.String(typed))
}

// digitValue reads a digit of any script. Unicode keeps each script's ten in a row, from zero.
func digitValue(r rune) rune {
	zero := r
	for unicode.IsDigit(zero - 1) {
		zero--
	}
	return (r - zero) % 10
}

package factor

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base32"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"net/url"
	"strings"
	"time"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"

	"github.com/signet/signet/internal/base/fault"
	"github.com/signet/signet/internal/issuer/audit"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/signin"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
)

// Many apps ignore any other period, length or hash than these defaults.
const (
	period     = 30 // seconds
	secretSize = 20 // bytes, as RFC 4226 section 4 recommends
)

var (
	// ErrSetupCode is not a 401, which would tell a signed-in client that its token is bad.
	ErrSetupCode = fault.New(fault.Invalid, "invalid_code", "that is not the app's current code; check that the device's clock is right and try again")
	errNotBegun  = fault.New(fault.Conflict, "totp_not_begun", "this session has not begun to set up an app; start again")
)

// TOTP is a user's authenticator app.
type TOTP struct {
	UserID     string
	Secret     []byte    // sealed under the master key
	SessionID  string    // the one session that has seen the secret
	EnrolledAt time.Time // zero until a code has confirmed it
	LastStep   int64     // the time step of the last code accepted
}

func (t TOTP) enrolled() bool { return !t.EnrolledAt.IsZero() }

func (t TOTP) begunBy(c signin.Caller) bool { return t.Secret != nil && t.SessionID == c.SessionID() }

func sealLabel(userID string) string { return "totp " + userID }

// Setup is what a user gives to their app, in any one of three forms.
type Setup struct {
	Secret string // base32
	URI    string // otpauth://
	QR     []byte // a PNG of URI
}

// Begin starts to set up an app, and changes nothing about signing in until
// [Service.Confirm]. A session that asks again gets the same secret, so reloading
// a page does not spoil a scan; another session gets a new one.
func (s *Service) Begin(ctx context.Context, c signin.Caller, u account.User) (Setup, error) {
	if err := s.MayAdd(ctx, c, u); err != nil {
		return Setup{}, err
	}
	secret := make([]byte, secretSize)
	err := s.SignIn.Accounts.WhileUnchanged(ctx, u, func(ctx context.Context) error {
		switch t, err := s.Store.TOTP(ctx, u.ID); {
		case err != nil:
			return err
		case t.enrolled():
			return errEnrolled
		case t.begunBy(c):
			secret, err = s.open(t)
			return err
		}
		rand.Read(secret)
		return s.Store.PutTOTP(ctx, TOTP{UserID: u.ID, Secret: s.Master.Seal(sealLabel(u.ID), secret), SessionID: c.SessionID()})
	})
	if err != nil {
		return Setup{}, err
	}
	return s.setup(u, secret)
}

func (s *Service) setup(u account.User, secret []byte) (Setup, error) {
	key, err := totp.Generate(totp.GenerateOpts{Issuer: s.Site, AccountName: cmp.Or(u.Email, u.ID), Period: period, Secret: secret})
	if err != nil {
		return Setup{}, err
	}
	// The library leaves & and + in the query's issuer as they are.
	label, query, _ := strings.Cut(key.URL(), "?")
	query = strings.Replace(query, "issuer="+url.PathEscape(s.Site), "issuer="+strings.ReplaceAll(url.QueryEscape(s.Site), "+", "%20"), 1)
	if key, err = otp.NewKeyFromURL(label + "?" + query); err != nil {
		return Setup{}, err
	}
	qr, err := qrCode(key)
	return Setup{Secret: key.Secret(), URI: key.URL(), QR: qr}, err
}

// qrCode adds the white margin that scanners need on a dark page.
func qrCode(key *otp.Key) ([]byte, error) {
	const size, margin = 360, 16
	code, err := key.Image(size, size)
	if err != nil {
		return nil, err
	}
	canvas := image.NewGray(code.Bounds().Inset(-margin))
	draw.Draw(canvas, canvas.Bounds(), image.White, image.Point{}, draw.Src)
	draw.Draw(canvas, code.Bounds(), code, image.Point{}, draw.Src)
	var file bytes.Buffer
	err = png.Encode(&file, canvas)
	return file.Bytes(), err
}

// Confirm turns two-step verification on, given a code from the app, and returns
// the recovery codes. It ends the user's other sessions, which showed no code.
func (s *Service) Confirm(ctx context.Context, c signin.Caller, u account.User, typed string) (recovery []string, err error) {
	err = s.SignIn.Change(ctx, c, u, audit.Event{Type: "factor.totp_added"}, func(ctx context.Context) error {
		t, err := s.Store.TOTP(ctx, u.ID)
		switch {
		case err != nil:
			return err
		case t.enrolled():
			return errEnrolled
		case !t.begunBy(c):
			return errNotBegun
		}
		if t.LastStep, err = s.step(t, normalize(typed)); err != nil || t.LastStep == 0 {
			return cmp.Or(err, error(ErrSetupCode))
		}
		t.EnrolledAt = s.Now()
		if err := s.Store.PutTOTP(ctx, t); err != nil {
			return err
		}
		if recovery, err = s.newRecoveryCodes(ctx, u.ID); err != nil {
			return err
		}
		return s.SignIn.Sessions.End(ctx, refresh.Selection{UserID: u.ID, Except: c.SessionID()}, "two-step verification turned on")
	})
	return recovery, err
}

// Remove turns two-step verification off, and voids the recovery codes.
func (s *Service) Remove(ctx context.Context, c signin.Caller, u account.User) error {
	return s.changeEnrolled(ctx, c, u, "factor.totp_removed", func(ctx context.Context) error { return s.Store.DeleteTOTP(ctx, u.ID) })
}

func (s *Service) changeEnrolled(ctx context.Context, c signin.Caller, u account.User, event string, f func(context.Context) error) error {
	return s.SignIn.Change(ctx, c, u, audit.Event{Type: event}, func(ctx context.Context) error {
		if t, err := s.Store.TOTP(ctx, u.ID); err != nil || !t.enrolled() {
			return cmp.Or(err, error(errNotEnrolled))
		}
		return f(ctx)
	})
}

func (s *Service) matchAppCode(ctx context.Context, userID, code string) (spend func(context.Context) error, err error) {
	t, err := s.Store.TOTP(ctx, userID)
	if err != nil || !t.enrolled() {
		return nil, cmp.Or(err, error(ErrCode.Because("user %s has no app", userID)))
	}
	switch step, err := s.step(t, code); {
	case err != nil:
		return nil, err
	case step == 0:
		return nil, ErrCode.Because("it is not the code of user %s", userID)
	case step <= t.LastStep: // RFC 6238 section 5.2
		return nil, ErrCode.Because("user %s has used this code or a later one", userID)
	default:
		return func(ctx context.Context) error { return s.Store.SpendTOTPStep(ctx, userID, step) }, nil
	}
}

// step returns the time step whose code this is, or 0. It allows one step either
// way, for clocks and for typing. If two steps share a code the later one counts,
// so that the code cannot pass once for each.
func (s *Service) step(t TOTP, code string) (int64, error) {
	secret, err := s.open(t)
	if err != nil {
		return 0, err
	}
	now := s.Now().Unix() / period
	for step := now + 1; step >= now-1; step-- {
		if hotp.Validate(code, uint64(step), base32.StdEncoding.EncodeToString(secret)) { //nolint:gosec // the time is after 1970
			return step, nil
		}
	}
	return 0, nil
}

func (s *Service) open(t TOTP) ([]byte, error) {
	secret, err := s.Master.Open(sealLabel(t.UserID), t.Secret)
	if err != nil {
		return nil, fmt.Errorf("the TOTP secret of user %s: %w; `signet users reset-factors` removes it", t.UserID, err)
	}
	return secret, nil
}

// Imported returns an app that the user set up at another system, ready to be stored.
func (s *Service) Imported(userID string, secret []byte) TOTP {
	return TOTP{UserID: userID, Secret: s.Master.Seal(sealLabel(userID), secret), EnrolledAt: s.Now()}
}

// Exported returns an app's secret, for another system.
func (s *Service) Exported(t TOTP) ([]byte, error) { return s.open(t) }

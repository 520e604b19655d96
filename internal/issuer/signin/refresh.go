package signin

import (
	"cmp"
	"context"
	"errors"

	"github.com/signet/signet/internal/base/caller"
	"github.com/signet/signet/internal/issuer/people/account"
	"github.com/signet/signet/internal/issuer/people/org"
	"github.com/signet/signet/internal/issuer/tokens/refresh"
)

// Holder is all that a refresh needs to know, as it was at one moment.
type Holder struct {
	Session     refresh.Session
	User        account.User
	Memberships []org.Member // in the order of their organisations' ids
}

// Store spares a refresh two of its three reads.
type Store interface {
	// Holder returns [refresh.ErrInvalid] if there is no such session.
	Holder(ctx context.Context, sessionID string) (Holder, error)
}

// Refresh trades a refresh token for new tokens. With a choice it also moves the
// session to another organisation or domain. A refusal of the choice, like an
// outage, leaves the refresh token unspent.
func (s *Service) Refresh(ctx context.Context, c Client, presented string, choice org.Choice) (Tokens, error) {
	if err := s.Refreshes.Take(c.Addr); err != nil {
		return Tokens{}, err
	}
	presented, err := s.unwrap(ctx, presented)
	if err != nil {
		return Tokens{}, err
	}
	for tries := 1; ; tries++ {
		tokens, err := s.refresh(ctx, c, presented, choice)
		if tries == 4 || !errors.Is(err, refresh.ErrRaced) {
			return tokens, err
		}
	}
}

func (s *Service) refresh(ctx context.Context, c Client, presented string, choice org.Choice) (Tokens, error) {
	var holder Holder
	step, err := s.Sessions.Advance(ctx, presented, c.Device(), func(ctx context.Context, id string) (_ refresh.Session, err error) {
		holder, err = s.Store.Holder(ctx, id)
		return holder.Session, err
	})
	if err != nil {
		return Tokens{}, err
	}
	u := holder.User
	if u.Disabled {
		return Tokens{}, refresh.ErrInvalid.Because("user %s is disabled", u.ID)
	}
	if was := caller.Network(holder.Session.Address); s.PinNetwork && was != "" && was != caller.Network(step.Address) {
		err := s.Sessions.End(ctx, refresh.Selection{UserID: u.ID, ID: step.ID}, "it moved to another network")
		return Tokens{}, cmp.Or(err, error(refresh.ErrInvalid.Because("session %s has left the network %s, and login.pin_network is on", step.ID, was)))
	}
	switch lacks, err := s.LacksFactor(ctx, u.ID, step.Methods); {
	case err != nil:
		return Tokens{}, err
	case lacks:
		return Tokens{}, refresh.ErrInvalid.Because("login.require_mfa now applies to user %s, and the session had one factor", u.ID)
	}
	asked := choice != org.Choice{}
	if !asked {
		choice.Domain = step.Domain
	}
	if choice.Org == "" {
		choice.Org = step.Org
	}
	member, err := s.Orgs.ChooseAmong(ctx, holder.Memberships, choice)
	if !asked && (errors.Is(err, org.ErrDisabled) || errors.Is(err, org.ErrNotMember)) {
		return Tokens{}, refresh.ErrInvalid.Because("%s", err.Error())
	} else if err != nil {
		return Tokens{}, err
	}
	carried := len(step.Orgs)
	tokens, err := s.sign(ctx, &step, u, member, choice.Domain)
	if err != nil {
		return Tokens{}, err
	}
	commit := func(ctx context.Context) error { return s.Sessions.Commit(ctx, step) }
	if len(step.Orgs) > carried {
		// Until this commits, taking the membership away would not find the session.
		err = s.Accounts.WhileUnchanged(ctx, u, commit)
	} else {
		err = commit(ctx)
	}
	if err != nil {
		return Tokens{}, err
	}
	return tokens, nil
}

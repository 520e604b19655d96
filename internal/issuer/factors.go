package issuer

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/signet/signet/internal/issuer/signin/challenge"
	"github.com/signet/signet/internal/issuer/signin/factor"
	"github.com/signet/signet/internal/issuer/signin/passkey"
)

func (i *Issuer) assembleFactors() error {
	public, err := url.Parse(i.Config.PublicURL)
	if err != nil {
		return fmt.Errorf("public_url: %w", err)
	}
	challenges := &challenge.Service{Store: i.Store, Key: i.Master.Derive("challenge"), Now: i.Now}
	i.Factors = &factor.Service{
		Site:  strings.ReplaceAll(i.Config.NameOr(public.Hostname()), ":", "-"), // apps end the site's name at a colon
		Store: i.Store, Master: i.Master, RecoveryKey: i.Master.Derive(forRecovery), Challenges: challenges, SignIn: i.SignIn, Throttle: i.Throttle, Audit: i.Audit, Now: i.Now,
	}
	i.Passkeys = &passkey.Service{
		Party: passkey.NewParty(public).Named(i.Config.NameOr("")), Store: i.Store, HandleKey: i.Master.Derive(forHandles),
		Challenges: challenges, Factors: i.Factors, Identities: i.Identities, SignIn: i.SignIn, Now: i.Now,
	}
	if err := i.SignIn.Allows("passkey"); err != nil {
		i.Passkeys.Off = err
	}
	i.Factors.HasPasskey = i.Passkeys.WayIn
	i.SignIn.SpendCode = i.Factors.SpendCode
	i.SignIn.Gates = append(i.SignIn.Gates, i.Factors.Gate)
	i.Identities.OtherWays = append(i.Identities.OtherWays, i.Passkeys.WayIn)
	return nil
}

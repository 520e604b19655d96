package issuer

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/signet/signet/internal/issuer/outbound"

	"github.com/signet/signet/internal/base/retry"
)

const (
	sweepEvery = time.Minute
	tallyEvery = 10 * time.Second
)

// Prepare makes the keys that are due and reads the revocations, after which the
// issuer can sign and verify.
func (i *Issuer) Prepare(ctx context.Context) error {
	if i.lacking != nil {
		return i.lacking
	}
	i.Store.RequireWriter()
	for _, step := range []func(context.Context) error{i.Keys.Adopt, i.DelegationKeys.Adopt, i.Keys.Maintain, i.DelegationKeys.Maintain, i.OAuthKeys.Tend, i.Revocations.Sync, i.Clients.Declare} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Run does the issuer's background work until ctx ends.
func (i *Issuer) Run(ctx context.Context) {
	var running sync.WaitGroup
	for _, job := range []func(context.Context){i.Keys.Run, i.DelegationKeys.Run, i.OAuthKeys.Run, i.Deliveries.Run, i.Activity.Run, i.Revocations.Run, i.runMail, i.sweep, i.tally} {
		running.Go(func() { job(ctx) })
	}
	running.Wait()
}

func (i *Issuer) sweep(ctx context.Context) {
	for {
		if err := errors.Join(i.Store.Sweep(ctx, i.Now()), i.Deliveries.Trim(ctx, outbound.MaxBacklog)); err != nil && ctx.Err() == nil {
			i.Log.Warn("cannot delete expired rows; will try again", "error", err)
		}
		if !retry.Pause(ctx, sweepEvery) {
			return
		}
	}
}

func (i *Issuer) tally(ctx context.Context) {
	for retry.Pause(ctx, tallyEvery) {
		_ = i.Delegations.AuditTallies(ctx) // the tallies stay, and others report an outage
	}
}

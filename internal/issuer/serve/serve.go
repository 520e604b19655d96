// Package serve is `signet serve`: the issuer's API, pages and background work
// in one process.
package serve

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/signet/signet/internal/gateway"
	"github.com/signet/signet/internal/issuer"
	"github.com/signet/signet/internal/issuer/api"
	"github.com/signet/signet/internal/issuer/tokens/mirror"
	"github.com/signet/signet/internal/issuer/tokens/redispub"
	"github.com/signet/signet/internal/process/httpd"
)

// Run serves until ctx ends, and calls ready once requests can be answered. The
// environment's resolver must outlive ctx, for the requests that are draining.
func Run(ctx context.Context, env issuer.Environment, version string, ready func(*issuer.Issuer)) error {
	listener, err := httpd.Listen(ctx, env.Config.Listen)
	if err != nil {
		return err
	}
	defer listener.Close()
	env.Config.Bound(listener.Addr())

	i, err := issuer.Open(ctx, env)
	if err != nil {
		return err
	}
	defer i.Close()
	if err := i.Prepare(ctx); err != nil {
		return err
	}

	var background sync.WaitGroup
	defer background.Wait()
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	background.Go(func() { i.Run(life) })
	if url := i.Config.RedisURL; url != "" {
		publisher, err := redispub.NewPublisher(url, i.Revocations.Stream, i.Log)
		if err != nil {
			return fmt.Errorf("redis_url: %w", err)
		}
		background.Go(func() { publisher.Run(life) })
	}
	d, err := assemble(life, i, version)
	if err != nil {
		return err
	}
	i.Log.Info("serving", "version", version, "listen", i.Config.Listen, "issuer", i.Minter.Issuer, "database", i.Store.String())
	ready(i)
	return d.Serve(ctx, listener)
}

func assemble(ctx context.Context, i *issuer.Issuer, version string) (*httpd.Server, error) {
	trusted, err := i.Trust()
	if err != nil {
		return nil, err
	}
	mirrored := mirror.Start(ctx, issuer.MirrorSources(i.Config), i.Store, i.Log)
	d, err := gateway.NewServer(ctx, i.Config, i.Log, func(pattern string) bool {
		return strings.Contains(pattern, " /api/") || strings.HasSuffix(pattern, " /openapi.json")
	})
	if err != nil {
		return nil, err
	}
	status := gateway.NewStatus(i.Config.Gateway.Status, i.Now)
	if status != nil {
		i.Delegations.Status = status.Delegation
	}
	d.ExpectProxies(i.Config.TrustedProxies)
	d.Require("verifier", trusted.Ready)
	d.Require("database", i.Store.CheckMaster)
	list := i.Revocations.List()
	d.Metrics.MustRegister(i.Resolver, mirrored, i.Deliveries,
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "signet_revocations", Help: "Entries in this replica's deny list."},
			func() float64 { return float64(list.Len()) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "signet_revocations_age_seconds", Help: "Time since the database last confirmed the deny list."},
			func() float64 { return i.Now().Sub(list.Confirmed()).Seconds() }),
	)
	if i.MailQueue != nil {
		d.Metrics.MustRegister(i.MailQueue)
	}
	api.Mount(d.Mux, api.Services{Issuer: i, Trusted: trusted, Mirror: mirrored, Metrics: d.Metrics, Version: version})
	return d, mountBrowser(ctx, d, i, trusted, status)
}

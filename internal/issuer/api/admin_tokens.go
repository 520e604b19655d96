package api

import (
	"context"

	"github.com/signet/signet/internal/issuer/tokens/servicetoken"
	"github.com/signet/signet/internal/process/config"
)

type newToken struct {
	Name    string   `json:"name"`
	Scopes  []string `json:"scopes,omitempty"`
	Groups  []string `json:"groups,omitempty"`
	TTL     string   `json:"ttl,omitempty" doc:"A duration such as 12h or 30d."`
	Replace bool     `json:"replace,omitempty" doc:"Take the name over from the token that has it, and revoke that one."`
}

type issuedToken struct {
	servicetoken.Token
	Raw string `json:"token" doc:"Shown only this once."`
}

type newGroup struct {
	Name string `json:"name"`
}

type nameInput struct {
	Name string `path:"name"`
}

func (a *api) mountAdminTokens() {
	type (
		token = servicetoken.Token
		group = servicetoken.Group
	)
	s := a.ServiceTokens
	route(a, a.admin("list-tokens", "GET /tokens", "List the service tokens"), func(ctx context.Context, in *Paging) (*body[page[token]], error) {
		return paged(ctx, *in, s.Tokens, func(t token) string { return t.ID })
	})
	route(a, a.admin("add-token", "POST /tokens", "Make a service token"), a.addToken)
	route(a, a.admin("revoke-token", "DELETE /tokens/{name}", "Revoke a service token, by name or id"), func(ctx context.Context, in *nameInput) (*body[token], error) {
		return reply(s.Revoke(ctx, in.Name))
	})
	route(a, a.admin("list-groups", "GET /groups", "List the groups"), func(ctx context.Context, in *Paging) (*body[page[group]], error) {
		return paged(ctx, *in, s.Groups, func(g group) string { return g.Name })
	})
	route(a, a.admin("add-group", "POST /groups", "Add a group"), func(ctx context.Context, in *body[newGroup]) (*body[group], error) {
		return reply(s.AddGroup(ctx, in.Body.Name))
	})
	route(a, a.admin("retire-group", "DELETE /groups/{name}", "Retire a group"), func(ctx context.Context, in *nameInput) (*body[group], error) {
		return reply(s.RetireGroup(ctx, in.Name))
	})
}

func (a *api) addToken(ctx context.Context, in *body[newToken]) (_ *body[issuedToken], err error) {
	req := servicetoken.Request{Name: in.Body.Name, Scopes: in.Body.Scopes, Groups: in.Body.Groups, Replace: in.Body.Replace}
	if in.Body.TTL != "" {
		if req.TTL, err = config.ParseDuration(in.Body.TTL); err != nil || req.TTL <= 0 {
			return nil, servicetoken.ErrInvalid.Saying("ttl must be a duration above zero, such as 12h or 30d")
		}
	}
	raw, record, err := a.ServiceTokens.Create(ctx, req)
	return reply(issuedToken{record, raw}, err)
}

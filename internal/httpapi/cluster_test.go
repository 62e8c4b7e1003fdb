package httpapi

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
)

// Package cluster tests these routes on real servers.

func (s *fakeStore) Remove(context.Context, string) error {
	return api.Problemf(api.NotFound, "no such server")
}
func (s *fakeStore) Check(context.Context) (api.Check, error)            { return api.Check{}, nil }
func (s *fakeStore) Recover(context.Context, bool) (api.Recovery, error) { return api.Recovery{}, nil }

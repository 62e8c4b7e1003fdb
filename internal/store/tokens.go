package store

import (
	"context"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/meta"
)

// Tokens returns this server's copy of the access tokens, and a channel that is
// closed when they may have changed.
func (s *Store) Tokens() (tokens []meta.Token, changed <-chan struct{}) {
	select {
	case <-s.opened:
		return s.node.Tokens()
	default:
		return nil, s.opened
	}
}

// RefreshTokens brings that copy up to date.
func (s *Store) RefreshTokens(ctx context.Context) error {
	if err := s.awaitOpen(ctx); err != nil {
		return err
	}
	return problem(s.node.Refresh(ctx))
}

// AmendTokens commits a Grant or a Revoke.
func (s *Store) AmendTokens(ctx context.Context, command meta.Command) error {
	if err := s.awaitOpen(ctx); err != nil {
		return err
	}
	switch out, err := s.node.Amend(ctx, command); {
	case err != nil || out.Refusal == 0:
		return problem(err)
	case out.Refusal == meta.Full:
		return problem(api.Problemf(api.OverLimit, "%s", out.Reason))
	default:
		return problem(api.Problemf(api.Conflict, "%s", out.Reason))
	}
}

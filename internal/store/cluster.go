package store

import (
	"context"
	"errors"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/node"
	"github.com/parterre-kv/parterre/internal/record"
)

// Remove takes a server out of the cluster, and returns once its data has moved.
func (s *Store) Remove(ctx context.Context, name string) error {
	if err := s.awaitOpen(ctx); err != nil {
		return err
	}
	err := s.node.Remove(ctx, name)
	if errors.Is(err, node.ErrNoServer) {
		return notApplied(api.Problemf(api.NotFound, "there is no server %s", record.Quote(name)))
	}
	if errors.Is(err, node.ErrDraining) {
		return clusterProblem(err, "the server is still leaving; the cluster's status says if something holds it up")
	}
	return clusterProblem(err, "the server is still leaving, which needs a majority of every group")
}

// Recover gives each group that has lost its majority a new start.
func (s *Store) Recover(ctx context.Context, dryRun bool) (api.Recovery, error) {
	if err := s.awaitOpen(ctx); err != nil {
		return api.Recovery{}, err
	}
	report, err := s.node.Recover(ctx, dryRun)
	if !report.Done {
		return report, clusterProblem(err, "the servers were still being asked how they are")
	}
	return report, clusterProblem(err, "the recovery has begun, and goes on")
}

// Check compares homes, regions and replicas.
func (s *Store) Check(ctx context.Context) (api.Check, error) {
	if err := s.awaitOpen(ctx); err != nil {
		return api.Check{}, err
	}
	report, err := s.node.Check(ctx)
	return report, clusterProblem(err, "records or servers were still moving")
}

// clusterProblem is problem for an error that may be a refusal, or the end of a wait.
func clusterProblem(err error, ifLate string) error {
	if refusal, ok := errors.AsType[node.Refusal](err); ok {
		return problem(api.Problemf(api.Conflict, "%s", refusal))
	}
	if _, ok := errors.AsType[*node.Unreachable](err); !ok && err != nil {
		return api.Problemf(api.Unavailable, "%s (%v)", ifLate, err)
	}
	return problem(err)
}

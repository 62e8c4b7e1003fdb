package node

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/raftgroup"
)

// registry is a replica of the metadata group, with all that it needs to lead.
// It passes its state on to the server's copy, from which all else reads.
type registry struct {
	*replica[*meta.Catalog, meta.Command, meta.Outcome]
	n      *Node
	serial uint64

	seeded   atomic.Bool
	shortage shortage // as its steward last saw it
}

func (n *Node) openRegistry(cfg raftgroup.Config, serial uint64) (_ *registry, err error) {
	r := &registry{n: n, serial: serial}
	r.replica, err = openReplica(cfg, meta.Decode, func() *meta.Catalog { return meta.New(nil) }, nil)
	return r, err
}

// work does the replica's chores, and its duties whenever it leads, until ctx ends.
func (r *registry) work(ctx context.Context, keepMembers func(context.Context)) {
	publish := func(ctx context.Context) {
		_ = r.n.until(ctx, &r.changed, func() bool {
			r.publish()
			return false
		})
	}
	together(ctx, publish, func(ctx context.Context) {
		r.whileLeading(ctx, func(ctx context.Context) {
			for r.seed(ctx) != nil {
				if r.n.pause(ctx, lastPause) != nil {
					return
				}
			}
			together(ctx, r.drive, r.steward, r.n.followDemand, keepMembers)
		})
	})
}

func (r *registry) publish() {
	var u *meta.Update
	r.view(func(c *meta.Catalog) {
		if known := r.n.catalog().Revision(); c.Revision() > known {
			u = c.Since(known)
		}
		r.seeded.Store(c.Cluster() != nil)
	})
	r.n.learn(u)
}

// refresh brings the server's copy up to date.
func (r *registry) refresh(ctx context.Context) error {
	err := r.group.Read(ctx)
	r.publish()
	return err
}

var errUnseeded = errors.New("the metadata group is starting")

// seed gives a new group the catalog that it was founded in.
func (r *registry) seed(ctx context.Context) error {
	if err := r.refresh(ctx); err != nil || r.seeded.Load() {
		return err
	}
	c := r.n.catalog()
	if c.Revision() == 0 || c.Cluster().Metadata.Serial != r.serial {
		return errUnseeded
	}
	_, err := r.amend(ctx, meta.Command{Seed: c.Since(0)})
	return err
}

func (r *registry) amend(ctx context.Context, command meta.Command) (meta.Outcome, error) {
	out, err := r.group.Propose(ctx, command.Encode())
	r.publish()
	return out, err
}

func (r *registry) handle(ctx context.Context, req *request) *response {
	if !r.leads() {
		return redirect(r.leader())
	}
	if !r.seeded.Load() {
		return &response{Failure: &failure{Cause: errUnseeded.Error(), Leads: true}}
	}
	switch {
	case req.Amend != nil:
		out, err := r.amend(ctx, req.Amend.Command)
		if err != nil {
			return fail(err, !errors.Is(err, raftgroup.ErrNotApplied))
		}
		return &response{Amended: &out, Update: r.n.updateFor(req.Amend.Revision)}
	case req.Follow != nil:
		return r.serveFollow(ctx, req.Follow)
	case req.Propose != nil:
		return r.servePropose(ctx, req.Propose)
	case req.Petition != nil:
		return r.servePetition(ctx, req.Petition)
	case req.Barrier:
		return r.serveFollow(ctx, &followRequest{Revision: ^uint64(0)})
	}
	return fail(errBadRequest, false)
}

func (r *registry) serveFollow(ctx context.Context, req *followRequest) *response {
	if req.Wait {
		ctx, cancel := context.WithTimeout(ctx, longestFollow)
		defer cancel()
		if err := r.n.until(ctx, &r.n.copy.changed, func() bool { return r.n.catalog().Revision() > req.Revision }); errors.Is(err, errStopping) {
			return fail(err, false)
		}
	} else if err := r.refresh(ctx); err != nil {
		return fail(err, false)
	}
	return &response{Update: r.n.updateFor(req.Revision), Shortage: r.shortage.get()}
}

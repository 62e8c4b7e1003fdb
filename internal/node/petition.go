package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/roster"
	"github.com/parterre-kv/parterre/internal/seating"
)

// petition asks the metadata leader to change the cluster. Beside Revision, one
// field is set, and each is safe to repeat.
type petition struct {
	Revision uint64 // of the caller's catalog

	Join    *seating.Card `msgpack:",omitempty"`
	Leave   string        `msgpack:",omitempty"`
	Reseat  uint64        `msgpack:",omitempty"`
	Settle  *settlement   `msgpack:",omitempty"`
	Recover *rescue       `msgpack:",omitempty"`
}

type settlement struct {
	Group uint64
	Seats []seating.Seat
}

// Refusal is the error of a change to the cluster that may not be made.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// petition fails with a Refusal or an *Unreachable.
func (n *Node) petition(ctx context.Context, p petition) error {
	p.Revision = n.catalog().Revision()
	resp, err := n.call(ctx, at(seating.Metadata), request{Petition: &p})
	if err != nil {
		return err
	}
	if n.learn(resp.Update); resp.Refused != "" {
		return Refusal(resp.Refused)
	}
	return nil
}

// passOn takes a newcomer's petition to the leader, whom it cannot find itself.
func (n *Node) passOn(ctx context.Context, p *petition) *response {
	resp, err := n.call(ctx, at(seating.Metadata), request{Petition: p})
	if err != nil {
		return &response{Failure: &failure{Cause: err.Error()}}
	}
	return resp
}

func (r *registry) servePetition(ctx context.Context, p *petition) *response {
	err := r.reform(ctx, func(catalog *meta.Catalog) (next *seating.Cluster, err error) {
		switch c := catalog.Cluster(); {
		case p.Join != nil:
			next, err = r.admit(ctx, c, *p.Join)
		case p.Leave != "":
			next, err = r.release(ctx, c, p.Leave)
		case p.Reseat != 0:
			next = c.Reseat(p.Reseat)
		case p.Settle != nil:
			next = c.Settle(p.Settle.Group, p.Settle.Seats)
		case p.Recover != nil:
			next, err = p.Recover.applyTo(catalog)
		}
		if err != nil {
			return nil, Refusal(err.Error())
		}
		return next, nil
	})
	if refusal, ok := errors.AsType[Refusal](err); ok {
		return &response{Refused: string(refusal)}
	} else if err != nil {
		return fail(err, true)
	}
	return &response{Update: r.n.updateFor(p.Revision)}
}

// reform commits the cluster that change makes of the latest, unless that is nil.
func (r *registry) reform(ctx context.Context, change func(*meta.Catalog) (*seating.Cluster, error)) error {
	r.n.reforming.Lock()
	defer r.n.reforming.Unlock()
	for {
		if err := r.refresh(ctx); err != nil {
			return err
		}
		catalog := r.n.catalog()
		next, err := change(catalog)
		if next == nil {
			return err
		}
		out, err := r.amend(ctx, meta.Command{Reform: &meta.Reform{From: catalog.Revision(), Cluster: next}})
		if err != nil {
			return err
		}
		if out.Refusal == 0 {
			logChanges(r.n.log, catalog.Cluster(), next)
			return nil
		}
	}
}

// admit lets a server take the name of one that is down, as after a new disk.
func (r *registry) admit(ctx context.Context, c *seating.Cluster, card seating.Card) (*seating.Cluster, error) {
	if err := roster.CheckCard(card); err != nil {
		return nil, err
	}
	if old := c.Named(card.Name); old != nil && old.ID != card.ID && !old.Leaving {
		ctx, cancel := context.WithTimeout(ctx, pingWithin)
		defer cancel()
		if r.n.send(ctx, old.ID, &request{Ping: true}).Failure == nil {
			return nil, fmt.Errorf("a running server is already named %s; give this one its own --name", record.Quote(card.Name))
		}
	}
	return c.Join(card)
}

// release lets a server leave if one that stays is running.
func (r *registry) release(ctx context.Context, c *seating.Cluster, id string) (*seating.Cluster, error) {
	next, err := c.Leave(id)
	if next == nil || !next.Server(r.n.self).Leaving {
		return next, err
	}
	for i, resp := range r.n.askAll(ctx, next, pingWithin, &request{Ping: true}) {
		if resp != nil && !next.Servers[i].Leaving {
			return next, nil
		}
	}
	return nil, seating.ErrLastServer
}

const (
	joinWithin     = 5 * time.Second
	joinReportEach = 10 * time.Second
)

// join asks the servers that a newcomer knows of, in turn, until one admits it.
func (n *Node) join(ctx context.Context) error {
	var reported time.Time
	for turn := 0; ; turn++ {
		contacts := n.roster.Contacts()
		if len(contacts) == 0 {
			return errors.New("this server has yet to be admitted to its cluster, and needs --join")
		}
		within, cancel := context.WithTimeout(ctx, joinWithin)
		resp := n.sendTo(within, contacts[turn%len(contacts)], &request{Petition: &petition{Join: new(n.roster.Self())}})
		cancel()
		switch {
		case resp.Refused != "":
			return fmt.Errorf("the cluster will not admit this server: %s", resp.Refused)
		case resp.Failure == nil:
			n.learn(resp.Update)
			return nil
		case turn >= len(contacts) && time.Since(reported) > joinReportEach:
			n.log.Info("waiting to be admitted", "cause", resp.Failure.Cause)
			reported = time.Now()
		}
		if err := n.pause(ctx, lastPause); err != nil {
			return err
		}
	}
}

// ErrNoServer reports that no server has the given name.
var ErrNoServer = errors.New("there is no such server")

// Remove takes a server out of the cluster, and waits until its data has moved.
// If ctx ends first, with its own error, the removal goes on.
func (n *Node) Remove(ctx context.Context, name string) error {
	if err := n.Refresh(ctx); err != nil {
		return err
	}
	s := n.cluster().Named(name)
	if s == nil {
		return ErrNoServer
	}
	if err := n.petition(ctx, petition{Leave: s.ID}); err != nil {
		return err
	}
	err := n.until(ctx, &n.copy.changed, func() bool { return n.cluster().Server(s.ID) == nil })
	if left := n.cluster().Server(s.ID); err != nil && left != nil && left.Draining {
		return fmt.Errorf("%w: %w", ErrDraining, err)
	}
	return err
}

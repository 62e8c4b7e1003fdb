package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/rpc"
	"github.com/parterre-kv/parterre/internal/seating"
)

// peers holds a client for each server that this one has called.
type peers struct {
	dial func(ctx context.Context, id string) (net.Conn, error)

	mu     sync.RWMutex
	byID   map[string]*rpc.Client
	closed bool
}

func (n *Node) dialPeer(ctx context.Context, id string) (net.Conn, error) {
	return n.cfg.Port.Dial(ctx, id, n.service)
}

func (p *peers) client(id string) (*rpc.Client, error) {
	p.mu.RLock()
	c := p.byID[id]
	p.mu.RUnlock()
	if c != nil {
		return c, nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.closed:
		return nil, fmt.Errorf("%w: %w", rpc.ErrNotSent, errStopping)
	case p.byID == nil:
		p.byID = make(map[string]*rpc.Client)
	}
	if p.byID[id] == nil {
		p.byID[id] = rpc.NewClient(func(ctx context.Context) (net.Conn, error) { return p.dial(ctx, id) })
	}
	return p.byID[id], nil
}

// retain closes the clients of the servers for which member is false.
func (p *peers) retain(member func(id string) bool) {
	var unwanted []*rpc.Client
	p.mu.Lock()
	for id, c := range p.byID {
		if !member(id) {
			unwanted = append(unwanted, c)
			delete(p.byID, id)
		}
	}
	p.mu.Unlock()
	for _, c := range unwanted {
		c.Close()
	}
}

func (p *peers) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.retain(func(string) bool { return false })
}

// send puts a request to one server, which may be this one.
func (n *Node) send(ctx context.Context, to string, req *request) *response {
	if to == n.self {
		return n.handle(ctx, req)
	}
	c, err := n.peers.client(to)
	if err != nil {
		return unanswered(err)
	}
	resp := exchange(ctx, c, req)
	if f := resp.Failure; f != nil && f.Revision > n.catalog().Revision() {
		n.copy.heardOfNewer(to)
	}
	return resp
}

// sendTo puts a request to whichever server of the cluster is at a peer address.
func (n *Node) sendTo(ctx context.Context, addr string, req *request) *response {
	c := rpc.NewClient(func(ctx context.Context) (net.Conn, error) { return n.cfg.Port.DialAddr(ctx, addr, n.service) })
	defer c.Close()
	return exchange(ctx, c, req)
}

func exchange(ctx context.Context, c *rpc.Client, req *request) *response {
	data, err := c.Call(ctx, pack.Marshal(messageFormat, req))
	if err != nil {
		return unanswered(err)
	}
	resp, err := pack.Unmarshal[response](messageFormat, data)
	if err != nil {
		return unanswered(err)
	}
	return &resp
}

func unanswered(err error) *response {
	resp := fail(err, !errors.Is(err, rpc.ErrNotSent))
	resp.Failure.Overloaded = errors.Is(err, rpc.ErrOverloaded)
	resp.Failure.Unanswered = !resp.Failure.Overloaded
	return resp
}

// askAll puts a request to every server of a cluster, and returns nil for those
// that give no answer within the time.
func (n *Node) askAll(ctx context.Context, c *seating.Cluster, within time.Duration, req *request) []*response {
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	responses := make([]*response, len(c.Servers))
	_ = inParallel(len(responses), func(i int) error {
		if resp := n.send(ctx, c.Servers[i].ID, req); resp.Failure == nil {
			responses[i] = resp
		}
		return nil
	})
	return responses
}

package seating

import (
	"errors"
	"fmt"
	"slices"
)

// ErrLastServer refuses to let the last running server leave.
var ErrLastServer = errors.New("no running server would be left to hold the data")

// These return nil, with no error, if there is nothing to change.

// Join adds a server, without a seat. One of the same name makes way for it, so
// the caller must know that to be down.
func (c *Cluster) Join(card Card) (*Cluster, error) {
	switch {
	case c.Server(card.ID) != nil:
		return nil, nil
	case len(c.Servers) >= MaxServers:
		return nil, fmt.Errorf("a cluster may have at most %d servers", MaxServers)
	}
	d := c.next()
	if old := d.Named(card.Name); old != nil {
		old.Leaving, old.Lost = true, true
	}
	d.Servers = append(d.Servers, Server{Card: card})
	d.sortServers()
	return d, nil
}

// Leave starts to take a server out of the cluster.
func (c *Cluster) Leave(id string) (*Cluster, error) {
	if s := c.Server(id); s == nil || s.Leaving {
		return nil, nil
	}
	d := c.next()
	if d.Server(id).Leaving = true; len(d.active()) == 0 {
		return nil, ErrLastServer
	}
	return d, nil
}

// Reseat gives a server a new seat in place of one whose replica it has lost.
func (c *Cluster) Reseat(serial uint64) *Cluster {
	d := c.next()
	for _, g := range d.AllGroups() {
		if seat := find(g.Seats, func(s Seat) bool { return s.Serial == serial }); seat != nil {
			server, voter := seat.Server, seat.Voter
			g.unseat(server)
			d.seat(g, server, voter)
			return d
		}
	}
	return nil
}

// Settle notes that a group's members are the given seats.
func (c *Cluster) Settle(serial uint64, seats []Seat) *Cluster {
	if g := c.Group(serial); g == nil || g.Settled || !slices.Equal(g.Seats, seats) {
		return nil
	}
	d := c.next()
	g := d.Group(serial)
	g.Former, g.Settled = nil, true
	for i := range g.Seats {
		g.Seats[i].Filled = true
	}
	return d
}

// active returns the ids of the servers that should have a seat.
func (c *Cluster) active() (ids []string) {
	for _, s := range c.Servers {
		if !s.Leaving && !s.Lost {
			ids = append(ids, s.ID)
		}
	}
	return ids
}

// dismiss lets go of the leaving servers that have no replica to run, and nothing
// else to wait for.
func (c *Cluster) dismiss(drains map[string]Drain) {
	c.Servers = slices.DeleteFunc(c.Servers, func(s Server) bool {
		awaited := !s.Lost && (s.Draining || drains[s.ID] == Unaware)
		return s.Leaving && !awaited && !slices.ContainsFunc(c.AllGroups(), func(g *Group) bool {
			return slices.ContainsFunc(g.Replicas(), func(seat Seat) bool { return seat.Server == s.ID })
		})
	})
}

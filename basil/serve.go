package basil

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// maxKeeps bounds the copies being fetched for the edge, which leaves most
// downloads to the user. Others wait for their turn.
const maxKeeps = 4

// attend carries out a connection's orders until it ends. The protocol bounds
// how many there are at once.
func (d *Device) attend(c *connection) {
	if d.config.Guest {
		<-c.Done()
		return
	}
	for _, id := range d.shelf.IDs() {
		d.news.add(id)
	}
	for {
		stream, err := c.Accept()
		if err != nil {
			return
		}
		if !d.spawn(func() { d.obey(stream) }) {
			_ = stream.Close()
		}
	}
}

func (d *Device) obey(stream wire.Stream) {
	defer stream.Close()
	_ = stream.SetReadDeadline(time.Now().Add(patience))
	order, err := wire.Receive[wire.Order](stream, &d.edge.meter, wire.MaxRequest)
	_ = stream.SetReadDeadline(time.Time{})
	switch {
	case err != nil:
	case order.Serve:
		d.server.Relayed(d.life, stream)
	case order.Keep != nil:
		d.keep(stream, *order.Keep)
	case order.Review != "":
		d.review(order.Review)
	}
}

func (d *Device) keep(stream wire.Stream, order wire.Keep) {
	ctx, cancel := context.WithCancel(d.life)
	defer cancel()
	d.spawn(func() { // The edge says nothing more, and closes the stream when it is done.
		_, _ = io.CopyN(io.Discard, stream, 1)
		cancel()
	})
	if order.ID.Check() != nil || order.Size <= wire.MaxInline {
		_ = wire.Send(stream, &d.edge.meter, &wire.Kept{Failure: "the order names no object that can be kept"})
		return
	}
	promise, err := d.shelf.Keep(order.ID, order.Size)
	if err == nil {
		defer promise.End()
		if err = d.obtain(ctx, order.ID); err == nil {
			err = promise.Pin()
		}
	}
	var kept wire.Kept
	if err != nil {
		d.config.Logger.Debug("could not keep a copy", "object", order.ID, "error", err)
		kept = wire.Kept{Failure: err.Error(), Full: errors.Is(public(err), ErrQuota)}
	}
	if ctx.Err() != nil || wire.Send(stream, &d.edge.meter, &kept) != nil {
		d.review(order.ID) // It may be pinned without the edge's knowledge.
	} else if err == nil {
		sleep(ctx, patience) // Until it has recorded the copy, the edge would call it spare.
	}
}

// obtain makes sure that the shelf has a sound copy of an object.
func (d *Device) obtain(ctx context.Context, id wire.ObjectID) error {
	select {
	case d.keeps <- struct{}{}:
		defer func() { <-d.keeps }()
	case <-ctx.Done():
		return ctx.Err()
	}
	file, err := d.verified(ctx, id, d.shelf.Peek)
	if err == nil {
		return file.Close()
	}
	if errors.Is(err, shelf.ErrMissing) {
		_, err = d.download(ctx, wire.Fetch{ID: id, Copy: true})
	}
	return err
}

// admit checks a ticket by the last connection, even if that has ended, so that
// transfers outlast a server.
func (d *Device) admit(peer wire.DeviceID, id wire.ObjectID, ticket []byte) error {
	c, _, _ := d.edge.state()
	if c == nil {
		return errors.New("the device has not reached the edge yet")
	}
	return wire.Grant{Namespace: d.config.Namespace, Device: peer, Object: id}.Check(c.Welcome.TicketKey, ticket, c.now())
}

// port is where other devices reach this one. It belongs to whoever is dialling
// the edge.
type port struct {
	listener *net.TCPListener
	addr     *net.TCPAddr
}

// listen returns a port on the address that reaches the edge, or 0 for none.
func (d *Device) listen(local net.Addr) int {
	from, ok := local.(*net.TCPAddr)
	if !ok || d.config.Guest || d.config.RelayOnly {
		return 0
	}
	if d.port.listener != nil {
		if d.port.addr.IP.Equal(from.IP) {
			return d.port.addr.Port
		}
		_ = d.port.listener.Close() // The device has changed networks.
		d.port = port{}
	}
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: from.IP, Zone: from.Zone})
	if err != nil {
		d.config.Logger.Warn("cannot listen for other devices, so serving only through the edge", "error", err)
		return 0
	}
	if !d.spawn(func() { d.server.Listen(d.life, listener) }) {
		_ = listener.Close()
		return 0
	}
	d.port = port{listener, listener.Addr().(*net.TCPAddr)}
	return d.port.addr.Port
}

package edge

import (
	"context"
	"io"
	"net"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// hop asks another server for a stream to one of its devices. It is answered
// with a wire.Reply, after which the connection is that stream.
type hop struct {
	Namespace string        `json:"namespace"`
	Device    wire.DeviceID `json:"device"`
}

func offline(device wire.DeviceID) error {
	return api.Problemf(api.NotFound, "device %s is not online", device)
}

// lookUp returns the presence of a device, or api.NotFound. It does not take the
// roll's word that a device is offline, since it may have only just come.
func (ns *namespace) lookUp(ctx context.Context, device wire.DeviceID) (presence, error) {
	if m, ok := ns.roll.find(device); ok {
		return m.presence, nil
	}
	r, err := ns.records.Get(ctx, devices, ns.presenceID(device))
	switch {
	case api.Is(err, api.NotFound):
		return presence{}, offline(device)
	case err != nil:
		return presence{}, err
	}
	return readPresence(&r)
}

// order sends an order to a device, over the connection that it opened to this
// server or to another, and returns the rest of the stream.
func (ns *namespace) order(ctx context.Context, device wire.DeviceID, order *wire.Order) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	p, err := ns.lookUp(ctx, device)
	if err != nil {
		return nil, err
	}
	var conn net.Conn
	if p.Server == ns.cluster.Self {
		conn, err = ns.reachHere(ctx, device)
	} else {
		conn, err = ns.reachAt(ctx, p.Server, device)
	}
	if err == nil {
		if err = wire.Send(conn, nil, order); err != nil {
			_ = conn.Close()
		}
	}
	if _, worded := refusal(err); err != nil && !worded {
		err = api.Problemf(api.Unavailable, "device %s cannot be reached: %v", device, err)
	}
	return conn, err
}

func (ns *namespace) reachHere(ctx context.Context, device wire.DeviceID) (net.Conn, error) {
	s := ns.seated(device)
	if s == nil {
		return nil, offline(device)
	}
	select {
	case <-s.welcomed:
		return s.line.Open()
	case <-s.ended:
		return nil, offline(device)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (ns *namespace) reachAt(ctx context.Context, server string, device wire.DeviceID) (net.Conn, error) {
	conn, err := ns.cluster.Dial(ctx, server)
	if err != nil {
		return nil, err
	}
	keep := context.AfterFunc(ctx, func() { _ = conn.Close() })
	var reply wire.Reply
	if err = wire.Send(conn, nil, &hop{ns.name, device}); err == nil {
		reply, err = wire.Receive[wire.Reply](conn, nil, wire.MaxRequest)
	}
	switch {
	case !keep():
		return nil, ctx.Err()
	case err == nil && reply.Problem == nil:
		return conn, nil
	case err == nil:
		err = reply.Problem
	}
	_ = conn.Close()
	return nil, err
}

// servePeers joins other servers to the devices that are connected to this one.
func (e *Edge) servePeers() {
	for {
		conn, err := e.cluster.Listener.Accept()
		if err != nil {
			return
		}
		e.workers.Go(func() { e.servePeer(conn) })
	}
}

func (e *Edge) servePeer(conn net.Conn) {
	defer conn.Close()
	ctx, cancel := context.WithTimeout(e.ctx, callTime)
	defer cancel()
	keep := context.AfterFunc(ctx, func() { _ = conn.Close() })
	to, err := wire.Receive[hop](conn, nil, wire.MaxRequest)
	if err != nil {
		return
	}
	e.mu.Lock()
	ns := e.namespaces[to.Namespace]
	e.mu.Unlock()
	var device net.Conn
	if err = offline(to.Device); ns != nil {
		device, err = ns.reachHere(ctx, to.Device)
	}
	if err != nil {
		problem, worded := refusal(err)
		if !worded {
			problem = api.Problemf(api.NotFound, "device %s has just gone offline", to.Device)
		}
		_ = wire.Send(conn, nil, &wire.Reply{Problem: problem})
		return
	}
	defer device.Close()
	if wire.Send(conn, nil, &wire.Reply{}) == nil && keep() {
		splice(e.ctx, conn, device)
	}
}

// relay joins a device to a holder that it cannot dial. They encrypt what they
// say, so the edge neither stores nor sees it.
func (s *session) relay(ctx context.Context, stream wire.Stream, holder wire.DeviceID) error {
	if _, err := holder.Key(); err != nil {
		return err
	}
	conn, err := s.order(ctx, holder, &wire.Order{Serve: true})
	if err != nil {
		return err
	}
	defer conn.Close()
	if wire.Send(stream, nil, &wire.Reply{}) == nil {
		splice(ctx, stream, conn)
	}
	return nil
}

// splice copies both ways until either side ends, and closes both.
func splice(ctx context.Context, a, b net.Conn) {
	closeBoth := func() { _, _ = a.Close(), b.Close() }
	defer context.AfterFunc(ctx, closeBoth)()
	done := make(chan struct{})
	go func() {
		defer close(done)
		_, _ = io.Copy(a, b)
		closeBoth()
	}()
	_, _ = io.Copy(b, a)
	closeBoth()
	<-done
}

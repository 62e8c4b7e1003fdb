package edge

import (
	"context"
	"reflect"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

const (
	// sendTime is how long a device has to take a reply that holds a place.
	sendTime = time.Minute
	// placeTime is how long a request waits for a place, which a device may have
	// seen freed a moment before the edge did.
	placeTime = time.Second
)

// serveStream answers the request that a device's stream starts with.
func (s *session) serveStream(ctx context.Context, stream wire.Stream) {
	defer stream.Close()
	req, err := s.line.Request(stream)
	if err != nil {
		if p, ok := refusal(err); ok {
			send(stream, &wire.Reply{Problem: p})
		}
		return
	}
	if err := s.allow(req); err != nil {
		send(stream, &wire.Reply{Problem: s.problem(err)})
		return
	}
	places, what := s.calls, "requests in flight"
	if req.Follow != nil || req.Relay != "" || req.Read != nil {
		places, what = s.lasting, "subscriptions, relays and downloads"
		defer s.allLasting.Add(-1)
		if s.allLasting.Add(1) > int64(s.limits.Lasting) {
			send(stream, &wire.Reply{Problem: api.Problemf(api.Overloaded, "this server is at its limit of %d %s", s.limits.Lasting, what)})
			return
		}
	}
	select {
	case places <- struct{}{}:
		defer func() { <-places }()
	case <-time.After(placeTime):
		send(stream, &wire.Reply{Problem: api.Problemf(api.Overloaded, "a device may have at most %d %s", cap(places), what)})
		return
	}

	switch {
	case req.Follow != nil:
		err = s.follow(ctx, stream, req.Follow)
	case req.Relay != "":
		err = s.relay(ctx, stream, req.Relay)
	case req.Read != nil:
		err = s.read(ctx, stream, req.Read)
	default:
		var reply wire.Reply
		if reply, err = s.call(ctx, req); err == nil {
			send(stream, &reply)
		}
	}
	if err != nil {
		send(stream, &wire.Reply{Problem: s.problem(err)})
	}
}

// allow refuses a request that the device's token is not good for. It sets aside
// what any token may ask, so that a new kind of request needs a writer.
func (s *session) allow(req *wire.Request) error {
	if err := s.permit.Revoked(); err != nil {
		return err
	}
	rest := *req
	rest.Find, rest.Keys, rest.Follow, rest.Locate, rest.Relay = nil, nil, nil, "", ""
	rest.Fetch, rest.Read = nil, nil
	rest.Hold, rest.Release, rest.Move = nil, nil, nil // which change nothing for a reader
	if reflect.ValueOf(rest).IsZero() {
		return nil
	}
	return s.permit.Needs(api.RoleWrite)
}

func (s *session) readOnly() bool { return s.permit.Needs(api.RoleWrite) != nil }

// call answers a request that has one reply.
func (s *session) call(ctx context.Context, req *wire.Request) (wire.Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	switch {
	case req.Put != nil:
		return s.put(ctx, req.Put)
	case req.Link != nil:
		return s.link(ctx, req.Link)
	case req.Unlink != nil:
		return s.unlink(ctx, req.Unlink)
	case req.Remove != nil:
		return s.remove(ctx, req.Remove)
	case req.Delete != nil:
		return s.delete(ctx, req.Delete)
	case req.Find != nil:
		return s.find(ctx, req.Find)
	case req.Keys != nil:
		return s.keys(ctx, req.Keys)
	case req.Locate != "":
		return s.locate(ctx, req.Locate)
	case req.Fetch != nil:
		return s.fetch(ctx, req.Fetch)
	case req.Hold != nil:
		return s.hold(ctx, req.Hold)
	case req.Release != nil:
		return wire.Reply{}, s.release(ctx, req.Release)
	case req.Declare != nil:
		return wire.Reply{}, s.declare(ctx, req.Declare)
	case req.Move != nil:
		return wire.Reply{}, s.move(ctx, req.Move.Position)
	}
	return wire.Reply{}, api.Problemf(api.BadRequest, "the request is empty")
}

// send writes a stream's last reply. A device that does not take it asks again.
func send(stream wire.Stream, reply *wire.Reply) {
	_ = stream.SetWriteDeadline(time.Now().Add(sendTime))
	_ = wire.Send(stream, nil, reply)
}

package items

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

// allowance bounds the values in an answer.
type allowance struct {
	Bytes int
	// AtLeastOne has the first key answered, whatever its size.
	AtLeastOne bool
}

var wholeAllowance = allowance{Bytes: MaxAnswer - MaxValue, AtLeastOne: true}

type getRequest struct {
	Stamp uint64 // of the caller's view
	Query Query
	Room  allowance
}

type getReply struct {
	Items []Item // of the first keys
	Route route
}

// Get appends an Item for each key, which is zero for a miss. It stops short
// rather than pass MaxAnswer, but answers at least one. If this server owns
// all the keys, it allocates nothing.
func (s *Store) Get(ctx context.Context, q Query, found []Item) ([]Item, error) {
	if v := s.view(); v != nil && ownsAll(v, q.Keys) {
		return s.shelf.get(q, wholeAllowance, found), nil
	}
	var reply getReply
	err := s.withView(ctx, func(ctx context.Context, v *ring.View) (err error) {
		if len(q.Keys) > 1 {
			select {
			case s.gathering <- struct{}{}:
				defer func() { <-s.gathering }()
			case <-ctx.Done():
				return api.Problemf(api.Overloaded, "%d gets of several keys are already waiting for other servers", cap(s.gathering))
			}
		}
		reply, err = s.gather(ctx, v, getRequest{v.Stamp, q, wholeAllowance}, nil)
		return err
	})
	return append(found, reply.Items...), err
}

func ownsAll(v *ring.View, keys [][]byte) bool {
	return !slices.ContainsFunc(keys, func(key []byte) bool { return v.Owner(key) != v.Self })
}

func (s *Store) serveGet(ctx context.Context, req getRequest) (reply getReply, err error) {
	switch v := s.view(); {
	case v != nil && ownsAll(v, req.Query.Keys):
		reply.Items = s.shelf.get(req.Query, req.Room, make([]Item, 0, len(req.Query.Keys)))
	case v != nil && v.Stamp == req.Stamp:
		reply, err = s.gather(ctx, v, req, nil)
	default:
		err = errOtherView
	}
	if errors.Is(err, errOtherView) {
		return getReply{Route: route{OtherView: true}}, nil
	}
	return reply, err
}

// part is one server's share of a request.
type part struct {
	keys  [][]byte
	reply getReply
	err   error
}

// gather makes one call for each server that is next in the order of some key.
// The silent ones come before it in the order of all.
func (s *Store) gather(ctx context.Context, v *ring.View, req getRequest, silent []string) (all getReply, _ error) {
	if len(silent) == len(v.Members) {
		return all, api.Problemf(api.Unavailable, "no server that holds items answers")
	}
	keys := req.Query.Keys
	parts, partOf := make(map[string]*part), make([]*part, len(keys))
	for i, key := range keys {
		server := v.Owner(key)
		if len(silent) > 0 {
			server = v.Order(string(key))[len(silent)]
		}
		if parts[server] == nil {
			parts[server] = new(part)
		}
		partOf[i] = parts[server]
		partOf[i].keys = append(partOf[i].keys, key)
	}
	var calls sync.WaitGroup
	for server, p := range parts {
		share := req
		share.Query.Keys = p.keys
		share.Room = allowance{int(int64(req.Room.Bytes) * int64(len(p.keys)) / int64(len(keys))), req.Room.AtLeastOne && p == partOf[0]}
		if ask := func() { p.reply, p.err = s.ask(ctx, v, server, share, silent) }; len(parts) == 1 {
			ask()
		} else {
			calls.Go(ask)
		}
	}
	calls.Wait()
	for _, p := range parts {
		if p.err != nil {
			return getReply{}, p.err
		}
		all.Route.StoodIn = all.Route.StoodIn || p.reply.Route.StoodIn
	}
	all.Items = make([]Item, 0, len(keys))
	for _, p := range partOf {
		if len(p.reply.Items) == 0 {
			break
		}
		all.Items, p.reply.Items = append(all.Items, p.reply.Items[0]), p.reply.Items[1:]
	}
	return all, nil
}

// ask turns to those next in order if the server is silent too.
func (s *Store) ask(ctx context.Context, v *ring.View, server string, req getRequest, silent []string) (reply getReply, err error) {
	if server == v.Self {
		reply = getReply{s.shelf.get(req.Query, req.Room, make([]Item, 0, len(req.Query.Keys))), route{StoodIn: len(silent) > 0}}
	} else if err = s.pay(server); err == nil {
		reply, err = s.get.Call(ctx, server, req)
	}
	switch {
	case errors.Is(err, ring.ErrSilent):
		return s.gather(ctx, v, req, append(slices.Clip(silent), server))
	case reply.Route.OtherView:
		return reply, errOtherView
	case reply.Route.StoodIn:
		s.debts.incur(silent...)
	}
	return reply, err
}

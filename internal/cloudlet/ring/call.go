package ring

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/rpc"
)

// A request is its method's name, a zero byte and a packed value. A reply is a
// packed answer.
var messageFormat = pack.Format{Name: "cloudlet message", Version: 1}

type answer[Reply any] struct {
	Reply   Reply
	Problem *api.Problem
}

type handler func(ctx context.Context, request []byte) []byte

// ErrSilent matches the error of a call that a server did not answer. Unless
// rpc.ErrNotSent matches too, the call may have run.
var ErrSilent = errors.New("silent")

// failure is a problem of the call itself, as opposed to one that the server answered with.
type failure struct {
	*api.Problem
	causes []error
}

func (f failure) Unwrap() []error { return append([]error{f.Problem}, f.causes...) }

// Method is one kind of call.
type Method[Request, Reply any] struct {
	ring  *Ring
	name  string
	serve func(context.Context, Request) (Reply, error)
}

// Register has a ring that is not yet open answer calls of the given name. A call
// to the server itself shares its slices with serve.
func Register[Request, Reply any](r *Ring, name string, serve func(context.Context, Request) (Reply, error)) Method[Request, Reply] {
	r.handlers[name] = func(ctx context.Context, data []byte) []byte {
		var a answer[Reply]
		request, err := pack.Unmarshal[Request](messageFormat, data)
		if err == nil {
			a.Reply, err = serve(ctx, request)
		}
		if err != nil {
			a.Problem = api.Explain(err)
		}
		return pack.Marshal(messageFormat, &a)
	}
	return Method[Request, Reply]{r, name, serve}
}

func (r *Ring) answer(ctx context.Context, request []byte) []byte {
	name, data, _ := bytes.Cut(request, []byte{0})
	if h := r.handlers[string(name)]; h != nil {
		return h(ctx, data)
	}
	problem := api.Problemf(api.Unavailable, "server %s knows no call %.40q; do all the servers have the same settings?", r.View().Name(r.cluster.Self), name)
	return pack.Marshal(messageFormat, &struct{ Problem *api.Problem }{problem})
}

func (m Method[Request, Reply]) encode(request Request) []byte {
	return slices.Concat([]byte(m.name), []byte{0}, pack.Marshal(messageFormat, &request))
}

// Call asks one server, which may be this one. It fails at once if that is known
// to be silent.
func (m Method[Request, Reply]) Call(ctx context.Context, server string, request Request) (none Reply, _ error) {
	v, err := m.ring.Wait(ctx)
	switch {
	case err != nil:
		return none, err
	case server == v.Self:
		return m.serve(ctx, request)
	case !m.ring.Reachable(server):
		return none, m.ring.silence(server, rpc.ErrNotSent)
	}
	data, err := m.ring.exchange(ctx, server, m.encode(request))
	if err != nil {
		return none, err
	}
	switch a, err := pack.Unmarshal[answer[Reply]](messageFormat, data); {
	case err != nil:
		return none, api.Problemf(api.Internal, "cannot read the reply of server %s: %v", v.Name(server), err)
	case a.Problem != nil:
		return none, a.Problem
	default:
		return a.Reply, nil
	}
}

// CallOwner asks the first server in a key's order that answers. So the call may
// run more than once.
func (m Method[Request, Reply]) CallOwner(ctx context.Context, key string, request Request) (reply Reply, _ error) {
	v, err := m.ring.Wait(ctx)
	if err != nil {
		return reply, err
	}
	for _, server := range v.Order(key) {
		if reply, err = m.Call(ctx, server, request); !errors.Is(err, ErrSilent) {
			break
		}
	}
	return reply, err
}

// CallEach asks servers side by side, and returns their replies and errors in order.
func (m Method[Request, Reply]) CallEach(ctx context.Context, servers []string, request Request) ([]Reply, []error) {
	replies, errs := make([]Reply, len(servers)), make([]error, len(servers))
	var calls sync.WaitGroup
	for i, server := range servers {
		calls.Go(func() { replies[i], errs[i] = m.Call(ctx, server, request) })
	}
	calls.Wait()
	return replies, errs
}

func (r *Ring) exchange(ctx context.Context, server string, request []byte) ([]byte, error) {
	c, err := r.client(server)
	if err != nil {
		return nil, err
	}
	switch reply, err := c.Call(ctx, request); {
	case err == nil:
		return reply, nil
	case ctx.Err() != nil, errors.Is(err, context.DeadlineExceeded):
		return nil, failure{api.Problemf(api.Unavailable, "server %s did not answer in time", r.View().Name(server)), []error{err}}
	case errors.Is(err, rpc.ErrOverloaded):
		return nil, failure{api.Problemf(api.Overloaded, "server %s has too many calls to answer", r.View().Name(server)), []error{err}}
	default:
		r.markSilent(server)
		return nil, r.silence(server, err)
	}
}

func (r *Ring) silence(server string, cause error) error {
	return failure{api.Problemf(api.Unavailable, "server %s does not answer", r.View().Name(server)), []error{ErrSilent, cause}}
}

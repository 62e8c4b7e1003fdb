package basil

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// read makes a request that changes nothing.
func (d *Device) read(ctx context.Context, req *wire.Request) (reply wire.Reply, err error) {
	if f := d.call(ctx, req, &reply); f != nil {
		return reply, f.doubted(false)
	}
	return reply, nil
}

// write makes a request that may be repeated safely.
func (d *Device) write(ctx context.Context, req *wire.Request) (reply wire.Reply, err error) {
	if f := d.call(ctx, req, &reply); f != nil {
		return reply, f
	}
	return reply, nil
}

func (d *Device) call(ctx context.Context, req *wire.Request, reply *wire.Reply) *failure {
	return d.persist(ctx, func(ctx context.Context, c *connection) (err error) {
		select {
		case d.edge.calls <- struct{}{}:
			defer func() { <-d.edge.calls }()
		case <-ctx.Done():
		}
		if ctx.Err() != nil || c.ended() {
			return errUnsent
		}
		*reply, err = c.Call(ctx, req)
		return err
	})
}

var errUnsent = errors.New("the request was still waiting for its turn")

// persist repeats an attempt while its failure may pass, until ctx or patience ends.
func (d *Device) persist(ctx context.Context, attempt func(context.Context, *connection) error) *failure {
	ctx, cancel := d.during(ctx)
	defer cancel()
	ctx, stop := context.WithTimeoutCause(ctx, patience, failf(api.Unavailable, "the edge did not answer within %v", patience))
	defer stop()
	var retry backoff
	var last error
	doubt := false
	for {
		c, refusal := d.edge.online(ctx)
		if refusal != nil {
			return failf(api.Unauthorized, "%v", refusal).doubted(doubt)
		} else if c == nil {
			break
		}
		err := attempt(ctx, c)
		if err == nil {
			return nil
		}
		doubt = doubt || inDoubt(err)
		if problem, _ := errors.AsType[*api.Problem](err); !passing(err) {
			return failureOf(problem).doubted(doubt)
		}
		if !errors.Is(err, ctx.Err()) {
			last = err
		}
		retry.wait(ctx, time.Second)
	}
	_, _, offline := d.edge.state()
	return interrupted(ctx).after(cmp.Or(offline, last)).doubted(doubt)
}

// inDoubt reports whether a write that failed so may have been applied.
func inDoubt(err error) bool {
	if problem, ok := errors.AsType[*api.Problem](err); ok {
		return problem.Status >= http.StatusInternalServerError
	}
	return !errors.Is(err, errUnsent)
}

// converse makes a request whose stream lasts, and waits for its first reply.
func (c *connection) converse(ctx context.Context, req *wire.Request) (wire.Stream, wire.Reply, error) {
	stream, err := c.Open(req)
	if err != nil {
		return stream, wire.Reply{}, err
	}
	keep := context.AfterFunc(ctx, func() { _ = stream.Close() })
	reply, err := c.Next(stream)
	if !keep() {
		err = ctx.Err()
	}
	if err != nil {
		_ = stream.Close()
	}
	return stream, reply, err
}

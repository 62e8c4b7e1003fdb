package httpapi

import (
	"context"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/domains"
	"github.com/parterre-kv/parterre/internal/record"
)

var readSteps = map[string]domainHandler{
	api.StepOpen:       step((*domains.Domain).Open),
	api.StepRead:       blockStep((*domains.Domain).Read, func(b api.FileBlock) int { return b.Size }),
	api.StepGetBlock:   blockStep((*domains.Domain).GetBlock, func(api.BlockData) int { return 0 }),
	api.StepListBlocks: step((*domains.Domain).ListBlocks),
}

var writeSteps = map[string]domainHandler{
	api.StepBegin:        step((*domains.Domain).Begin),
	api.StepWrite:        step((*domains.Domain).Write),
	api.StepSettle:       step((*domains.Domain).Settle),
	api.StepCommit:       step((*domains.Domain).Commit),
	api.StepAbandon:      step((*domains.Domain).Abandon),
	api.StepPutBlocks:    step((*domains.Domain).PutBlocks),
	api.StepDeleteBlocks: step((*domains.Domain).DeleteBlocks),
}

func stepAmong(steps map[string]domainHandler) domainHandler {
	return func(c *call, ctx context.Context, d *domains.Domain) error {
		if steps[c.id] == nil {
			return refuse(api.NoRoute, "there is no step %s", record.Quote(c.id))
		}
		return steps[c.id](c, ctx, d)
	}
}

func step[Request, Reply any](do func(*domains.Domain, context.Context, Request) (Reply, error)) domainHandler {
	return func(c *call, ctx context.Context, d *domains.Domain) error {
		req, err := decode[Request](c)
		if err != nil {
			return err
		}
		done, err := do(d, ctx, req)
		return reply(c, done, err)
	}
}

// blockStep takes room for the block that is expected before it reads, so that a crowd
// waits its turn, and then for the size that the block turns out to have.
func blockStep[Request any](read func(*domains.Domain, context.Context, Request) (api.BlockData, error), expected func(Request) int) domainHandler {
	const copies = 3 // from its owner, out of that message, and into the reply
	return func(c *call, ctx context.Context, d *domains.Domain) error {
		req, err := decode[Request](c)
		if err != nil {
			return err
		}
		for room := int64(min(max(expected(req), api.DefaultBlockSize), api.MaxBlockSize)); ; {
			if err := c.reserveReply(ctx, copies*room); err != nil {
				return err
			}
			b, err := read(d, ctx, req)
			if err != nil || int64(len(b.Data)) <= room {
				return reply(c, b, err)
			}
			if room = int64(len(b.Data)); c.growReply(copies * room) {
				return reply(c, b, nil)
			}
		}
	}
}

// timedSteps gives each step of a transfer the request's timeout, since the whole
// may take any time.
type timedSteps struct {
	*domains.Domain
	each time.Duration
}

func timed[Request, Reply any](ctx context.Context, s timedSteps, do func(context.Context, Request) (Reply, error), req Request) (Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, s.each)
	defer cancel()
	return do(ctx, req)
}

func (s timedSteps) Read(ctx context.Context, b api.FileBlock) (api.BlockData, error) {
	return timed(ctx, s, s.Domain.Read, b)
}

func (s timedSteps) Begin(ctx context.Context, req api.OpenFile) (api.OpenedFile, error) {
	return timed(ctx, s, s.Domain.Begin, req)
}

func (s timedSteps) Write(ctx context.Context, b api.FileBlock) (api.FileBlock, error) {
	return timed(ctx, s, s.Domain.Write, b)
}

func (s timedSteps) Settle(ctx context.Context, req api.Settle) (api.Settled, error) {
	return timed(ctx, s, s.Domain.Settle, req)
}

func (s timedSteps) Commit(ctx context.Context, req api.Commit) (api.File, error) {
	return timed(ctx, s, s.Domain.Commit, req)
}

func (timedSteps) CodeOf(err error) api.Code { return api.Explain(err).Code }

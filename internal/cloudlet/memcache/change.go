package memcache

import (
	"context"
	"io"
	"strconv"
	"strings"

	"github.com/parterre-kv/parterre/internal/cloudlet/items"
)

// change returns the reply, or an error if the client failed to send its value.
func (c *conn) change(ctx context.Context, cmd *command) (string, error) {
	if cmd.block == sized {
		if refusal, err := c.readValue(ctx, cmd); refusal != "" || err != nil {
			return refusal, err
		}
	}
	cmd.change.Life = life(cmd.exptime)
	result, err := c.store.Change(ctx, cmd.change)
	if c.valueRoom.release(); err != nil {
		return serverError(err), nil
	}
	c.counters.count(cmd.change.Verb, result.Outcome)
	return replyTo(cmd.change.Verb, result), nil
}

func (c *conn) readValue(ctx context.Context, cmd *command) (refusal string, err error) {
	switch {
	case cmd.blockSize > items.MaxValue:
		c.counters.add(storesTooLarge, 1)
		return c.refuseValue(ctx, cmd, tooLarge), nil
	case !c.valueRoom.await(ctx, cmd.blockSize):
		c.counters.add(storesWithoutRoom, 1)
		return c.refuseValue(ctx, cmd, noRoomToStore), nil
	}
	cmd.change.Value = make([]byte, cmd.blockSize)
	if _, err := io.ReadFull(c.in, cmd.change.Value); err != nil {
		return "", err
	}
	end, err := c.in.Peek(len("\r\n"))
	if err != nil {
		return "", err
	}
	if c.counters.add(stores, 1); string(end) != "\r\n" {
		cmd.block = unbounded
		return badBlock, nil
	}
	cmd.block = absent
	_, err = c.in.Discard(len(end))
	return "", err
}

// refuseValue removes the old value if the command is a set, since that is out of date all the same.
func (c *conn) refuseValue(ctx context.Context, cmd *command, refusal string) string {
	if cmd.change.Verb == items.Set {
		if _, err := c.store.Change(ctx, items.Change{Verb: items.Delete, Key: cmd.change.Key}); err != nil {
			return serverError(err)
		}
	}
	return refusal
}

func replyTo(verb items.Verb, result items.Result) string {
	switch result.Outcome {
	case items.NotStored:
		return "NOT_STORED"
	case items.Changed:
		return "EXISTS"
	case items.NotFound:
		return "NOT_FOUND"
	case items.NotANumber:
		return notANumber
	case items.NoRoom:
		return noRoomToStore
	}
	switch verb {
	case items.Delete:
		return "DELETED"
	case items.Touch:
		return "TOUCHED"
	case items.Increment, items.Decrement:
		return strconv.FormatUint(result.Number, 10)
	}
	return "STORED"
}

func (c *conn) flushAll(ctx context.Context, cmd *command) string {
	c.counters.add(flushes, 1)
	if err := c.store.Flush(ctx, life(cmd.exptime)); err != nil {
		return serverError(err)
	}
	return "OK"
}

// serverError is one line, and short enough for any client's buffer.
func serverError(err error) string {
	text := strings.Join(strings.Fields(err.Error()), " ")
	return "SERVER_ERROR " + strings.ToValidUTF8(text[:min(len(text), 500)], "")
}

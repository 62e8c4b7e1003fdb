package main

import (
	"context"
	"errors"
	"os"
)

// errReaderGone ends a command whose output nobody reads any more. It is no failure.
var errReaderGone = errors.New("standard output was closed")

// stream runs an action that prints until it is stopped. An interrupt is then
// its usual end, and so is a reader that has had enough, as head soon does.
func (c *call) stream(ctx context.Context, action func(context.Context) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if file, ok := c.out.(*os.File); ok {
		noticeClosing(ctx, file, func() { stop(errReaderGone) })
	}
	switch err := action(ctx); {
	case isBrokenPipe(err), errors.Is(context.Cause(ctx), errReaderGone):
		return errReaderGone
	case errors.Is(err, context.Canceled):
		return nil
	default:
		return err
	}
}

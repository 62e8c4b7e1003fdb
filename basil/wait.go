package basil

import (
	"context"
	"math/rand/v2"
	"time"
)

// until returns a context that also ends with life, and for the same cause.
func until(ctx, life context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	if life.Err() != nil {
		cancel(context.Cause(life))
	}
	forget := context.AfterFunc(life, func() { cancel(context.Cause(life)) })
	return ctx, func() {
		forget()
		cancel(nil)
	}
}

// backoff is a pause that doubles each time.
type backoff time.Duration

// wait reports whether ctx outlasted the pause.
func (b *backoff) wait(ctx context.Context, most time.Duration) bool {
	d := min(max(2*time.Duration(*b), 20*time.Millisecond), most)
	*b = backoff(d)
	return sleep(ctx, d/2+rand.N(d/2))
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

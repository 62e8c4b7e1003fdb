package basil

import (
	"context"
	"time"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// follow opens the stream of the future, and returns its first reply, which for
// a new subscription is the Live one. The others go to s.replies.
func (s *Subscription) follow(ctx context.Context) (first wire.Reply, err error) {
	follow := s.progress.Follow
	var on *connection
	var stream wire.Stream
	if f := s.device.persist(ctx, func(ctx context.Context, c *connection) (err error) {
		on = c
		stream, first, err = c.converse(ctx, &wire.Request{Follow: &follow})
		return err
	}); f != nil {
		return first, f.doubted(false)
	}
	if first.Place != nil {
		follow.Place = first.Place
	}
	if first.Ended || !s.device.spawn(func() { s.keepFollowing(on, stream, follow) }) {
		_ = stream.Close()
	}
	return first, nil
}

// keepFollowing resumes after every break, for as long as the subscription is
// open. It closes s.replies after the last.
func (s *Subscription) keepFollowing(c *connection, stream wire.Stream, follow wire.Follow) {
	defer close(s.replies)
	var retry backoff
	for err := s.pass(c, stream, &follow); err != nil; {
		if !passing(err) {
			s.refusal = public(err)
			return
		}
		retry.wait(s.life, 3*time.Second)
		if c, err = s.device.edge.online(s.life); c == nil {
			s.refusal = public(err)
			return
		}
		if stream, err = c.Open(&wire.Request{Follow: &follow}); err == nil {
			opened := time.Now()
			if err = s.pass(c, stream, &follow); time.Since(opened) > 5*time.Second {
				retry = 0
			}
		}
	}
}

// pass hands on a stream's replies until the frame ends. It reads no further
// while the consumer is behind, which in turn holds back the edge.
func (s *Subscription) pass(c *connection, stream wire.Stream, follow *wire.Follow) error {
	defer stream.Close()
	defer context.AfterFunc(s.life, func() { _ = stream.Close() })()
	for {
		reply, err := c.Next(stream)
		if err != nil {
			return err
		}
		select {
		case s.replies <- reply:
		case <-s.life.Done():
			return s.life.Err()
		}
		if reply.Ended {
			return nil
		}
		if reply.Place != nil {
			follow.Place = reply.Place
		}
	}
}

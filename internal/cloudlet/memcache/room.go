package memcache

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"
)

// room bounds the bytes that all connections hold beyond their own buffers.
// Small commands need none, so they go on while large ones wait.
type room struct {
	free *semaphore.Weighted
	wait time.Duration
}

// share is what one connection has taken for one purpose.
type share struct {
	room
	bytes int64
}

func (s *share) take(bytes int) bool {
	if bytes <= bufferSize {
		return true
	}
	if !s.free.TryAcquire(int64(bytes)) {
		return false
	}
	s.bytes += int64(bytes)
	return true
}

func (s *share) await(ctx context.Context, bytes int) bool {
	if s.take(bytes) {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, s.wait)
	defer cancel()
	if s.free.Acquire(ctx, int64(bytes)) != nil {
		return false
	}
	s.bytes += int64(bytes)
	return true
}

func (s *share) release() {
	if s.bytes > 0 {
		s.free.Release(s.bytes)
		s.bytes = 0
	}
}

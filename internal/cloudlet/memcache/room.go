package memcache

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"
)

// rooms bound the bytes that all connections hold beyond their own buffers.
// Small commands need none, so they go on while large ones wait.
//
// A connection waits only for a room that is listed after all that it has a share
// of, so no two wait for each other.
type rooms struct {
	// lines is taken bit by bit as a line arrives, and is never waited for.
	lines room
	// spareLines is for a line that finds no more there. It waits for as much as any
	// line can need, and gives back the rest once its length is known.
	spareLines room
	values     room
}

func newRooms(l Limits) rooms {
	of := func(size int) room { return room{semaphore.NewWeighted(int64(size)), size, l.Wait} }
	return rooms{lines: of(l.LineBytes / 2), spareLines: of(l.LineBytes / 2), values: of(l.ValueBytes)}
}

type room struct {
	free *semaphore.Weighted
	size int
	wait time.Duration
}

// share is what one connection has taken of one room.
type share struct {
	room
	bytes int
}

// resize makes the share fit so many bytes, if that takes no waiting.
func (s *share) resize(bytes int) bool {
	if bytes <= bufferSize {
		bytes = 0
	}
	if bytes > s.bytes && !s.free.TryAcquire(int64(bytes-s.bytes)) {
		return false
	}
	if bytes < s.bytes {
		s.free.Release(int64(s.bytes - bytes))
	}
	s.bytes = bytes
	return true
}

// await is resize, but gives up the share and waits its turn if it must.
func (s *share) await(ctx context.Context, bytes int) bool {
	if s.resize(bytes) {
		return true
	}
	s.release()
	ctx, cancel := context.WithTimeout(ctx, s.wait)
	defer cancel()
	if s.free.Acquire(ctx, int64(bytes)) != nil {
		return false
	}
	s.bytes = bytes
	return true
}

func (s *share) release() {
	if s.bytes > 0 {
		s.resize(0)
	}
}

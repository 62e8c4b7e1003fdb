package httpapi

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/parterre-kv/parterre/internal/api"
)

const (
	// freeReply is the size up to which a reply is covered by its request's place.
	freeReply = 16 << 10
	// largeReply is the room from which a reply draws on the budget of large ones,
	// so that those cannot keep the usual ones waiting.
	largeReply = 12 << 20
)

// replyBudget is the memory of one server's replies.
type replyBudget struct {
	each         int64 // of the two
	usual, large *semaphore.Weighted
	used         atomic.Int64
}

func newReplyBudget(each int64) *replyBudget {
	return &replyBudget{each: each, usual: semaphore.NewWeighted(each), large: semaphore.NewWeighted(each)}
}

// replyRoom is what one request holds of the budget.
type replyRoom struct {
	from  *semaphore.Weighted
	bytes int64
}

// reserveReply swaps the request's room for the given bytes, or for a whole budget
// if that is less. It waits its turn, but leaves time for the work.
func (c *call) reserveReply(ctx context.Context, bytes int64) error {
	c.shrinkReply(0)
	room := replyRoom{c.replies.usual, min(bytes, c.replies.each)}
	if bytes >= largeReply {
		room.from = c.replies.large
	}
	if !room.from.TryAcquire(room.bytes) {
		ctx, cancel := context.WithTimeout(ctx, min(c.timeout/2, c.limits.queue))
		defer cancel()
		if room.from.Acquire(ctx, room.bytes) != nil {
			return c.noRoomForReply()
		}
	}
	c.occupy(room)
	return nil
}

// admitReply finds room for the encoded reply to a read. It cannot wait, as the
// bytes are held already. A write's reply is never refused, since the write is done.
func (c *call) admitReply(bytes int64) error {
	if bytes <= freeReply || c.room.from != nil || c.isWrite() {
		return nil
	}
	room := replyRoom{c.replies.usual, min(bytes, c.replies.each)}
	if !room.from.TryAcquire(room.bytes) {
		return c.noRoomForReply()
	}
	c.occupy(room)
	return nil
}

// growReply widens the room that a request has to the given bytes, if that takes no wait.
func (c *call) growReply(bytes int64) bool {
	more := min(bytes, c.replies.each) - c.room.bytes
	if !c.room.from.TryAcquire(more) {
		return false
	}
	c.room.bytes += more
	c.replies.used.Add(more)
	return true
}

func (c *call) occupy(room replyRoom) {
	c.room = room
	c.replies.used.Add(room.bytes)
}

func (c *call) noRoomForReply() error {
	return refuse(api.Overloaded, "this server is at its limit of %d bytes of replies in flight", c.replies.each)
}

// shrinkReply gives back the room beyond the given bytes.
func (c *call) shrinkReply(bytes int64) {
	if spare := c.room.bytes - bytes; spare > 0 {
		c.room.from.Release(spare)
		c.replies.used.Add(-spare)
		c.room.bytes = bytes
	}
}

package httpapi

import (
	"errors"
	"io"
	"net/http"
	"os"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
	"github.com/parterre-kv/parterre/internal/headroom"
)

// limits bounds what clients can make one server hold.
type limits struct {
	requests    int64         // in flight
	bodyBytes   int64         // of the requests in flight, as sent and as decoded
	headerBytes int64         // of the long headers of requests and watches
	replyBytes  int64         // of the usual replies in flight, and again of the large ones
	fileBytes   int64         // that uploads and downloads hold
	queue       time.Duration // for a search to wait for room
	receive     time.Duration // for a body to arrive
	send        time.Duration // for a reply to leave
	linger      time.Duration // for a refused body to be discarded

	keepAlive time.Duration // for a watch to be silent
	stall     time.Duration // for a watcher to take one batch of events
	farewell  time.Duration // and to do so once the server is stopping
}

var defaultLimits = limits{
	requests:    4096,
	bodyBytes:   16 * api.MaxRequest,
	headerBytes: 256 << 20,
	replyBytes:  16 * api.MaxPageBytes,
	fileBytes:   1 << 30,
	queue:       5 * time.Second,
	receive:     30 * time.Second,
	send:        time.Minute,
	linger:      2 * time.Second,

	keepAlive: 9 * time.Second,
	stall:     10 * time.Minute,
	farewell:  100 * time.Millisecond,
}

// requestBytes is about what a request takes apart from its body and reply.
const requestBytes = 64 << 10

// withinMemoryLimit shrinks the budgets if the process has little memory.
func (l limits) withinMemoryLimit() limits {
	l.requests = int64(headroom.Budget(int(l.requests)*requestBytes, 16<<20, 8) / requestBytes)
	l.bodyBytes = int64(headroom.Budget(int(l.bodyBytes), api.MaxRequest*3/2, 16))
	l.headerBytes = int64(headroom.Budget(int(l.headerBytes), 8<<20, 32))
	l.replyBytes = int64(headroom.Budget(int(l.replyBytes), largeReply, 16))
	l.fileBytes = int64(headroom.Budget(int(l.fileBytes), 2*api.MaxBlockSize, 8))
	return l
}

// budget is a semaphore that refuses rather than queues, and can be read.
type budget struct {
	limit int64
	used  atomic.Int64
}

func (b *budget) take(n int64) bool {
	for {
		used := b.used.Load()
		if used+n > b.limit {
			return false
		}
		if b.used.CompareAndSwap(used, used+n) {
			return true
		}
	}
}

func (b *budget) give(n int64) { b.used.Add(-n) }

func (c *call) admit() error {
	switch {
	case c.r.ContentLength > api.MaxRequest && !c.route.uploads():
		return tooLarge()
	case c.route.is(vital) && c.r.ContentLength == 0:
		return nil
	}
	if c.admitted = c.requests.take(1); !c.admitted {
		return refuse(api.Overloaded, "this server is at its limit of %d requests in flight", c.limits.requests)
	}
	return c.holdHeader()
}

const (
	freeHeader = 4 << 10 // bytes of a URL and headers that need no budget
	lineBytes  = 128     // that a header's line takes once parsed
)

// holdHeader charges a long URL or header, which net/http keeps for as long as
// the reply lasts, a watch's too.
func (c *call) holdHeader() error {
	size := len(c.r.RequestURI) + len(c.r.Host)
	for name, values := range c.r.Header {
		for _, value := range values {
			size += len(name) + len(value) + lineBytes
		}
	}
	excess := min(int64(size-freeHeader), c.limits.headerBytes)
	if excess <= 0 {
		return nil
	}
	if !c.headers.take(excess) {
		return refuse(api.Overloaded, "this server is at its limit of %d bytes of long URLs and headers", c.limits.headerBytes)
	}
	c.headerBytes = excess
	return nil
}

func (c *call) releaseHeader() { c.headers.give(c.headerBytes) }

func (c *call) release() {
	c.bodyBytes.give(c.heldBytes)
	c.fileBytes.give(c.heldForFile)
	c.shrinkReply(0)
	if c.admitted {
		c.requests.give(1)
	}
	c.body, c.heldBytes, c.heldForFile, c.admitted = nil, 0, 0, false
}

func tooLarge() error {
	return refuse(api.TooLarge, "the body is over the limit of %d MiB", api.MaxRequest>>20)
}

func (c *call) readBody() error {
	if !c.bodyUnread || c.route.uploads() {
		return nil
	}
	// Setting a deadline fails only where there is no connection to wait for.
	control := http.NewResponseController(c.w)
	_ = control.SetReadDeadline(time.Now().Add(c.limits.receive))
	for c.bodyUnread {
		if err := c.makeRoom(); err != nil {
			return err
		}
		n, err := c.r.Body.Read(c.body[len(c.body):cap(c.body)])
		c.body = c.body[:len(c.body)+n]
		switch {
		case len(c.body) > api.MaxRequest:
			return tooLarge()
		case errors.Is(err, io.EOF):
			c.bodyUnread = false
		case errors.Is(err, os.ErrDeadlineExceeded):
			return refuse(api.TooSlow, "the body did not arrive within %v", c.limits.receive)
		case err != nil:
			return refuse(api.BadRequest, "the body broke off after %d bytes: %v", len(c.body), err)
		}
	}
	_ = control.SetReadDeadline(time.Time{})
	return nil
}

// makeRoom grows a full body buffer. The budget is charged as bytes arrive, not
// as they are declared, or a few idle connections could hold all of it.
func (c *call) makeRoom() error {
	if len(c.body) < cap(c.body) {
		return nil
	}
	most := int64(api.MaxRequest)
	if c.r.ContentLength > 0 {
		most = c.r.ContentLength
	}
	size := min(max(2*c.heldBytes, 8<<10), most)
	if err := c.hold(size - c.heldBytes); err != nil {
		return err
	}
	// The spare byte leaves room to learn whether the body ends there.
	c.body = append(make([]byte, 0, size+1), c.body...)
	return nil
}

// hold charges bytes to the budget until the request is answered.
func (c *call) hold(bytes int64) error {
	if c.heldBytes+bytes > c.limits.bodyBytes {
		return refuse(api.TooLarge, "once decoded, the body is over the limit of %d bytes that this server has memory for; send less at a time", c.limits.bodyBytes)
	}
	if !c.bodyBytes.take(bytes) {
		return refuse(api.Overloaded, "this server is at its limit of %d bytes of request bodies in flight", c.limits.bodyBytes)
	}
	c.heldBytes += bytes
	return nil
}

// holdFile finds room for a transfer, for all of its time. Once a quarter of the budget
// is taken, new ones are frugal, so that the rest serves many more.
func (c *call) holdFile(f *file.File, size int64) error {
	frugal, bytes := f.Buffers()
	if c.fileBytes.used.Load()+min(bytes, size) > c.limits.fileBytes/4 {
		f.Frugal()
		bytes = frugal
	}
	if bytes = min(bytes, size); !c.fileBytes.take(bytes) {
		return refuse(api.Overloaded, "this server is at its limit of %d bytes for uploads and downloads", c.limits.fileBytes)
	}
	c.heldForFile = bytes
	return nil
}

// discardBody reads on for a moment after a refusal. Many clients send their
// whole body before they look at the reply, and if the connection closed under
// them they would see a reset in place of the reason.
func (c *call) discardBody() {
	control := http.NewResponseController(c.w)
	if control.Flush() == nil && control.SetReadDeadline(time.Now().Add(c.limits.linger)) == nil {
		_, _ = io.CopyN(io.Discard, c.r.Body, 4*api.MaxRequest)
	}
}

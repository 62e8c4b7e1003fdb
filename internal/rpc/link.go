package rpc

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Frames that answer for a call may overfill the queue by this much, so
	// that a full queue can still report that it is full.
	noticeRoom = 4 << 20
	// A write buffer that grew past this is not kept for reuse.
	keptBuffer = 1 << 20
)

var (
	errQueueFull = overload{errors.New("too many bytes are waiting to be written")}
	errSilent    = errors.New("the peer went silent")
)

// link is one end of a connection, the same for client and server. Senders only
// append to a queue, and one goroutine writes all that has gathered there.
type link struct {
	conn   net.Conn
	limits limits
	heard  atomic.Bool   // bytes have arrived since the last beat
	calls  atomic.Int64  // in flight, counted by the link's owner
	done   chan struct{} // closed when err is set

	mu      sync.Mutex
	filled  sync.Cond // queue is not empty, or err is set
	emptied sync.Cond // queue was taken, or err is set
	queue   []byte
	first   int    // bytes of the first frame in queue, which alone may be over the limit
	taken   uint64 // bytes ever taken from queue; final once err is set
	err     error  // why the link ended
}

func newLink(conn net.Conn, limits limits) *link {
	l := &link{conn: conn, limits: limits, done: make(chan struct{})}
	l.filled.L, l.emptied.L = &l.mu, &l.mu
	return l
}

// run passes each frame to receive, which may wait only for its body, until the link ends.
func (l *link) run(receive func(frame, unread) error) {
	var workers sync.WaitGroup
	defer workers.Wait()
	workers.Go(l.writeAll)
	workers.Go(l.beat)

	r := bufio.NewReaderSize(l, bufferSize)
	for {
		f, body, err := readHeader(r)
		switch {
		case err != nil:
		case f.kind == kindBeat:
			err = body.skip()
		default:
			err = receive(f, body)
		}
		if err != nil {
			l.end(err)
			return
		}
	}
}

// Read counts any byte as a sign of life, since a beat may be queued behind a
// large frame on a slow network.
func (l *link) Read(p []byte) (int, error) {
	n, err := l.conn.Read(p)
	if n > 0 {
		l.heard.Store(true)
	}
	return n, err
}

// trySend queues f if there is room, and returns its offset in the stream.
func (l *link) trySend(f frame) (offset uint64, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.enqueue(f, l.limits.queuedBytes)
}

// send waits for room and queues f, unless the link ends first.
func (l *link) send(f frame) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for {
		if _, err := l.enqueue(f, l.limits.queuedBytes); err == nil || l.err != nil {
			return
		}
		l.emptied.Wait()
	}
}

// notify queues a small frame at once, or ends a link whose peer does not read.
func (l *link) notify(f frame) {
	l.mu.Lock()
	_, err := l.enqueue(f, max(l.limits.queuedBytes, l.first)+noticeRoom)
	l.mu.Unlock()
	if err != nil {
		l.end(err)
	}
}

func (l *link) enqueue(f frame, limit int) (offset uint64, err error) {
	if l.err != nil {
		return 0, l.err
	}
	if len(l.queue) > 0 && len(l.queue)+f.size() > limit {
		return 0, errQueueFull
	}
	if len(l.queue) == 0 {
		l.first = f.size()
	}
	offset = l.taken + uint64(len(l.queue))
	l.queue = f.appendTo(l.queue)
	l.filled.Signal()
	return offset, nil
}

func (l *link) writeAll() {
	var batch []byte
	for {
		if cap(batch) > keptBuffer {
			batch = nil
		}
		if batch = l.take(batch[:0]); batch == nil {
			return
		}
		if _, err := l.conn.Write(batch); err != nil {
			l.end(err)
			return
		}
	}
}

// take waits for frames and swaps them for spare. It returns nil at the end.
func (l *link) take(spare []byte) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.queue) == 0 && l.err == nil {
		l.filled.Wait()
	}
	if l.calls.Load() > 1 && len(l.queue) < bufferSize {
		// Other calls may be about to add frames, and a write costs far more
		// than letting them. A lone call does not wait.
		l.mu.Unlock()
		runtime.Gosched()
		l.mu.Lock()
	}
	batch := l.queue
	l.queue = spare
	l.taken += uint64(len(batch))
	l.emptied.Broadcast()
	return batch
}

// beat counts ticks and not time, so that a process which was itself paused
// does not blame its peers on waking.
func (l *link) beat() {
	ticker := time.NewTicker(l.limits.beat)
	defer ticker.Stop()
	for silent := 0; silent < l.limits.silentBeats; {
		select {
		case <-l.done:
			return
		case <-ticker.C:
		}
		l.notify(frame{kind: kindBeat})
		if silent++; l.heard.Swap(false) {
			silent = 0
		}
	}
	l.end(fmt.Errorf("%w for %v", errSilent, l.limits.patience()))
}

// end closes the link and drops what is queued. The first reason is kept.
func (l *link) end(why error) {
	l.mu.Lock()
	if l.err != nil {
		l.mu.Unlock()
		return
	}
	l.err, l.queue = why, nil
	close(l.done)
	l.filled.Signal()
	l.emptied.Broadcast()
	l.mu.Unlock()
	l.conn.Close()
}

func (l *link) ended() bool {
	select {
	case <-l.done:
		return true
	default:
		return false
	}
}

// loss is the error for the frame that was queued at offset on an ended link.
func (l *link) loss(offset uint64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	err := fmt.Errorf("connection to %s lost: %w", l.conn.RemoteAddr(), l.err)
	if offset >= l.taken {
		return notSent(err)
	}
	return err
}

func notSent(why error) error { return fmt.Errorf("%w: %w", ErrNotSent, why) }

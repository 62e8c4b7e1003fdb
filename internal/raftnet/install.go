package raftnet

import (
	"io"
	"time"
)

// incoming is a snapshot on its way in. Raft reads it on its main goroutine, and
// cannot vote meanwhile. So a read ends once the sender has been silent for one
// timeout, both here and in its heartbeats.
type incoming struct {
	t    *Transport
	term uint64
	from io.Reader
}

func (in incoming) Read(p []byte) (int, error) {
	finished := make(chan struct{})
	defer close(finished)
	defer time.AfterFunc(in.t.cfg.Timeout, func() { in.watch(finished) }).Stop()
	return in.from.Read(p)
}

func (in incoming) watch(finished <-chan struct{}) {
	for {
		select { // first, so that a process that was suspended finds what has arrived
		case <-finished:
			return
		case <-time.After(in.t.cfg.Timeout / 8):
		}
		if n := in.t.latestNotice(); n.term != in.term || time.Since(n.heard) > in.t.cfg.Timeout {
			in.t.stream.hangUp("") // Raft does not say which connection it is; the others dial again
			return
		}
	}
}

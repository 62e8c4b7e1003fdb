package roster

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/parterre-kv/parterre/internal/rpc"
	"github.com/parterre-kv/parterre/raftgroup"
)

const (
	service         = "roster"
	maxDials        = 128
	exchangeTimeout = 10 * time.Second // a silent peer fails sooner; this is for a stuck disk
	reportEvery     = 3 * time.Second

	// News is sent at once. These pauses only pace the search for servers that
	// are down, and grow with their number to keep the total rate bounded.
	firstPause      = 20 * time.Millisecond
	longestPause    = 500 * time.Millisecond
	pausePerContact = 20 * time.Millisecond
)

type dialler func(ctx context.Context, addr, service string) (net.Conn, error)

// Start answers other servers on port, and begins to meet them.
func (r *Roster) Start(port *raftgroup.Port) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.open.Err() != nil {
		return errClosed
	}
	if r.server != nil {
		return errors.New("the roster is already started")
	}
	l, err := port.Listen(service)
	if err != nil {
		return err
	}
	r.dial = port.DialAddr
	r.server = rpc.Serve(l, r.answer)
	r.agent.begin()
	if !r.agent.formed() {
		r.workers.Go(r.report)
	}
	return nil
}

func (r *Roster) answer(_ context.Context, request []byte) []byte {
	n, err := decodeNote(request)
	if err == nil {
		r.update(func() { n, err = r.agent.answer(n) })
	}
	if err != nil {
		n = note{Problem: err.Error()}
	}
	return n.encode()
}

// update runs a step of the agent, and publishes its result.
func (r *Roster) update(step func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	step()
	r.publish()
}

// hurry has addr greeted at once. The agent calls it, under mu.
func (r *Roster) hurry(addr string) {
	if r.open.Err() != nil {
		return
	}
	wake, ok := r.greeters[addr]
	if !ok {
		wake = make(chan struct{}, 1)
		r.greeters[addr] = wake
		r.workers.Go(func() { r.keepGreeting(addr, wake) })
	}
	select {
	case wake <- struct{}{}:
	default:
	}
}

func (r *Roster) keepGreeting(addr string, wake chan struct{}) {
	for pause := firstPause; ; {
		select {
		case <-wake:
			pause = firstPause
		case <-time.After(pause):
			pause *= 2
		case <-r.open.Done():
			return
		}
		r.mu.Lock()
		if !r.agent.wants(addr) {
			delete(r.greeters, addr)
			r.mu.Unlock()
			return
		}
		greeting := r.agent.greeting(addr)
		pause = min(pause, max(longestPause, pausePerContact*time.Duration(len(r.greeters))))
		r.mu.Unlock()

		answer, err := r.exchange(addr, greeting)
		switch {
		case r.open.Err() != nil:
			return
		case err != nil:
			r.update(func() { r.agent.unanswered(addr, greeting, err) })
		default:
			r.update(func() { r.agent.answered(addr, greeting, answer) })
		}
	}
}

// exchange dials anew each time: greetings are few, and a host name may move.
func (r *Roster) exchange(addr string, greeting note) (note, error) {
	r.dials <- struct{}{}
	defer func() { <-r.dials }()
	ctx, cancel := context.WithTimeout(r.open, exchangeTimeout)
	defer cancel()
	client := rpc.NewClient(func(ctx context.Context) (net.Conn, error) { return r.dial(ctx, addr, service) })
	defer client.Close()
	answer, err := client.Call(ctx, greeting.encode())
	if err != nil {
		return note{}, rootCause(err)
	}
	return decodeNote(answer)
}

// rootCause cuts an error down to "connection refused" or the like, since a
// report lists many and names their addresses itself.
func rootCause(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}

// report logs what the server is waiting for, less and less often.
func (r *Roster) report() {
	for pause := r.reportEvery; ; pause = min(2*pause, 10*r.reportEvery) {
		select {
		case <-time.After(pause):
			r.mu.Lock()
			formed, progress := r.agent.formed(), r.agent.progress()
			r.mu.Unlock()
			if !formed {
				r.logger.Info("waiting for the cluster to form", "progress", progress)
			}
		case <-r.settled:
			if r.refusal == nil {
				r.logger.Info("the cluster has formed", "cluster", r.ClusterID(), "servers", len(r.Members()))
			}
			return
		case <-r.open.Done():
			return
		}
	}
}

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
	maxDials        = 32
	exchangeTimeout = 10 * time.Second // a silent peer fails sooner; this is for a stuck disk
	reportEvery     = 3 * time.Second
	lingerFor       = 2 * time.Second // see Config.lingers

	// News is sent at once, and a server that starts greets the others itself.
	// Pauses only pace the rest: the first retry of an address that failed, and
	// the check that a server is still up, to which retries back off. Both grow
	// with the number of addresses, which bounds the total rate.
	retryPerAddress = 25 * time.Millisecond
	checkPerAddress = 200 * time.Millisecond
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
	if r.agent.lingering {
		r.workers.Go(r.linger)
	}
	return nil
}

func (r *Roster) linger() {
	select {
	case <-time.After(r.lingerFor):
		r.update(r.agent.standAlone)
	case <-r.open.Done():
	}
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
	if r.open.Err() != nil || r.dial == nil {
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

// keepGreeting greets addr for as long as the agent wants.
func (r *Roster) keepGreeting(addr string, wake chan struct{}) {
	for pause, retry := checkPerAddress, retryPerAddress; ; {
		select {
		case <-wake:
		case <-time.After(pause):
		case <-r.open.Done():
			return
		}
		r.dials <- struct{}{} // first, so that the greeting has the latest news
		greeting, addresses, ok := r.nextGreeting(addr)
		if !ok {
			<-r.dials
			return
		}
		answer, err := r.exchange(addr, greeting)
		<-r.dials

		switch {
		case r.open.Err() != nil:
			return
		case err != nil:
			r.update(func() { r.agent.unanswered(addr, greeting, err) })
			pause, retry = time.Duration(addresses)*retry, min(2*retry, checkPerAddress)
		default:
			r.update(func() { r.agent.answered(addr, greeting, answer) })
			pause, retry = time.Duration(addresses)*checkPerAddress, retryPerAddress
		}
	}
}

// nextGreeting returns the note for addr and how many addresses are being
// greeted, or else retires addr's greeter.
func (r *Roster) nextGreeting(addr string) (greeting note, addresses int, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.agent.wants(addr) {
		delete(r.greeters, addr)
		return note{}, 0, false
	}
	select {
	case <-r.greeters[addr]: // this greeting carries that news too
	default:
	}
	return r.agent.greeting(addr), len(r.greeters), true
}

// exchange dials anew each time: greetings are few, and a host name may move.
func (r *Roster) exchange(addr string, greeting note) (note, error) {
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
				r.logger.Info("found the cluster", "cluster", r.ClusterID())
			}
			return
		case <-r.open.Done():
			return
		}
	}
}

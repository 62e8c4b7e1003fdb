package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/rpc"
)

// A leader's commit index is good for a read if no later leader had been elected
// when the read arrived. That is so if a quorum of voters, each looked at after
// the read arrived, is in no later term: an election would have moved one of them.
// The voters are those of the leader's latest configuration, taken after the read
// arrived. The first election since can have used only that one or a neighbour,
// and their quorums overlap.
//
// Raft's VerifyLeader does not show this, since it counts non-voters and replies
// to earlier messages. So the voters are asked directly, on a service of its own,
// where the answer also waits behind no disk write.

var readFormat = pack.Format{Name: "Raft read message", Version: 1}

// pollPause is how long a voter that failed to confirm a round is left alone.
const pollPause = 50 * time.Millisecond

type question struct {
	// WantIndex asks the leader for a read index. Without it only the term is wanted.
	WantIndex bool   `msgpack:"w"`
	From      string `msgpack:"f"`
	Term      uint64 `msgpack:"t"` // the asker's, taken after its reads arrived
}

type answer struct {
	Term    uint64 `msgpack:"t"`
	Index   uint64 `msgpack:"i"`
	Refusal string `msgpack:"r"`
}

func (g *Group[R]) readClient(id string) *rpc.Client {
	return rpc.NewClient(func(ctx context.Context) (net.Conn, error) {
		return g.cfg.Port.Dial(ctx, portID(id), g.cfg.readService(id))
	})
}

func ask(ctx context.Context, peer *rpc.Client, q question) (answer, error) {
	reply, err := peer.Call(ctx, pack.Marshal(readFormat, &q))
	if err != nil {
		return answer{}, err
	}
	a, err := pack.Unmarshal[answer](readFormat, reply)
	if err == nil && a.Refusal != "" {
		err = errors.New(a.Refusal)
	}
	return a, err
}

// answer serves the read service.
func (g *Group[R]) answer(ctx context.Context, request []byte) []byte {
	a := answer{Term: g.raft.CurrentTerm()}
	q, err := pack.Unmarshal[question](readFormat, request)
	if err == nil && q.WantIndex {
		a.Term, a.Index, err = g.indexFor(ctx, q)
	}
	if err != nil {
		a.Refusal = err.Error()
	}
	return pack.Marshal(readFormat, &a)
}

func (g *Group[R]) indexFor(ctx context.Context, q question) (term, index uint64, err error) {
	r, witness := g.reign.Load(), q.From
	switch {
	case r.queue == nil:
		return 0, 0, errors.New("it does not lead")
	case !includes(g.Members(), q.From):
		return 0, 0, errors.New("this replica has been removed")
	case q.Term > r.term:
		witness = ""
	}
	index, err = g.readIndex(ctx, r, witness)
	return r.term, index, err
}

// leaderLink is a follower's source: it asks the leader.
type leaderLink[R any] struct {
	group  *Group[R]
	leader string
	client *rpc.Client
}

func (l *leaderLink[R]) readIndex(ctx context.Context) (uint64, error) {
	g := l.group
	a, err := ask(ctx, l.client, question{WantIndex: true, From: g.cfg.ID, Term: g.raft.CurrentTerm()})
	if err != nil {
		return 0, fmt.Errorf("ask %s: %w", l.leader, err)
	}
	if a.Index > g.raft.AppliedIndex() {
		// Otherwise Raft would learn of the commit only with the next append or heartbeat.
		g.transport.Notify(l.leader, a.Term, a.Index)
	}
	return a.Index, nil
}

func (l *leaderLink[R]) close() { l.client.Close() }

// poll is the leader's source: it asks the other voters for their terms. Each
// has a goroutine and one question out at a time, so a slow or dead voter holds
// up no round and costs little.
type poll[R any] struct {
	group  *Group[R]
	reign  *reign[R]
	voters []string
	others []chan chan<- error // for each other voter, where the newest round wants its verdict
	cancel context.CancelFunc
	tasks  sync.WaitGroup
}

// follow starts a goroutine for each voter but this member, if they have changed.
func (p *poll[R]) follow(voters []string) {
	if slices.Equal(voters, p.voters) {
		return
	}
	p.close()
	ctx, cancel := context.WithCancel(p.reign.ctx)
	p.voters, p.others, p.cancel = voters, nil, cancel
	for _, id := range voters {
		if id != p.group.cfg.ID {
			requests := make(chan chan<- error, 1)
			p.others = append(p.others, requests)
			p.tasks.Go(func() { p.question(ctx, id, requests) })
		}
	}
}

func (p *poll[R]) readIndex(ctx context.Context) (uint64, error) {
	p.follow(votersOf(p.group.Members()))
	index, err := p.group.commitIndex(p.reign) // which shows that those were this reign's voters
	if err != nil {
		return 0, err
	}
	verdicts := make(chan error, len(p.others))
	for _, requests := range p.others {
		select {
		case <-requests: // of a round that finished without this voter
		default:
		}
		requests <- verdicts
	}
	needed := len(p.voters) / 2 // besides this member, since a leader keeps its vote
	for spare := len(p.others) - needed; needed > 0; {
		select {
		case err = <-verdicts:
		case <-ctx.Done():
			return 0, errors.New("no quorum of voters answered in time")
		}
		if err == nil {
			needed--
		} else if spare--; spare < 0 {
			return 0, fmt.Errorf("no quorum of voters confirms this leader: %w", err)
		}
	}
	return index, nil
}

func (p *poll[R]) question(ctx context.Context, id string, requests <-chan chan<- error) {
	client := p.group.readClient(id)
	defer client.Close()
	for {
		select {
		case verdict := <-requests:
			a, err := ask(ctx, client, question{})
			if err == nil && a.Term > p.reign.term {
				err = fmt.Errorf("%s is in a later term", id)
			}
			verdict <- err
			if err != nil {
				sleep(ctx, pollPause)
			}
		case <-ctx.Done():
			return
		}
	}
}

func (p *poll[R]) close() {
	p.cancel()
	p.tasks.Wait()
}

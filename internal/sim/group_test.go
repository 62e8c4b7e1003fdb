package sim

import (
	"bytes"
	"io"
	"reflect"
)

type machine[C, O any] interface {
	Apply(C) (O, error)
	Snapshot() func(io.Writer) error
	Restore(io.Reader) error
}

// group stands in for Raft: one log, a leader that has applied all of it, and a
// follower that lags. Every replica must answer every command alike.
type group[M machine[C, O], C interface{ Encode() []byte }, O any] struct {
	world  *world
	empty  func() M
	decode func([]byte) (C, error)

	log              []entry[O]
	leader, follower M
	followed         int // entries that the follower has applied

	// The snapshot is written only when it is needed, so a view that later
	// commands could change would show.
	snapshot   func(io.Writer) error
	snapshotAt int
}

type entry[O any] struct {
	data    []byte
	outcome O
	at      int
}

func newGroup[M machine[C, O], C interface{ Encode() []byte }, O any](w *world, empty func() M, decode func([]byte) (C, error)) *group[M, C, O] {
	g := &group[M, C, O]{world: w, empty: empty, decode: decode, leader: empty(), follower: empty()}
	g.takeSnapshot()
	return g
}

func (g *group[M, C, O]) apply(m M, data []byte) O {
	command, err := g.decode(data)
	g.world.must(err)
	outcome, err := m.Apply(command)
	g.world.must(err)
	return outcome
}

func (g *group[M, C, O]) commit(command C) O {
	data := command.Encode()
	outcome := g.apply(g.leader, data)
	g.log = append(g.log, entry[O]{data, outcome, g.world.now})
	return outcome
}

func (g *group[M, C, O]) replay(m M, from, to int) {
	for i, e := range g.log[from:to] {
		if outcome := g.apply(m, e.data); !reflect.DeepEqual(outcome, e.outcome) {
			g.world.violate("replicas differ at entry %d: %+v, then %+v", from+i, e.outcome, outcome)
		}
	}
}

func (g *group[M, C, O]) follow(entries int) {
	to := min(len(g.log), g.followed+entries)
	g.replay(g.follower, g.followed, to)
	g.followed = to
}

// followedSince returns a time before which the follower has missed nothing.
func (g *group[M, C, O]) followedSince() int {
	if g.followed == len(g.log) {
		return g.world.now
	}
	return g.log[g.followed].at
}

func (g *group[M, C, O]) takeSnapshot() {
	g.snapshot, g.snapshotAt = g.leader.Snapshot(), len(g.log)
}

// restart replaces the leader by one built from the snapshot and the log.
func (g *group[M, C, O]) restart() {
	var saved bytes.Buffer
	g.world.must(g.snapshot(&saved))
	g.leader = g.empty()
	g.world.must(g.leader.Restore(&saved))
	g.replay(g.leader, g.snapshotAt, len(g.log))
}

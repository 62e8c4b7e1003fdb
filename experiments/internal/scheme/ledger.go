package scheme

import (
	"time"

	"github.com/parterre-kv/parterre/partition"
)

// Ledger is the account of one scheme in one run.
type Ledger struct {
	Touches partition.Touches // by region; whoever scores a stretch clears them
	Records []uint64          // by region

	Plans    int
	Planning time.Duration // spent on all the plans, by the real clock
	Moves    int           // the plans that moved a record
	Moved    int           // records, over all the moves

	// HasHomes says that a write first commits at its record's home. That takes
	// HomeMessages more messages than the paper's rules count.
	HasHomes     bool
	HomeMessages uint64

	machines int
	replicas [][]int  // the machines of each region
	toAll    []uint64 // by region: messages sent to each of its machines
	toAny    []uint64 // by region: messages that its machines take in turn
}

func newLedger(machines int, replicas [][]int) *Ledger {
	k := len(replicas)
	return &Ledger{
		Touches: partition.NewTouches(k), Records: make([]uint64, k),
		machines: machines, replicas: replicas, toAll: make([]uint64, k), toAny: make([]uint64, k),
	}
}

// Measured returns a ledger of the messages that real servers counted, which
// include the homes' commits. It knows nothing of regions.
func Measured(messages []uint64) *Ledger {
	n := len(messages)
	return &Ledger{HasHomes: true, machines: n, replicas: unreplicated(n, n), toAll: messages, toAny: make([]uint64, n)}
}

// Plan counts and times one plan.
func (l *Ledger) Plan(plan func()) {
	start := time.Now()
	plan()
	l.Planning += time.Since(start)
	l.Plans++
}

// Messages returns how many messages each machine has been sent.
func (l *Ledger) Messages() []uint64 {
	messages := make([]uint64, l.machines)
	for region, machines := range l.replicas {
		n := uint64(len(machines))
		for turn, machine := range machines {
			messages[machine] += l.toAll[region] + (l.toAny[region]+n-1-uint64(turn))/n
		}
	}
	return messages
}

// update counts a write at every machine of the record's old and new region.
// The old is [partition.Nowhere] for a new record.
func (l *Ledger) update(from, to int) {
	l.Touches.Update(from, to)
	l.toAll[to]++
	if from == to {
		return
	}
	l.Records[to]++
	if from != partition.Nowhere {
		l.toAll[from]++
		l.Records[from]--
	}
}

// search counts a message to one machine of each region read, and a touch for
// each match.
func (l *Ledger) search(read, matches []int, regionOf []int32) {
	for _, region := range read {
		l.toAny[region]++
	}
	touches := l.Touches.Searches
	for _, record := range matches {
		touches[regionOf[record]]++
	}
}

// unreplicated deals k regions to the machines in turn, one machine to each.
func unreplicated(k, machines int) [][]int {
	replicas := make([][]int, k)
	for region := range replicas {
		replicas[region] = []int{region % machines}
	}
	return replicas
}

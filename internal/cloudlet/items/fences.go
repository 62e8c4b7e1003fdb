package items

import "slices"

// ticket dates a call among the debts of the server that makes it.
type ticket struct {
	Run   uint64 // random, at each start
	Debts uint64 // how many it had incurred
}

// maxFences is far more than the runs that can have calls under way.
const maxFences = 4096

// fences shut out the changes that a server gave up on before it sent a drop. They
// may have lain in a socket meanwhile, and would bring back old values.
type fences struct {
	debts map[uint64]uint64 // of each run's latest drop
	runs  []uint64          // the one that sent a drop longest ago first
}

func (f *fences) raise(t ticket) {
	f.runs = append(slices.DeleteFunc(f.runs, func(run uint64) bool { return run == t.Run }), t.Run)
	f.debts[t.Run] = max(f.debts[t.Run], t.Debts)
	if len(f.runs) > maxFences {
		delete(f.debts, f.runs[0])
		f.runs = f.runs[1:]
	}
}

func (f *fences) shutOut(t ticket) bool { return t.Debts < f.debts[t.Run] }

package plan_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/demand"
	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/plan"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

// Every world has these attributes.
const (
	x record.Attr = iota
	y
	z
)

// world is one collection, a sampler for each region and a planner, on a clock of its own.
type world struct {
	*rand.Rand
	plan.Collection
	t                      testing.TB
	planner                plan.Planner
	samplers               []*demand.Sampler
	elapsed                time.Duration
	records                []record.Record
	values                 [][]record.Value // by attribute and record, for searches to scan
	moveTakes, movingUntil time.Duration    // no decision is asked for during a move
	manual                 bool
}

// newWorld returns n records, spread evenly over every attribute from 0 to 1,
// in k regions of equal width on x.
func newWorld(t testing.TB, k, n int) *world {
	w := &world{Rand: rand.New(rand.NewPCG(regions.Hash(t.Name()), 0)), t: t}
	var cuts []regions.Point
	for i := 1; i < k; i++ {
		cuts = append(cuts, regions.Point{Value: string(record.FloatValue(float64(i) / float64(k)))})
	}
	w.Map, _ = regions.Cut(1, int(x), cuts)
	w.Records, w.Servers = n, k
	for range k {
		w.samplers = append(w.samplers, demand.NewSharingSampler(w.Uint64()))
	}
	for a := range 10 {
		w.Attributes = append(w.Attributes, record.Attribute{Name: string("xyzabcdefg"[a]), Type: record.Float})
	}
	for range w.Attributes {
		w.values = append(w.values, make([]record.Value, n))
	}
	for id := range n {
		fields := make([]record.Field, len(w.Attributes))
		for a := range fields {
			fields[a] = record.Field{Attr: record.Attr(a), Value: record.FloatValue(w.Float64())}
			w.values[a][id] = fields[a].Value
		}
		w.records = append(w.records, record.New(fmt.Sprint("r", id), fields, ""))
	}
	return w
}

func (w *world) now() time.Time { return time.Unix(1e9, 0).Add(w.elapsed) }

func (w *world) anyone() int { return w.IntN(len(w.records)) }

func (w *world) between(low, high float64) float64 { return low + (high-low)*w.Float64() }

func (w *world) set(id int, attr record.Attr, v float64) { w.setValue(id, attr, record.FloatValue(v)) }

func (w *world) setValue(id int, attr record.Attr, v record.Value) {
	old := w.records[id]
	w.records[id] = old.Patch(record.New(old.ID(), []record.Field{{Attr: attr, Value: v}}, ""), false)
	w.values[attr][id] = v
	w.samplers[id%w.Servers].Updated(w.now(), []record.Change{{Old: old, New: w.records[id]}})
}

func boxOf(low, high float64, attrs ...record.Attr) (box cql.Box) {
	for _, attr := range slices.Sorted(slices.Values(attrs)) {
		box.Ranges = append(box.Ranges, cql.Range{Attr: attr, Low: record.FloatValue(low), High: record.FloatValue(high)})
	}
	return box
}

// count is a search that returns no records.
func (w *world) count(box cql.Box) {
	w.samplers[w.IntN(w.Servers)].Asked(w.now(), func() []cql.Box { return []cql.Box{box} })
}

func (w *world) search(box cql.Box) {
	w.count(box)
	answers := make([][]record.Record, w.Map.Regions())
	for id, r := range w.records {
		if !slices.ContainsFunc(box.Ranges, func(span cql.Range) bool { v := w.values[span.Attr][id]; return v < span.Low || v >= span.High }) {
			region := w.regionOf(r)
			answers[region] = append(answers[region], r)
		}
	}
	for region, answer := range answers {
		if len(answer) > 0 {
			w.samplers[region].Answered(w.now(), answer)
		}
	}
}

// narrow searches a fiftieth of the attributes' range.
func (w *world) narrow(attrs ...record.Attr) {
	low := w.between(-0.02, 1)
	w.search(boxOf(low, low+0.02, attrs...))
}

func (w *world) regionOf(r record.Record) int { return feed.Locate(w.Map, r, regions.Hash(r.ID())) }

// run calls op so many times a second, and returns the planner's moves.
func (w *world) run(d time.Duration, perSecond float64, op func()) (moves []plan.Move) {
	gap := time.Duration(float64(time.Second) / perSecond)
	for end, nextOp := w.elapsed+d, w.elapsed; w.elapsed < end; {
		look := w.elapsed + plan.Period
		for ; nextOp < look; nextOp += gap {
			w.elapsed = nextOp
			op()
		}
		w.elapsed = look
		if move, due := w.look(); due {
			moves = append(moves, move)
		}
	}
	return moves
}

func (w *world) look() (move plan.Move, due bool) {
	q := w.planner.Question(&w.Collection, time.Second)
	var digests []demand.Digest
	for i, s := range w.samplers {
		var census []record.Record
		if q.Census && i == 0 {
			census = w.records[:min(len(w.records), demand.CensusSize)]
		}
		digests = append(digests, s.Digest(w.now(), q, census))
	}
	if err := w.planner.Observe(w.now(), &w.Collection, digests); err != nil {
		w.t.Fatal(err)
	}
	if w.manual || w.elapsed < w.movingUntil {
		return move, false
	}
	if move, due = w.planner.Decide(w.now(), &w.Collection); due && move.Cuts == nil {
		w.Map = regions.Uncut(w.Map.Epoch()+1, w.Map.Regions())
	} else if due {
		w.Map, _ = regions.Cut(w.Map.Epoch()+1, int(move.Axis), move.Cuts)
		w.Axis = move.Axis
	}
	if due {
		w.movingUntil = w.elapsed + w.moveTakes
	}
	return move, due
}

func (w *world) uncut() { w.Map = regions.Uncut(w.Map.Epoch()+1, w.Map.Regions()) }

// recordsJFI scores the map on the first n records.
func (w *world) recordsJFI(n int) float64 {
	loads := make([]uint64, w.Map.Regions())
	for _, r := range w.records[:n] {
		loads[w.regionOf(r)]++
	}
	return partition.JFI(loads)
}

func (w *world) wantMoves(moves []plan.Move, least, most int) {
	w.t.Helper()
	if len(moves) < least || len(moves) > most {
		for _, m := range moves[:min(len(moves), 5)] {
			w.t.Logf("%.3f to %.3f: %s", m.Before, m.Planned, m.Detail)
		}
		w.t.Fatalf("%d moves by %v, want %d to %d", len(moves), w.elapsed, least, most)
	}
}

// wantObstacle takes "" for none.
func (w *world) wantObstacle(cause plan.Cause) (got plan.Obstacle) {
	w.t.Helper()
	var held *plan.Obstacle
	if w.manual {
		held = &plan.Obstacle{Cause: plan.Manual}
	}
	if o := w.planner.Obstacle(w.now(), &w.Collection, held); o != nil {
		got = *o
	}
	if got.Cause != cause {
		w.t.Errorf("the obstacle is %+v, want %q", got, cause)
	}
	return got
}

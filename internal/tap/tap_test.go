package tap

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/record"
)

var seeds = flag.Uint64("seeds", 500, "how many seeds to play")

var schema = record.NewSchema([]record.Attribute{{Name: "x", Type: record.Int}}, "", "")

func equalTo(t *testing.T, x int) *cql.Filter {
	f, err := cql.Compile(fmt.Sprint("x = ", x), nil, schema)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func put(position, x int) changelog.Entry {
	return changelog.Entry{Position: uint64(position), New: record.New("a", []record.Field{{Value: record.IntValue(int64(x))}}, "").Stamp(uint64(position), 0)}
}

type replica struct {
	tap     *Tap
	logs    *changelog.Logs
	applied int
}

func (r *replica) serve(p Poll, room int) Reply {
	return r.tap.Serve(&p, func(after uint64) changelog.Tail { return r.logs.After(1, after) }, room)
}

type server struct {
	*Subscriber
	name    string
	watches uint64
	from    map[uint64]uint64 // by watch, once it is covered
}

func (s *server) poll() Poll {
	p := s.Poll()
	p.Server = s.name
	return p
}

func counter() func() uint64 {
	var n uint64
	return func() uint64 { n++; return n }
}

// Polls are lost, repeated, delivered late and sent to replicas that lag, have
// restarted or have no room, while watches come and go.
func TestPagesHoldEveryChangeThatIsCovered(t *testing.T) {
	seen := make(map[string]int)
	for seed := range *seeds {
		rng := rand.New(rand.NewPCG(seed, 0))
		pick := func(from ...int) int { return from[rng.IntN(len(from))] }
		budget, pageBytes, room, pollBytes := pick(1000, 1<<20), pick(150, 1<<20), pick(8000, 1<<20, 1<<20), pick(1, 1<<20)
		newID := counter()
		var replicas []*replica
		var servers []*server
		for i := range 2 {
			replicas = append(replicas, &replica{tap: New(pageBytes, newID), logs: changelog.New(budget, 0)})
			servers = append(servers, &server{Subscriber: NewSubscriber(0, pollBytes), name: fmt.Sprint(i), from: make(map[uint64]uint64)})
		}
		var log []changelog.Entry
		var latest [4]record.Record
		var sent []Poll
		for asked, step := 0, 0; step < 600; step++ {
			r, s := replicas[rng.IntN(2)], servers[rng.IntN(2)]
			switch n := rng.IntN(100); {
			case n < 30:
				e, id := put(len(log)+1, rng.IntN(8)), rng.IntN(len(latest))
				e.Old, latest[id] = latest[id], e.New
				log = append(log, e)
			case n < 50:
				for ; r.applied < len(log) && rng.IntN(8) > 0; r.applied++ {
					r.logs.Append(1, log[r.applied])
				}
			case n < 54:
				s.watches++
				s.Add(s.watches, equalTo(t, rng.IntN(8)))
			case n < 57 && len(s.filters) > 0:
				watches := slices.Sorted(maps.Keys(s.filters))
				s.Remove(watches[rng.IntN(len(watches))])
			case n == 57:
				r.tap = New(pageBytes, newID)
			case n == 58:
				r.tap.Sweep()
			case n == 59:
				asked = 1 - asked
			case n < 63 && len(sent) > 0:
				r.serve(sent[rng.IntN(len(sent))], room)
			default:
				p := s.poll()
				reply := replicas[asked].serve(p, room)
				if sent = append(sent, p); rng.IntN(8) > 0 {
					if fault := s.take(p, reply, log, seen); fault != "" {
						t.Fatalf("seed %d, step %d: %s", seed, step, fault)
					}
				}
			}
		}
	}
	for _, situation := range []string{"unknown", "trimmed", "change sent", "change spared"} {
		if seen[situation] == 0 {
			t.Errorf("never came up: %s", situation)
		}
	}
}

func (s *server) take(p Poll, reply Reply, log []changelog.Entry, seen map[string]int) (fault string) {
	s.Take(&p, &reply)
	switch page := reply.Page; {
	case reply.Subscription == 0:
		seen["unknown"]++
	case page.Trimmed:
		seen["trimmed"]++
	default:
		rest := page.Entries
		for _, e := range log[p.After:page.Through] {
			if len(rest) > 0 && rest[0] == e {
				seen["change sent"]++
				rest = rest[1:]
				continue
			}
			seen["change spared"]++
			for watch, f := range s.filters {
				if from, covered := s.from[watch]; covered && e.Position > from && e.Concerns(f) {
					return fmt.Sprintf("watch %d, covered past %d, missed %d", watch, from, e.Position)
				}
			}
		}
		if len(rest) > 0 {
			return fmt.Sprintf("%d is out of order, or outside %d to %d", rest[0].Position, p.After, page.Through)
		}
	}
	for watch := range s.filters {
		if _, had := s.from[watch]; !had {
			if from, covered := s.Covers(watch); covered {
				s.from[watch] = from
			}
		}
	}
	return ""
}

func TestAServerIsSentOnlyWhatConcernsItsWatches(t *testing.T) {
	r := &replica{tap: New(1<<20, counter()), logs: changelog.New(1<<20, 0)}
	a := &server{Subscriber: NewSubscriber(0, 1<<20), name: "a"}
	b := &server{Subscriber: NewSubscriber(0, 1<<20), name: "b"}
	expect := func(s *server, room int, want ...uint64) {
		t.Helper()
		p := s.poll()
		reply := r.serve(p, room)
		s.Take(&p, &reply)
		var got []uint64
		for _, e := range reply.Page.Entries {
			got = append(got, e.Position)
		}
		if !slices.Equal(got, want) || reply.Page.Through != uint64(r.applied) {
			t.Errorf("%s was sent %v through %d, want %v through %d", s.name, got, reply.Page.Through, want, r.applied)
		}
	}
	write := func(xs ...int) {
		for _, x := range xs {
			r.applied++
			r.logs.Append(1, put(r.applied, x))
		}
	}
	const roomy = 1 << 20
	a.Add(1, equalTo(t, 1))
	a.Add(2, equalTo(t, 1))
	a.Add(3, equalTo(t, 2))
	b.Add(1, equalTo(t, 3))
	expect(a, roomy)
	expect(b, roomy)
	write(1, 2, 3, 4)
	a.Remove(3)
	expect(a, roomy, 1, 2)
	expect(b, roomy, 3)
	write(1, 2, 3, 4)
	expect(a, roomy, 5)

	// Without room for a filter, b gets everything and holds nothing.
	b.Add(2, equalTo(t, 4))
	held := r.tap.Weight()
	expect(b, held, 5, 6, 7, 8)
	if r.tap.Weight() >= held {
		t.Error("its filters stayed")
	}

	r.tap.Sweep()
	expect(b, roomy)
	if r.tap.Sweep(); r.tap.Weight() != 0 || r.tap.Empty() {
		t.Error("a sweep kept the subscription that was not polled, or ended the one that was")
	}
}

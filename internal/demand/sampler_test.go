package demand

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/parterre-kv/parterre/internal/cql"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/partition"
	"github.com/parterre-kv/parterre/regions"
)

var start = time.Unix(1e9, 0)

// placed returns a record at a value on attribute 0, and at its mirror on 1.
func placed(id int, at float64) record.Record {
	return record.New(fmt.Sprint("r", id), []record.Field{{Attr: 0, Value: record.FloatValue(at)}, {Attr: 1, Value: record.FloatValue(1 - at)}}, "")
}

func creations(n int, low, high float64) (changes []record.Change) {
	for i := range n {
		changes = append(changes, record.Change{New: placed(i, low+(high-low)*float64(i)/float64(n))})
	}
	return changes
}

func thirds(epoch uint64) regions.Map {
	m, _ := regions.Cut(epoch, 0, []regions.Point{{Value: string(record.FloatValue(1.0 / 3))}, {Value: string(record.FloatValue(2.0 / 3))}})
	return m
}

var question = Question{Map: thirds(1), Servers: 3, Rivals: []record.Attr{1}, Within: time.Second}

// gather merges the samplers' digests as the planner gets them, off the wire.
func gather(t *testing.T, samplers ...*Sampler) Digest {
	t.Helper()
	format := pack.Format{Name: "test", Version: 1}
	var digests []Digest
	for _, s := range samplers {
		d, err := pack.Unmarshal[Digest](format, pack.Marshal(format, new(s.Digest(start, question, nil))))
		if err != nil {
			t.Fatal(err)
		}
		digests = append(digests, d)
	}
	sum, err := Merge(3, digests...)
	if err != nil {
		t.Fatal(err)
	}
	return sum
}

func wantAbout(t *testing.T, got []uint64, want ...float64) {
	t.Helper()
	for i := range want {
		if math.Abs(float64(got[i])-want[i]) > 0.03*slices.Max(want) {
			t.Errorf("got %v, want about %v", got, want)
			return
		}
	}
}

func TestReservoirFavoursNoPositionAndNoPeriod(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, batch := range []int{1, 7, 1000} {
		weights := make([]float64, 20) // by tenth of the stream, and then by last digit
		for range 2000 {
			var r reservoir[int]
			for first := 0; first < 1000; first += batch {
				r.offer(min(batch, 1000-first), 16, random, func(i int) int { return first + i })
			}
			if len(r.items) >= 16 || !slices.IsSorted(r.items) {
				t.Fatalf("it holds %v", r.items)
			}
			r.thin(5, random)
			for _, item := range r.items {
				weights[item/100] += float64(r.stride) / 2000
				weights[10+item%10] += float64(r.stride) / 2000
			}
		}
		if slices.Min(weights) < 88 || slices.Max(weights) > 112 {
			t.Errorf("in batches of %d, each hundred items weigh %.0f", batch, weights)
		}
	}
}

func TestDigestsWeighServersByTheirLoad(t *testing.T) {
	busy, quiet := NewSampler(1), NewSampler(2)
	busy.Updated(start, creations(90_000, 0, 2.0/3))
	quiet.Updated(start, creations(9000, 0.7, 1))
	for i, s := range slices.Concat(slices.Repeat([]*Sampler{busy}, 700), slices.Repeat([]*Sampler{quiet}, 100)) {
		s.Asked(start, func() []cql.Box { return []cql.Box{{Ranges: []cql.Range{{Attr: record.Attr(i / 700), Low: "a"}}}} })
		s.Answered(start, []record.Record{placed(i, 0.9), placed(i, 0.9)})
	}
	d := gather(t, busy, NewSampler(3), quiet)
	touches := d.Touches.Touches(question.Map.Cuts())
	wantAbout(t, touches.Updates, 45_000, 45_000, 9000)
	wantAbout(t, touches.Searches, 0, 0, 1600)
	wantAbout(t, d.Rivals[0].Touches.Touches(question.Map.Cuts()).Updates, 9000, 45_000, 45_000)
	fromQuiet := len(slices.DeleteFunc(slices.Clone(d.Filters), func(f Filter) bool { return f[0].Attr == 0 }))
	if d.Updates != 99_000 || d.Searches != 800 || fromQuiet != 2 || len(d.Filters) < 10 || partition.JFI(d.ByID.Updates) < 0.97 {
		t.Errorf("%d updates fall by id as %v, with %d searches and filters %v", d.Updates, d.ByID.Updates, d.Searches, d.Filters)
	}
	if d := gather(t, busy); !d.Empty() || busy.Waiting() {
		t.Errorf("a second digest has %d updates", d.Updates)
	}
}

func TestAnUpdateTouchesEachOfItsRegionsOnce(t *testing.T) {
	s := NewSampler(1)
	s.Updated(start, []record.Change{{Old: placed(1, 0.1), New: placed(1, 0.2)}, {Old: placed(2, 0.5), New: placed(2, 0.9)}, {Old: placed(3, 0.9)}})
	d := gather(t, s)
	wantCounts(t, d.Touches.Touches(question.Map.Cuts()).Updates, 1, 1, 2)
	if steps := d.Rivals[0].Steps; len(steps) != 2 || steps[1].From != pointOf(1, placed(2, 0.5)) || steps[1].To != pointOf(1, placed(2, 0.9)) {
		t.Errorf("the steps are %v", steps)
	}
}

func TestASampleThatMissedItsLookIsDropped(t *testing.T) {
	s := NewSampler(1)
	s.Updated(start.Add(-2*question.Within), creations(10, 0, 1))
	if d := gather(t, s); !d.Empty() {
		t.Errorf("got %d updates", d.Updates)
	}
}

func TestDigestsThatAnswerAnotherQuestionAreRefused(t *testing.T) {
	asked := NewSampler(1).Digest(start, question, nil)
	for _, q := range []Question{{Map: thirds(1)}, {Map: regions.Uncut(1, 2), Rivals: question.Rivals}} {
		if _, err := Merge(3, asked, NewSampler(1).Digest(start, q, nil)); err == nil {
			t.Errorf("an answer to %+v was merged", q)
		}
	}
}

func TestHottestWeighsKindsByOperations(t *testing.T) {
	s := NewSampler(1)
	for i := range 3000 {
		s.Updated(start, []record.Change{{New: placed(i*(i%2), 0.5)}})
	}
	for range 1000 {
		s.Asked(start, nil)
		s.Answered(start, slices.Repeat([]record.Record{placed(-1, 0.5)}, 100))
	}
	d := gather(t, s)
	if id, share := d.Hottest(); id != "r0" || math.Abs(share-0.375) > 0.1 {
		t.Errorf("%s has %.2f", id, share)
	}
}

func TestFilterReadsWhatItsBoxesOverlap(t *testing.T) {
	box := func(attr record.Attr, low, high float64) cql.Box {
		return cql.Box{Ranges: []cql.Range{{Attr: attr, Low: record.FloatValue(low), High: record.FloatValue(high)}}}
	}
	for want, boxes := range map[int][]cql.Box{
		1: {box(0, 0.4, 0.5)}, 2: {box(0, 0.4, 0.5), box(0, 0.8, 0.9)}, 3: {box(0, 0.4, 0.5), box(1, 0.4, 0.5)},
	} {
		if got := filterAround(boxes).Reads(thirds(1)); got != want {
			t.Errorf("%v read %d regions, want %d", boxes, got, want)
		}
	}
}

func TestSamplesOfLargeRecordsAreSmall(t *testing.T) {
	for _, text := range []string{strings.Repeat("a", maxText), strings.Repeat("a", 9000), "a" + strings.Repeat("é", 9000)} {
		r := record.New("big", []record.Field{{Attr: 0, Value: record.StringValue(text)}}, strings.Repeat("x", 30_000))
		p := pointOf(0, outline(r))
		if len(outline(r)) > maxHeld || p != pointOf(0, r) || len(p.Value) > 1+maxText || !utf8.ValidString(p.Value) {
			t.Errorf("an outline of %d bytes has the point %q", len(outline(r)), p.Value)
		}
		// A cut at the point must have the record above it, as the summary does.
		if regions.Compare(p, regions.Point{Value: string(r.Get(0)), Hash: regions.Hash("big")}) > 0 {
			t.Errorf("the point of %d bytes of text lies above it", len(text))
		}
	}
}

func TestCensusStandsForEveryRecord(t *testing.T) {
	var sample []record.Record
	for _, c := range creations(300, 0, 1) {
		sample = append(sample, c.New)
	}
	wantAbout(t, Census(0, sample, 10_000).Touches(question.Map.Cuts()).Updates, 3333, 3333, 3333)
}

func TestSamplerAndMeterLoseNothingUnderConcurrentUse(t *testing.T) {
	s, m, changes := NewSampler(1), NewMeter(3), creations(100, 0, 1)
	var users sync.WaitGroup
	for range 4 {
		users.Go(func() {
			for range 100 {
				s.Updated(start, changes)
				m.Updated(start, question.Map, changes)
			}
		})
	}
	var digested uint64
	for range 20 {
		digested += s.Digest(start, question, nil).Updates
		m.Read(start, 1, true)
	}
	users.Wait()
	wantCounts(t, []uint64{digested + s.Digest(start, question, nil).Updates, m.Read(start, 1, false).Now.Updates}, 40_000, 40_000)
}

// BenchmarkUpdated is what tracking adds to a batch of 256 writes.
func BenchmarkUpdated(b *testing.B) {
	s, m, changes := NewSampler(1), NewMeter(3), creations(256, 0, 1)
	for i := 0; b.Loop(); i++ {
		s.Updated(start, changes)
		m.Updated(start, question.Map, changes)
		if i%100 == 0 {
			s.Digest(start, question, nil)
		}
	}
}

func TestASharingSamplerGivesTheSameDigest(t *testing.T) {
	changes := creations(3000, 0, 1)
	changes[0].New = record.New("large", []record.Field{{Attr: 0, Value: record.FloatValue(0.5)}}, strings.Repeat("x", 2*maxHeld))
	digest := func(s *Sampler) []byte {
		s.Updated(start, changes)
		s.Answered(start, []record.Record{changes[0].New, changes[1].New})
		return pack.Marshal(pack.Format{Name: "test", Version: 1}, new(s.Digest(start, question, nil)))
	}
	if !slices.Equal(digest(NewSharingSampler(1)), digest(NewSampler(1))) {
		t.Error("the digests differ")
	}
}

package regions

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/parterre-kv/parterre/internal/pack"
)

// Point is a record's place on an axis. The hash of its id breaks ties, so a
// cut can split any number of records that share one value.
type Point struct {
	// Value is the record's axis value in an encoding that sorts as the values
	// do. It is empty, and so lowest, when the record has none.
	Value string
	Hash  uint64
}

// Compare orders points by value and then by hash.
func Compare(a, b Point) int {
	if order := strings.Compare(a.Value, b.Value); order != 0 {
		return order
	}
	return cmp.Compare(a.Hash, b.Hash)
}

// Map gives each of k groups one region of a collection. It is immutable, and
// the zero Map has no regions.
type Map struct {
	epoch   uint64
	regions int
	axis    int
	cuts    []Point
}

// Uncut returns the map that a collection starts with: each of the k groups
// indexes the records that it is home to.
func Uncut(epoch uint64, k int) Map { return Map{epoch: epoch, regions: k} }

// Cut returns a map that cuts the attribute numbered axis into len(cuts)+1
// regions. A point on a cut belongs to the region above it.
func Cut(epoch uint64, axis int, cuts []Point) (Map, error) {
	m := Map{epoch: epoch, regions: len(cuts) + 1, axis: axis, cuts: slices.Clone(cuts)}
	if err := m.check(); err != nil {
		return Map{}, err
	}
	return m, nil
}

func (m Map) check() error {
	switch {
	case m.regions < 0 || m.regions > Slots:
		return fmt.Errorf("there cannot be %d regions: the most is %d", m.regions, Slots)
	case len(m.cuts) == 0:
		return nil
	case m.regions != len(m.cuts)+1:
		return fmt.Errorf("%d cuts do not make %d regions", len(m.cuts), m.regions)
	case m.axis < 0:
		return fmt.Errorf("no attribute is numbered %d", m.axis)
	case !slices.IsSortedFunc(m.cuts, Compare):
		return errors.New("cuts must be in rising order")
	}
	return nil
}

// Epoch tells this map from every other; a later map has a higher one.
func (m Map) Epoch() uint64 { return m.epoch }

// Regions returns how many regions there are. Region i belongs to group i.
func (m Map) Regions() int { return m.regions }

// Axis returns the attribute that the map cuts, and false if it has no cuts.
func (m Map) Axis() (int, bool) { return m.axis, len(m.cuts) > 0 }

// Cuts returns the cuts on the axis, in order.
func (m Map) Cuts() []Point { return slices.Clone(m.cuts) }

// Locate returns the region that holds a point.
func (m Map) Locate(p Point) int {
	if len(m.cuts) == 0 {
		return Home(Slot(p.Hash), m.regions)
	}
	return sort.Search(len(m.cuts), func(i int) bool { return Compare(m.cuts[i], p) > 0 })
}

// Overlap returns the first and last region that may hold axis values from
// low up to, but not including, high. An empty high is unbounded.
func (m Map) Overlap(low, high string) (first, last int) {
	if len(m.cuts) == 0 {
		return 0, m.regions - 1
	}
	last = sort.Search(len(m.cuts), func(i int) bool { return high != "" && m.cuts[i].Value >= high })
	return m.Locate(Point{Value: low}), last
}

var mapFormat = pack.Format{Name: "region map", Version: 1}

type storedMap struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Epoch    uint64
	Regions  int
	Axis     int
	Cuts     []Point
}

// MarshalBinary encodes the map in a versioned format.
func (m Map) MarshalBinary() ([]byte, error) {
	return pack.Marshal(mapFormat, &storedMap{Epoch: m.epoch, Regions: m.regions, Axis: m.axis, Cuts: m.cuts}), nil
}

// UnmarshalBinary decodes what MarshalBinary returned.
func (m *Map) UnmarshalBinary(data []byte) error {
	s, err := pack.Unmarshal[storedMap](mapFormat, data)
	if err != nil {
		return err
	}
	decoded := Map{epoch: s.Epoch, regions: s.Regions, axis: s.Axis, cuts: s.Cuts}
	if err := decoded.check(); err != nil {
		return fmt.Errorf("region map is damaged: %w", err)
	}
	*m = decoded
	return nil
}

package memory

type state uint8

const (
	item    state = iota
	spare         // a clean block that nobody has asked for
	clean         // a block that the lower tier has too
	dirty         // one that it does not have
	writing       // a dirty one on its way there, and in no order
)

type entry struct {
	colder, warmer *entry // nil while it is in no order

	key   string
	Item  // A block has only the Value.
	state state
}

func sizeOf(key string, value []byte) int64 { return int64(len(key) + cap(value) + overhead) }

func (e *entry) size() int64 { return sizeOf(e.key, e.Value) }

func (e *entry) unlink() {
	if e.colder != nil {
		e.colder.warmer, e.warmer.colder = e.warmer, e.colder
		e.colder, e.warmer = nil, nil
	}
}

// order is a ring of entries through one that stands for both of its ends.
type order struct{ end entry }

func (o *order) init() { o.end.colder, o.end.warmer = &o.end, &o.end }

// coldest returns nil if there is none.
func (o *order) coldest() *entry {
	if o.end.warmer == &o.end {
		return nil
	}
	return o.end.warmer
}

func (o *order) makeWarmest(e *entry) {
	e.unlink()
	e.linkAbove(o.end.colder)
}

func (o *order) makeColdest(e *entry) {
	e.unlink()
	e.linkAbove(&o.end)
}

func (e *entry) linkAbove(colder *entry) {
	e.colder, e.warmer = colder, colder.warmer
	e.colder.warmer, e.warmer.colder = e, e
}

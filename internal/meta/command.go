package meta

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/regions"
)

var commandFormat = pack.Format{Name: "metadata command", Version: 1}

// Command is one change to the catalog. Exactly one field is set, and every
// command is safe to repeat.
type Command struct {
	Seed    *Update   `msgpack:",omitempty"` // all that a new metadata group starts with
	Reform  *Reform   `msgpack:",omitempty"`
	Declare *Declare  `msgpack:",omitempty"`
	Move    *Move     `msgpack:",omitempty"`
	Advance *Advance  `msgpack:",omitempty"`
	Review  *Review   `msgpack:",omitempty"`
	Drop    uint64    `msgpack:",omitempty"`
	Grant   *Token    `msgpack:",omitempty"`
	Revoke  *[32]byte `msgpack:",omitempty"` // the hash of a token
}

// Encode returns the command as the log stores it.
func (c Command) Encode() []byte { return pack.Marshal(commandFormat, &c) }

// Decode reads what Encode returned.
func Decode(data []byte) (Command, error) {
	c, err := pack.Unmarshal[Command](commandFormat, data)
	if err == nil {
		err = c.check()
	}
	return c, err
}

// Declare makes a collection, or adds to one. Empty fields change nothing.
type Declare struct {
	Name       string
	Attributes []record.Attribute
	// Implied marks attributes that a write brings. They give way to what the
	// collection already has, and are left out when it is full.
	Implied  bool
	Lat, Lon string
	Axis     string
	Manual   *bool
}

// Move starts a repartition, if the collection is steady at epoch From.
type Move struct {
	Collection uint64
	From       uint64
	Axis       record.Attr
	Chosen     bool // a user named the axis, which declares it
	Cuts       []regions.Point
	ByID       bool // go back to a map with no cuts
	// Automatic marks the planner's own move, which yields to whatever a user has
	// declared since the planner looked.
	Automatic  bool
	Regrouping bool // it is a part of one
	Grounds    Grounds
}

// Advance reports that every group has finished a phase.
type Advance struct {
	Collection uint64
	Epoch      uint64 // of the collection's Map in that phase
	Phase      Phase
	Moved      int // records, when Filling
}

// Refusal says why a command changed nothing.
type Refusal uint8

// The refusals.
const (
	Busy     Refusal = iota + 1 // it may succeed once the collection is steady, or gone
	Unknown                     // there is no such collection
	Conflict                    // it contradicts what is declared
	Full                        // it would pass a limit
)

// Outcome is the result of a command.
type Outcome struct {
	Refusal Refusal
	Reason  string
	Epoch   uint64 // of the map that a Move is bringing in
}

func refuse(refusal Refusal, format string, args ...any) Outcome {
	return Outcome{Refusal: refusal, Reason: fmt.Sprintf(format, args...)}
}

// Apply carries out a command. An error means that it is not one.
func (c *Catalog) Apply(cmd Command) (Outcome, error) {
	switch {
	case cmd.Seed != nil && c.cluster == nil:
		*c = *c.With(cmd.Seed)
		return Outcome{}, nil
	case cmd.Seed != nil || c.cluster == nil:
		return refuse(Busy, "the metadata group is starting"), nil
	}
	c.revision++
	switch {
	case cmd.Reform != nil && cmd.Reform.Cluster != nil:
		return c.reform(cmd.Reform), nil
	case cmd.Declare != nil:
		return c.declare(cmd.Declare), nil
	case cmd.Move != nil:
		return c.move(cmd.Move), nil
	case cmd.Advance != nil:
		c.advance(cmd.Advance)
	case cmd.Review != nil:
		c.review(cmd.Review)
	case cmd.Drop != 0:
		c.drop(cmd.Drop)
	case cmd.Grant != nil:
		c.granted = c.revision
		return c.grant(cmd.Grant), nil
	case cmd.Revoke != nil:
		c.granted = c.revision
		c.revoke(*cmd.Revoke)
	default:
		return Outcome{}, errors.New("metadata command is empty")
	}
	return Outcome{}, nil
}

func (c *Catalog) declare(d *Declare) Outcome {
	id := layout.Collection(c.epoch+1, c.firstRegions())
	col := Collection{ID: id, Name: d.Name, Map: layout.FirstMap(id), Schema: record.NewSchema(nil, "", "")}
	switch old := c.byName[d.Name]; {
	case old == nil && len(c.byID) >= MaxCollections:
		return refuse(Full, "a cluster may have at most %d collections", MaxCollections)
	case old == nil && c.cluster.Step.Recovering():
		return refuse(Busy, "the cluster is being recovered")
	case old == nil:
	case old.Phase == Dropping:
		return refuse(Busy, "collection %s is being deleted", record.Quote(d.Name))
	default:
		col = *old
	}
	if out := col.extend(d); out.Refusal != 0 {
		return out
	}
	c.epoch = max(c.epoch, layout.FirstMap(col.ID).Epoch())
	c.store(&col)
	return Outcome{}
}

func (col *Collection) extend(d *Declare) Outcome {
	col.Attributes = slices.Clone(col.Attributes)
	typeOf := func(name string) record.Type {
		if i := slices.IndexFunc(col.Attributes, func(a record.Attribute) bool { return a.Name == name }); i >= 0 {
			return col.Attributes[i].Type
		}
		return record.Missing
	}
	for _, a := range d.Attributes {
		switch t := typeOf(a.Name); {
		case t == record.Missing && (!d.Implied || len(col.Attributes) < record.MaxAttrs):
			col.Attributes = append(col.Attributes, a)
		case t != a.Type && !d.Implied:
			return refuse(Conflict, "attribute %s has type %v, and cannot become %v", record.Quote(a.Name), t, a.Type)
		}
	}
	if d.Lat != "" {
		// A server with an old copy of the catalog would go on searching by the
		// old position, and nothing would tell it.
		if p, ok := col.Schema.Position(); ok && (col.Attributes[p.Lat].Name != d.Lat || col.Attributes[p.Lon].Name != d.Lon) {
			return refuse(Conflict, "the position is already in %s and %s, and cannot change",
				record.Quote(col.Attributes[p.Lat].Name), record.Quote(col.Attributes[p.Lon].Name))
		}
		col.Lat, col.Lon = d.Lat, d.Lon
		for _, name := range []string{d.Lat, d.Lon} {
			if t := typeOf(name); t == record.Missing {
				col.Attributes = append(col.Attributes, record.Attribute{Name: name, Type: record.Float})
			} else if !t.Numeric() {
				return refuse(Conflict, "attribute %s has type %v, and a position needs numbers", record.Quote(name), t)
			}
		}
	}
	if typeOf(d.Axis) == record.Set {
		return refuse(Conflict, "attribute %s is a set, which has no order and cannot be the axis", record.Quote(d.Axis))
	}
	if len(col.Attributes) > record.MaxAttrs {
		return refuse(Full, "a collection may have at most %d attributes", record.MaxAttrs)
	}
	col.AxisName = cmp.Or(d.Axis, col.AxisName)
	if d.Manual != nil {
		col.Manual = *d.Manual
	}
	col.Schema = record.NewSchema(col.Attributes, col.Lat, col.Lon)
	return Outcome{}
}

func (c *Catalog) move(m *Move) Outcome {
	old, k := c.byID[m.Collection], c.cluster.Slots.To
	switch {
	case old == nil || old.Phase == Dropping:
		return refuse(Unknown, "the collection was deleted")
	case old.Phase != Steady || old.Map.Epoch() != m.From:
		return refuse(Busy, "another repartition came first")
	case c.cluster.Step != seating.Settled && (c.cluster.Step != seating.Recutting || old.Map.Regions() == k || !m.Regrouping):
		return refuse(Busy, "the number of groups is changing")
	case !m.ByID && int(m.Axis) >= len(old.Attributes), m.ByID && m.Chosen:
		return refuse(Conflict, "the collection has no such axis")
	case m.Automatic && (old.Manual || old.AxisName != "" && (m.ByID || old.AxisName != old.Attributes[m.Axis].Name)):
		return refuse(Conflict, "a user has decided otherwise")
	}
	next, err := regions.Cut(c.epoch+1, int(m.Axis), m.Cuts)
	if m.ByID {
		next = regions.Uncut(c.epoch+1, k)
	}
	if err != nil || next.Regions() != k {
		return refuse(Conflict, "%d regions need %d cuts, in rising order", k, k-1)
	}
	c.epoch++
	col := *old
	col.Next, col.Phase, col.Groups = next, Filling, len(c.cluster.Groups)
	col.decide(Decision{Grounds: m.Grounds, Map: next})
	if m.Chosen {
		col.AxisName = col.Attributes[m.Axis].Name
	}
	c.store(&col)
	return Outcome{Epoch: next.Epoch()}
}

func (c *Catalog) advance(a *Advance) {
	old := c.byID[a.Collection]
	if old == nil || old.Phase != a.Phase || old.Map.Epoch() != a.Epoch {
		return
	}
	col := *old
	switch a.Phase {
	case Filling:
		col.Map, col.Next, col.Phase = col.Next, regions.Map{}, Retiring
		col.RecordsMoved += uint64(a.Moved)
		col.amendDecision(col.Map.Epoch(), func(d *Decision) { d.Moved = a.Moved })
	case Retiring:
		col.Phase = Sweeping
	case Sweeping:
		col.Phase = Steady
	case Dropping:
		delete(c.byID, col.ID)
		delete(c.byName, col.Name)
		return
	}
	c.store(&col)
}

func (c *Catalog) drop(id uint64) {
	if old := c.byID[id]; old != nil && old.Phase != Dropping {
		col := *old
		col.Phase = Dropping
		c.store(&col)
	}
}

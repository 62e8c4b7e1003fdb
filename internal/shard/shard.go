// Package shard is the state machine of one data group: a home and a region
// behind one log. What the home feeds to its own region is applied in the same
// command, so a cluster of one group pays one commit for a write.
//
// It is deterministic and does no I/O. Apply and Restore run alone; the other
// methods may run beside each other.
package shard

import (
	"errors"
	"fmt"
	"io"
	"math"
	"sync"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/internal/seating"
)

var (
	commandFormat  = pack.Format{Name: "data command", Version: 1}
	snapshotFormat = pack.Format{Name: "data snapshot", Version: 1}
)

// Limits bounds a shard.
type Limits struct {
	Home   home.Limits
	Region region.Limits
}

// Standard returns the limits that servers use. Replaying a log under other
// home limits would give other results, so they are part of the command format.
func Standard() Limits {
	return Limits{
		Home:   home.Limits{Backlog: 8 << 20, Keys: 512 << 20, Output: 2 << 20, Step: 4096, Changes: 32 << 20},
		Region: region.Limits{Departures: 16 << 20, Page: 16 << 20},
	}
}

// Shard is one group's state. Home and Region are exposed for reading.
type Shard struct {
	Home   *home.Home
	Region *region.Region

	Standing

	group  int
	limits Limits
}

// Standing is what the metadata group has told a shard.
type Standing struct {
	// Era is the oldest in which directives and orders still count.
	Era uint64
	// Halted is set between the two steps of a recovery. Nothing may be served.
	Halted    bool
	Survivors layout.Survivors
}

// New returns the empty shard of a group.
func New(birth layout.Birth, limits Limits) *Shard {
	return &Shard{
		Home: home.New(birth, limits.Home), Region: region.New(birth, limits.Region),
		Standing: Standing{Era: birth.Slots.Era, Survivors: birth.Survivors}, group: birth.Group, limits: limits,
	}
}

// Command is one step of a group's log. Exactly one field is set. Every command
// but Age is safe to repeat.
type Command struct {
	Write     *home.Write      `msgpack:",omitempty"`
	Feed      *feed.Batch      `msgpack:",omitempty"`
	Delivered layout.Positions `msgpack:",omitempty"` // by region, how far it has committed the home's feed
	Directive *meta.Directive  `msgpack:",omitempty"`
	Expire    int64            `msgpack:",omitempty"` // the time, in Unix milliseconds
	Age       bool             `msgpack:",omitempty"`
	Order     *meta.Order      `msgpack:",omitempty"`
	Piece     *home.Piece      `msgpack:",omitempty"`
	Shipped   uint64           `msgpack:",omitempty"` // the position of a parcel
	Audit     *Audit           `msgpack:",omitempty"`
}

// Encode returns the command as the log stores it.
func (c Command) Encode() []byte { return pack.Marshal(commandFormat, &c) }

// Decode reads what Encode returned.
func Decode(data []byte) (Command, error) {
	c, err := pack.Unmarshal[Command](commandFormat, data)
	if err != nil {
		return c, err
	}
	if err := c.check(); err != nil {
		return c, fmt.Errorf("decode %s: %w", commandFormat.Name, err)
	}
	return c, nil
}

// Outcome is the result of a command.
type Outcome struct {
	Dropped bool            // Write: the collection was deleted
	Written home.Written    // Write
	Applied uint64          // Feed: the position reached
	Done    bool            // Directive: this group has finished the phase
	Worked  bool            // Directive: repeating it at once is worthwhile
	Moved   int             // Directive: records that the home has copied so far
	Halted  bool            `msgpack:",omitempty"` // the command was not looked at
	Have    int             `msgpack:",omitempty"` // Piece: bytes of the parcel so far
	Report  *seating.Report `msgpack:",omitempty"` // Order
	Capture *Capture        `msgpack:"-"`          // Audit, or the Feed that brings its marker
}

// Apply carries out a command. An error means that it is not one.
func (s *Shard) Apply(cmd Command) (out Outcome, err error) {
	s.partFor(&cmd)
	switch {
	case cmd.Order != nil:
		out.Report = new(s.obey(cmd.Order))
	case s.Halted:
		out.Halted = true
	case cmd.Write != nil:
		if out.Dropped = !s.Live(cmd.Write.Collection); !out.Dropped {
			s.share(cmd.Write.Collection)
			out.Written = s.Home.Write(cmd.Write)
			s.feedOwnRegion()
		}
	case cmd.Feed != nil:
		out.Applied, out.Capture = s.feed(cmd.Feed)
	case cmd.Delivered != nil:
		for region, through := range cmd.Delivered {
			s.Home.Delivered(region, through)
		}
	case cmd.Directive != nil:
		out.Done, out.Worked = s.follow(cmd.Directive)
		out.Moved = s.Home.Moved(cmd.Directive.Collection)
		s.share(cmd.Directive.Collection)
	case cmd.Expire != 0:
		s.Home.Expire(cmd.Expire)
		s.feedOwnRegion()
	case cmd.Age:
		s.Home.Age()
	case cmd.Piece != nil:
		out.Have, err = s.Home.Receive(cmd.Piece, s.Live)
		s.feedOwnRegion()
	case cmd.Shipped != 0:
		s.Home.Shipped(cmd.Shipped)
	case cmd.Audit != nil:
		out.Capture = s.audit(cmd.Audit)
	default:
		err = errors.New("data command is empty")
	}
	return out, err
}

func (s *Shard) feedOwnRegion() {
	if b := s.Home.Pending(s.group, 0, math.MaxInt); len(b.Items) > 0 {
		s.Home.Delivered(s.group, s.Region.Feed(&b, s.Live))
	}
}

// follow takes one step of a directive. A phase that homes work through is
// done, for this group, when its region has heard so from all of them.
func (s *Shard) follow(d *meta.Directive) (done, worked bool) {
	if !s.Live(d.Collection) {
		return true, false
	}
	if d.Era < s.Era {
		return false, false
	}
	epoch := d.Map.Epoch()
	switch d.Phase {
	case meta.Filling:
		worked = s.Home.Fill(d.Collection, d.Map, d.Groups, d.Step)
		s.feedOwnRegion()
		return s.Region.Filled(d.Collection, epoch), worked
	case meta.Retiring:
		s.Region.Retire(d.Collection, d.Map)
	case meta.Sweeping:
		worked = s.Home.Sweep(d.Collection, epoch, d.Step)
		s.feedOwnRegion()
		return s.Region.Swept(d.Collection, epoch), worked
	case meta.Dropping:
		// A list that still has the collection is older than this one.
		s.forget(d.Survivors)
	}
	return true, false
}

func (s *Shard) forget(allBut layout.Survivors) {
	s.Survivors = allBut
	s.Home.Retain(s.Live)
	s.Region.Retain(s.Live)
}

// Live reports whether a collection may be used. One that the shard has never
// heard of may.
func (s *Shard) Live(collection uint64) bool { return s.Survivors.Live(collection) }

// Search is region.Region.Search, for a collection that may have been deleted.
func (s *Shard) Search(req *region.Request, lock sync.Locker, stop func() bool) region.Reply {
	if !s.Live(req.Query.Collection) {
		return region.Reply{Refusal: region.Dropped}
	}
	return s.Region.Search(req, lock, stop)
}

// Scan is region.Region.Scan, likewise.
func (s *Shard) Scan(req *region.Request) region.Scan {
	if !s.Live(req.Query.Collection) {
		return region.Scan{Reply: region.Reply{Refusal: region.Dropped}}
	}
	return s.Region.Scan(req)
}

// Snapshot captures the shard, and returns a function that writes it out
// beside later commands.
func (s *Shard) Snapshot() func(io.Writer) error {
	standing, writeHome, writeRegion := s.Standing, s.Home.Snapshot(), s.Region.Snapshot()
	return func(w io.Writer) error {
		enc, err := pack.NewEncoder(snapshotFormat, w)
		if err != nil {
			return err
		}
		if err := enc.Encode(&standing); err != nil {
			return err
		}
		if err := writeHome(enc); err != nil {
			return err
		}
		return writeRegion(enc)
	}
}

// Restore fills a new shard from a snapshot.
func (s *Shard) Restore(r io.Reader) error {
	dec, err := pack.NewDecoder(snapshotFormat, r)
	if err != nil {
		return err
	}
	if err := pack.Decode(dec, &s.Standing); err != nil {
		return fmt.Errorf("read the snapshot's head: %w", err)
	}
	if err := s.Home.Restore(dec); err != nil {
		return fmt.Errorf("read the snapshot's home: %w", err)
	}
	if err := s.Region.Restore(dec, s.Home.Table); err != nil {
		return fmt.Errorf("read the snapshot's region: %w", err)
	}
	return nil
}

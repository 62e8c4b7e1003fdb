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

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/region"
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

	group     int
	survivors meta.Survivors
}

// New returns the empty shard of one of k groups.
func New(group, k int, limits Limits) *Shard {
	return &Shard{Home: home.New(group, k, limits.Home), Region: region.New(group, k, limits.Region), group: group}
}

// Command is one step of a group's log. Exactly one field is set. Every command
// but Age is safe to repeat.
type Command struct {
	Write     *home.Write     `msgpack:",omitempty"`
	Feed      *feed.Batch     `msgpack:",omitempty"`
	Delivered []uint64        `msgpack:",omitempty"` // by region, how far it has committed the home's feed
	Directive *meta.Directive `msgpack:",omitempty"`
	Expire    int64           `msgpack:",omitempty"` // the time, in Unix milliseconds
	Age       bool            `msgpack:",omitempty"`
}

// Encode returns the command as the log stores it.
func (c Command) Encode() []byte { return pack.Marshal(commandFormat, &c) }

// Decode reads what Encode returned.
func Decode(data []byte) (Command, error) { return pack.Unmarshal[Command](commandFormat, data) }

// Outcome is the result of a command.
type Outcome struct {
	Dropped bool         // Write: the collection was deleted
	Written home.Written // Write
	Applied uint64       // Feed: the position reached
	Done    bool         // Directive: this group has finished the phase
	Worked  bool         // Directive: repeating it at once is worthwhile
	Moved   int          // Directive: records that the home has copied so far
}

// Apply carries out a command. An error means that it is not one.
func (s *Shard) Apply(cmd Command) (out Outcome, err error) {
	switch {
	case cmd.Write != nil:
		if out.Dropped = !s.Live(cmd.Write.Collection); !out.Dropped {
			out.Written = s.Home.Write(cmd.Write)
			s.feedOwnRegion()
		}
	case cmd.Feed != nil:
		out.Applied = s.Region.Feed(cmd.Feed, s.Live)
	case cmd.Delivered != nil:
		for region, through := range cmd.Delivered {
			s.Home.Delivered(region, through)
		}
	case cmd.Directive != nil:
		out.Done, out.Worked = s.follow(cmd.Directive)
		out.Moved = s.Home.Moved(cmd.Directive.Collection)
	case cmd.Expire != 0:
		s.Home.Expire(cmd.Expire)
		s.feedOwnRegion()
	case cmd.Age:
		s.Home.Age()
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
	epoch := d.Map.Epoch()
	switch d.Phase {
	case meta.Filling:
		worked = s.Home.Fill(d.Collection, d.Map, d.Step)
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
		s.survivors = d.Survivors
		s.Home.Retain(s.Live)
		s.Region.Retain(s.Live)
	}
	return true, false
}

// Live reports whether a collection may be used. One that the shard has never
// heard of may.
func (s *Shard) Live(collection uint64) bool { return s.survivors.Live(collection) }

// Search is region.Region.Search, for a collection that may have been deleted.
func (s *Shard) Search(req *region.Request, stop func() bool) region.Reply {
	if !s.Live(req.Query.Collection) {
		return region.Reply{Refusal: region.Dropped}
	}
	return s.Region.Search(req, stop)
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
	survivors, writeHome, writeRegion := s.survivors, s.Home.Snapshot(), s.Region.Snapshot()
	return func(w io.Writer) error {
		enc, err := pack.NewEncoder(snapshotFormat, w)
		if err != nil {
			return err
		}
		if err := enc.Encode(&survivors); err != nil {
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
	if err := dec.Decode(&s.survivors); err != nil {
		return fmt.Errorf("read the snapshot's collections: %w", err)
	}
	if err := s.Home.Restore(dec); err != nil {
		return fmt.Errorf("read the snapshot's home: %w", err)
	}
	if err := s.Region.Restore(dec, s.Home.Get); err != nil {
		return fmt.Errorf("read the snapshot's region: %w", err)
	}
	return nil
}

package shelf

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/pack"
)

const venuesFile = "venues"

var venuesFormat = pack.Format{Name: "Basil's venues", Version: 1}

// venues says for which clusters objects are pinned, since only those may release
// them. It changes only for a device that goes from one to another.
type venues struct {
	Current string
	// Pins has the objects that are pinned for some other cluster, with all that
	// they are pinned for. The rest are so for Current alone.
	Pins map[wire.ObjectID][]string
}

func (s *Shelf) loadVenues() error {
	data, err := s.root.ReadFile(venuesFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if s.venues, err = pack.Unmarshal[venues](venuesFormat, data); err != nil {
		return fmt.Errorf("the file %s: %w", venuesFile, err)
	}
	return nil
}

func (s *Shelf) saveVenues() error {
	if !s.unsaved {
		return nil
	}
	err := disk.Replace(filepath.Join(s.dir, venuesFile), pack.Marshal(venuesFormat, &s.venues))
	s.unsaved = err != nil
	return orFull(err)
}

// Visit says which cluster answers from now on. If that cannot be stored, nothing
// more is pinned until it can.
func (s *Shelf) Visit(cluster string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || s.venues.Current == cluster {
		return nil
	}
	was := s.venues
	s.venues, s.visited, s.unsaved = venues{cluster, map[wire.ObjectID][]string{}}, s.tick(), true
	for id, e := range s.entries {
		pins := was.Pins[id]
		if pins == nil && was.Current != "" {
			pins = []string{was.Current}
		}
		if e.state.pinned() {
			s.setPins(id, pins)
		}
	}
	return s.saveVenues()
}

func (s *Shelf) setPins(id wire.ObjectID, pins []string) {
	if slices.ContainsFunc(pins, func(cluster string) bool { return cluster != s.venues.Current }) {
		s.venues.Pins[id] = pins
	} else {
		delete(s.venues.Pins, id)
	}
	s.unsaved = true
}

// pinHere notes that the present cluster counts on an object too.
func (s *Shelf) pinHere(e *entry) error {
	if pins := s.venues.Pins[e.id]; pins != nil && !slices.Contains(pins, s.venues.Current) {
		s.setPins(e.id, append(pins, s.venues.Current))
	}
	return s.saveVenues()
}

// unpinHere undoes pinHere, and reports whether no other cluster counts on the object.
func (s *Shelf) unpinHere(e *entry) bool {
	pins := s.venues.Pins[e.id]
	if i := slices.Index(pins, s.venues.Current); i >= 0 {
		s.setPins(e.id, slices.Delete(pins, i, i+1))
		_ = s.saveVenues() // or else the cluster is asked again
	}
	return pins == nil || !e.state.pinned()
}

// adopt acts on the word of a cluster that counts on an object. If it owns one that it
// was never given, it has been restored from the cluster that was, and takes its place.
// To need an object proves nothing of the kind, since a mere link does that.
func (s *Shelf) adopt(e *entry, standing wire.Standing) {
	if standing != wire.Owned {
		_ = s.pinHere(e) // If it is lost, this comes again.
	} else if len(s.venues.Pins[e.id]) == 1 {
		s.setPins(e.id, nil) // One write for each would be too many.
	}
}

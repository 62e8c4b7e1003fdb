package shard

import (
	"slices"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/internal/table"
)

// Audit has a home note its records, and each region note its own when it has
// come to the same place in that home's feed. So they can be compared while
// writes go on. It changes no record.
type Audit struct {
	ID    uint64
	Slots layout.Slots // the catalog's
}

// Capture is what one replica held at an audit.
type Capture struct {
	Audit uint64
	// These three are from the audited home alone.
	Position uint64
	Slots    layout.Slots
	Home     []home.Holding

	Region map[uint64]*table.Rows // by collection, from every home
}

func (s *Shard) audit(a *Audit) *Capture {
	if a.Slots.Era < s.Era {
		return nil
	}
	s.Home.Audit(a.ID, a.Slots.Groups())
	s.feedOwnRegion()
	return &Capture{a.ID, s.Home.Position(), s.Home.Slots(), s.Home.Holdings(), s.Region.Records()}
}

// feed applies a batch, and pauses at an audit's marker to capture the region.
func (s *Shard) feed(b *feed.Batch) (applied uint64, c *Capture) {
	before := s.Region.Applied(b.Home)
	if i := slices.IndexFunc(b.Items, func(it feed.Item) bool { return it.Kind == feed.Audited && it.Position > before }); i >= 0 {
		head := *b
		if head.Items = b.Items[:i+1]; s.Region.Feed(&head, s.Live) > before {
			c = &Capture{Audit: b.Items[i].Epoch, Region: s.Region.Records()}
		}
	}
	return s.Region.Feed(b, s.Live), c
}

package shard

import (
	"cmp"

	"github.com/parterre-kv/parterre/internal/meta"
	"github.com/parterre-kv/parterre/internal/seating"
)

// obey takes this group's part in one step of a regrouping or a recovery.
func (s *Shard) obey(o *meta.Order) seating.Report {
	era := o.Slots.Era
	switch {
	case era < s.Era:
	case o.Step == seating.Halting:
		s.Era, s.Halted = era, true
	case o.Step == seating.Resetting:
		s.Era, s.Halted = era+1, false
		s.forget(o.Survivors)
		s.Home.Reset(o.Slots, o.Position, o.Survivors.Through, s.Live)
		s.Region.Reset(o.Slots.Groups(), o.Position, o.Survivors.Through)
	case s.Halted:
	case o.Step == seating.Handing:
		s.Home.Release(o.Slots, cmp.Or(o.Records, s.limits.Home.Step))
	case o.Step == seating.Closing:
		s.Era = era + 1
		s.Home.Close(o.Slots.To)
	}
	return seating.Report{
		Shipping: !s.Halted && s.Home.Outgoing() != nil,
		Slots:    s.Home.Vouched(), Position: s.Home.Position(), Logged: s.Home.Changes.Base(),
	}
}

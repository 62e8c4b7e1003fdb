package shard

// In a cluster of one group, the home and the region hold the same records. They
// then share one table, which halves the memory, the snapshots and the work of a
// write. The home writes to it, and the region's index observes it.

// share has the two halves use one table for a collection, if they may.
func (s *Shard) share(collection uint64) {
	if !s.Live(collection) || s.Region.Lent(collection) {
		return
	}
	if epoch, whole := s.Home.Whole(collection); whole && s.Region.Swept(collection, epoch) {
		s.Home.UseTable(collection, s.Region.Lend(collection))
	}
}

// partFor gives each half a table of its own, before a command that might change
// the records of only one.
func (s *Shard) partFor(cmd *Command) {
	switch {
	case cmd.Directive != nil:
		s.part(cmd.Directive.Collection)
	case cmd.Order != nil, cmd.Piece != nil, cmd.Feed != nil:
		for _, collection := range s.Region.Loans() {
			s.part(collection)
		}
	}
}

func (s *Shard) part(collection uint64) {
	if s.Region.Lent(collection) {
		s.Home.UseTable(collection, s.Home.Table(collection).Clone())
		s.Region.Reclaim(collection)
	}
}

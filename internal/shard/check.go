package shard

import (
	"cmp"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
)

// check refuses a command whose records are malformed, or whose numbers of groups
// would have a shard make room without end.
func (c *Command) check() (err error) {
	if c.Write != nil {
		err = c.Write.Check()
	}
	if c.Feed != nil {
		err = cmp.Or(err, layout.CheckGroup(c.Feed.Home), feed.CheckItems(c.Feed.Items))
	}
	if c.Directive != nil {
		err = cmp.Or(err, layout.CheckGroup(max(c.Directive.Groups-1, 0)))
	}
	if c.Order != nil {
		err = cmp.Or(err, c.Order.Slots.Check())
	}
	if c.Audit != nil {
		err = cmp.Or(err, c.Audit.Slots.Check())
	}
	if c.Piece != nil {
		err = cmp.Or(err, layout.CheckGroup(c.Piece.From))
	}
	return err
}

package meta

import (
	"cmp"
	"fmt"

	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/seating"
)

// check refuses a command from outside that would leave the catalog unusable.
func (c *Command) check() (err error) {
	if c.Seed != nil {
		err = c.Seed.check()
	}
	if c.Reform != nil {
		err = cmp.Or(err, checkCluster(c.Reform.Cluster))
	}
	return err
}

func (u *Update) check() error {
	for _, col := range u.Collections {
		if col != nil && !col.wellFormed() {
			return fmt.Errorf("collection %s is malformed", record.Quote(col.Name))
		}
	}
	return checkCluster(u.Cluster)
}

func (c *Collection) wellFormed() bool {
	axis, cut := c.Map.Axis()
	next, nextCut := c.Next.Axis()
	n := len(c.Attributes)
	return n <= record.MaxAttrs && c.Phase <= Dropping && (!cut || axis < n) && (!nextCut || next < n)
}

func checkCluster(c *seating.Cluster) error {
	if c == nil {
		return nil
	}
	return cmp.Or(c.Slots.Check(), c.Halted.Check())
}

package layout

import (
	"fmt"

	"github.com/parterre-kv/parterre/regions"
)

// CheckGroup refuses a number from outside that no group could have.
func CheckGroup(group int) error {
	if group < 0 || group >= regions.Slots {
		return fmt.Errorf("there can be no group %d", group)
	}
	return nil
}

// Check refuses a table from outside whose numbers are out of range.
func (s Slots) Check() error {
	if min(s.From, s.To, s.Done) < 0 || max(s.From, s.To, s.Done) > regions.Slots {
		return fmt.Errorf("there can be no slot table %+v", s)
	}
	return nil
}

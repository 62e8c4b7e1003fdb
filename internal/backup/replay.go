package backup

import (
	"errors"
	"io"

	"github.com/parterre-kv/parterre/internal/api"
)

// Replay reads again the file that Scan summed up as c. It passes to load, in
// batches, the records that the wanted collections ended with: each id once.
// wanted is drawn from c.Collections, in their order.
func (c *Contents) Replay(file io.Reader, wanted []*Collection, load func(*Collection, []api.Record) error) error {
	r, changes := NewReader(file), 0
	for number := 1; len(wanted) > 0; number++ {
		f, err := r.Next()
		switch next := wanted[0]; {
		case err != nil:
			return err
		case f.Kind == Head:
			if h, _ := bodyOf[head](f); h.ID != c.ID {
				return errors.New("the file has become another backup")
			}
		case number <= next.begun:
		case f.Kind == Finish:
			wanted, changes = wanted[1:], 0
		case f.Kind == Changes:
			records, err := next.lasting(f, &changes)
			if err == nil && len(records) > 0 {
				err = load(next, records)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// lasting returns the records of a frame that no later change replaces. passed
// counts the collection's changes.
func (c *Collection) lasting(f Frame, passed *int) ([]api.Record, error) {
	changes, err := bodyOf[[]change](f)
	records := make([]api.Record, 0, len(changes))
	for _, change := range changes {
		*passed++
		if last, several := c.latest[change.ID]; change.Event != api.Exit && (!several || last == *passed) {
			records = append(records, change.Record)
		}
	}
	return records, err
}

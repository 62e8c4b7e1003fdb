package home

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/parterre-kv/parterre/internal/feed"
	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/regions"
)

// Check refuses a write from outside that a home could not apply.
func (w *Write) Check() error {
	for _, op := range w.Ops {
		if op.Verb < Put || op.Verb > Delete {
			return fmt.Errorf("there is no verb %d", op.Verb)
		}
		if !op.Record.WellFormed() {
			return feed.ErrBadRecord
		}
	}
	return nil
}

func (s *saved) check() error {
	if len(s.Outboxes) > regions.Slots || len(s.Collections) > feed.MaxCollections {
		return fmt.Errorf("it has %d outboxes and %d collections", len(s.Outboxes), len(s.Collections))
	}
	err := cmp.Or(s.Slots.Check(), s.Changes.Check(), s.Outgoing.check())
	for _, box := range s.Outboxes {
		err = cmp.Or(err, feed.CheckItems(box.Items))
	}
	for _, logs := range s.Archives {
		err = cmp.Or(err, logs.Check())
	}
	return err
}

// check passes nil.
func (p *parcel) check() error {
	switch {
	case p == nil:
		return nil
	case p.Logs != nil:
		return p.Logs.Check()
	case len(p.Collections) > feed.MaxCollections:
		return errors.New("a parcel has too many collections")
	}
	for _, c := range p.Collections {
		for _, r := range c.Records {
			if !r.WellFormed() {
				return feed.ErrBadRecord
			}
		}
	}
	return cmp.Or(p.Before.Check(), p.After.Check(), layout.CheckGroup(p.Run.To))
}

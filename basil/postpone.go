package basil

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// maxPostponed bounds a list that is saved whole with each change.
const maxPostponed = 1024

// Postpone sets aside an object that cannot be dealt with yet, such as one whose
// holders are away, for [Subscription.Postponed] to give again. A named
// subscription keeps those with its place. There may be 1,024.
func (s *Subscription) Postpone(o Object) (err error) {
	// What could not be saved would keep all the progress from being saved.
	_, unfit := Meta{Description: o.Description, Attrs: o.Attrs, Position: o.Position}.doc()
	if err := cmp.Or(o.ID.check(), unfit); err != nil {
		return err
	}
	if s.life.Err() != nil {
		return interrupted(s.life)
	}
	s.update(func(p *progress) { err = p.postpone(o.doc()) })
	return err
}

// Postponed gives the objects that had been set aside when the loop began, in
// that order. Each is forgotten when the loop's body is done with it, unless the
// body has postponed it again. Only one loop may run at a time.
func (s *Subscription) Postponed(ctx context.Context) iter.Seq2[Object, error] {
	var due []wire.Object
	return s.loop(ctx, &s.readingPostponed, func(ctx context.Context, given int) (doc wire.Object, ok bool, err error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if given == 0 {
			due = slices.Clone(s.progress.Postponed)
		}
		switch {
		case ctx.Err() != nil:
			return doc, false, interrupted(ctx)
		case given == len(due):
			return doc, false, nil
		}
		s.progress.retrying = due[given]
		return due[given], true, nil
	}, (*progress).retried)
}

func (p *progress) postpone(o wire.Object) error {
	switch isIt := sameLife(o); {
	case isIt(p.retrying):
		p.retrying = wire.Object{}
	case slices.ContainsFunc(p.Postponed, isIt):
	case len(p.Postponed) >= maxPostponed:
		return failf(api.OverLimit, "a subscription may have at most %d objects postponed", maxPostponed)
	default:
		p.Postponed = append(p.Postponed, o)
	}
	return nil
}

func (p *progress) retried(o wire.Object) {
	if isIt := sameLife(o); isIt(p.retrying) {
		p.Postponed, p.retrying = slices.DeleteFunc(p.Postponed, isIt), wire.Object{}
	}
}

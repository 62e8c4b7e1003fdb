package basil

import (
	"context"
	"iter"

	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// More gives the next n older objects of the time frame, newest first, beyond
// the [Interest.Recent] that Objects gives. Fewer than n means that there are no
// others. As with Objects, one counts as told when the loop's body is done with
// it, and only one loop may run at a time. That may be inside a loop over Objects.
func (s *Subscription) More(ctx context.Context, n int) iter.Seq2[Object, error] {
	if n < 1 {
		return failing(invalidf("the number of objects is %d; it must be at least 1", n))
	}
	return s.loop(ctx, &s.readingOlder, func(ctx context.Context, given int) (wire.Object, bool, error) {
		return s.nextOlder(ctx, n-given)
	}, (*progress).tell)
}

func (s *Subscription) nextOlder(ctx context.Context, wanted int) (doc wire.Object, ok bool, err error) {
	for wanted > 0 && err == nil {
		if ctx.Err() != nil {
			return doc, false, interrupted(ctx)
		}
		s.mu.Lock()
		doc, ok = s.progress.nextOlder()
		exhausted := s.progress.Past == nil
		s.mu.Unlock()
		if ok || exhausted {
			return doc, ok, nil
		}
		err = s.search(ctx, wanted)
	}
	return doc, false, err
}

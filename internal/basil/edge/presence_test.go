package edge

import (
	"context"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/pack"
)

// overtaken refuses every conditional write, and has one record at version 9.
type overtaken struct {
	Records
	session string
	err     error
}

func (overtaken) Write(context.Context, string, []api.Op, api.WriteOptions) ([]api.Result, error) {
	return []api.Result{{Error: api.Problemf(api.ConditionFailed, "another version")}}, nil
}

func (o overtaken) Get(context.Context, string, string) (api.Record, error) {
	if o.err != nil {
		return api.Record{}, o.err
	}
	return api.Record{Version: 9, Value: pack.Marshal(presenceFormat, &presence{Session: o.session})}, nil
}

func TestAListingAtAnotherVersionIsKeptOnlyIfItIsTheSessions(t *testing.T) {
	for name, c := range map[string]struct {
		records overtaken
		version uint64
		hungUp  bool
	}{
		"a renewal went unanswered": {overtaken{session: "this"}, 9, false},
		"a newer session has it":    {overtaken{session: "newer"}, 1, true},
		"it has expired":            {overtaken{err: api.Problemf(api.NotFound, "gone")}, 1, true},
		"it cannot be read":         {overtaken{err: api.Problemf(api.Unavailable, "no leader")}, 1, false},
	} {
		ctx, hangUp := context.WithCancel(t.Context())
		s := &session{
			namespace: &namespace{Edge: &Edge{records: c.records}}, line: &wire.Downlink{}, hangUp: hangUp,
			listing: listing{session: "this", version: 1},
		}
		if err := s.relist(t.Context(), []*session{s}); err == nil || s.listing.version != c.version || (ctx.Err() != nil) != c.hungUp {
			t.Errorf("%s: got %v, version %d, and a context with %v", name, err, s.listing.version, ctx.Err())
		}
		hangUp()
	}
}

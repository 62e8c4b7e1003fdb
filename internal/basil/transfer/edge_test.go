package transfer

import (
	"context"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

func TestADownloadWaitsForTheEdgeAndFallsBackOnHolders(t *testing.T) {
	for name, test := range map[string]struct {
		edge    func(data []byte, offset int64) []byte
		offsets []int64
		holder  bool
	}{
		"it resumes after a break": {
			edge:    func(data []byte, offset int64) []byte { return data[offset:min(offset+3*chunk, size)] },
			offsets: []int64{0, 3 * chunk},
		},
		"the edge has lost a block": {
			edge:    func(data []byte, offset int64) []byte { return data[offset : 2*chunk] },
			offsets: []int64{0, 2 * chunk, 2 * chunk}, holder: true,
		},
		"its bytes are wrong": {
			edge:    func([]byte, int64) []byte { return make([]byte, size) },
			offsets: []int64{0}, holder: true,
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			holder, waits := s.honest(), maxRounds+maxIdle
			var offsets []int64
			s.Read = func(_ context.Context, read wire.Read) (net.Conn, error) {
				near, far := net.Pipe()
				offsets = append(offsets, read.Offset)
				s.tasks.Go(func() {
					defer far.Close()
					_, _ = far.Write(test.edge(s.data, read.Offset))
				})
				return near, nil
			}
			s.Locate = func(ctx context.Context, fetch wire.Fetch) (wire.Reply, error) {
				reply, err := s.locate(ctx, fetch)
				if reply.Wait, reply.Object.Cached = s.locates < waits, s.locates >= waits; !fetch.Failed {
					reply.Holders = nil
				}
				return reply, err
			}
			fetch := wire.Fetch{ID: s.id}
			err := s.Download(t.Context(), fetch, must(s.Locate(t.Context(), fetch)))
			if used := holder.Meter.MessagesSent.Load() > 0; err != nil || used != test.holder || !slices.Equal(offsets, test.offsets) {
				t.Errorf("read the edge at %v, and used the holder: %v; %v", offsets, used, err)
			}
		})
	}
}

func TestADownloadWaitsForTheEdgeHoweverLongThatTakes(t *testing.T) {
	s := newScene(t)
	s.limits.pause, s.limits.busy = time.Microsecond, 0
	holder := s.honest()
	s.Read = func(context.Context, wire.Read) (net.Conn, error) {
		if s.locates < 2*maxRounds {
			return nil, api.Problemf(api.Overloaded, "too many downloads")
		}
		near, far := net.Pipe()
		s.tasks.Go(func() { _, _ = far.Write(s.data) })
		return near, nil
	}
	s.Locate = func(ctx context.Context, fetch wire.Fetch) (wire.Reply, error) {
		reply, err := s.locate(ctx, fetch)
		if reply.Wait, reply.Object.Cached = s.locates < 2*maxIdle, s.locates >= 2*maxIdle; reply.Wait {
			reply.Holders = nil
		}
		if fetch.Failed {
			t.Errorf("in round %d, it asked for every holder", s.locates)
		}
		return reply, err
	}
	fetch := wire.Fetch{ID: s.id}
	if err := s.Download(t.Context(), fetch, must(s.Locate(t.Context(), fetch))); err != nil || holder.Meter.MessagesSent.Load() > 0 {
		t.Errorf("the holder made %d uploads; %v", holder.Meter.MessagesSent.Load(), err)
	}
}

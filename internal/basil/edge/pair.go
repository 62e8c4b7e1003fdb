package edge

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/stock"
	"github.com/parterre-kv/parterre/internal/basil/transfer"
	"github.com/parterre-kv/parterre/internal/basil/wire"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/secret"
)

// MaxPairs bounds the clusters that one is paired with.
const MaxPairs = 8

// Pair is a cluster at another venue. This one connects to it as a guest would.
type Pair struct {
	Name  string
	Addrs []string
	Token *secret.Token // nil if it has no secret
}

// dial tries the servers in a random order. Of the failures, it prefers an answer.
func (p *Pair) dial(ctx context.Context, hello wire.Hello) (_ *wire.Uplink, failure error) {
	public, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	hello.Device, hello.Guest = wire.DeviceOf(public), true
	for _, i := range rand.Perm(len(p.Addrs)) {
		line, err := wire.Dial(ctx, p.Addrs[i], p.Token, key, nil, func(net.Addr) (wire.Hello, error) { return hello, nil })
		if err == nil {
			return line, nil
		}
		if _, answered := refusal(failure); !answered {
			failure = err
		}
	}
	return nil, failure
}

// converse sends a request whose stream goes on after an empty reply.
func converse(line *wire.Uplink, req *wire.Request) (wire.Stream, error) {
	stream, err := line.Open(req)
	if err != nil {
		return stream, err
	}
	_ = stream.SetReadDeadline(time.Now().Add(2 * callTime))
	_, err = line.Next(stream)
	_ = stream.SetReadDeadline(time.Time{})
	return stream, err
}

// errVenue is wrapped by a pull's failure that is its pair's, or the link's.
var errVenue = errors.New("its venue cannot give it")

func (e *Edge) pullFromPair(ctx context.Context, venue string, item stock.Item) error {
	i := slices.IndexFunc(e.pairs, func(p Pair) bool { return p.Name == venue })
	if i < 0 {
		return fmt.Errorf("%w: this server is not paired with %s", errVenue, record.Quote(venue))
	}
	source := &pairReader{ctx: ctx, edge: e, pair: &e.pairs[i], item: item, hangUp: func() {}}
	defer func() { source.hangUp() }()
	err := e.stock.Fill(ctx, item, source)
	if errors.Is(err, stock.ErrSource) && !errors.Is(err, errGone) {
		return fmt.Errorf("%w: %s: %w", errVenue, record.Quote(venue), err)
	}
	return err
}

// pairReader reads an object from a pair's cache. It connects at its first read,
// and after a break goes on from where it was, so the link carries no byte twice.
type pairReader struct {
	ctx  context.Context
	edge *Edge
	pair *Pair
	item stock.Item

	offset int64
	bytes  io.Reader // nil between connections
	from   int64     // the offset at which the last one began
	hangUp func()
}

func (r *pairReader) Read(b []byte) (n int, err error) {
	for n == 0 && err == nil {
		if r.bytes == nil {
			if err := r.connect(); err != nil {
				return 0, err
			}
		}
		n, err = r.bytes.Read(b)
		if r.offset += int64(n); err != nil && r.offset-r.from >= stock.BlockSize/4 {
			r.hangUp()
			r.bytes, err = nil, nil
		}
	}
	return n, err
}

func (r *pairReader) connect() error {
	line, err := r.pair.dial(r.ctx, wire.Hello{Namespace: r.item.Namespace})
	if err != nil {
		return err
	}
	forget := context.AfterFunc(r.ctx, line.Close)
	r.hangUp = func() {
		forget()
		line.Close()
	}
	if err := r.awaitCached(line); err != nil {
		return err
	}
	for began := time.Now(); ; {
		stream, err := converse(line, &wire.Request{Read: &wire.Read{ID: r.item.Object, Offset: r.offset}})
		if err == nil {
			r.bytes, r.from = transfer.Paced(r.ctx, stream, r.edge.stallTime()), r.offset
		}
		if !api.Is(err, api.Overloaded) || time.Since(began) > busyLeases*r.edge.limits.Lease || !pause(r.ctx, retryPause) {
			return err
		}
		_ = stream.Close()
	}
}

// awaitCached has the pair pull the object again if its cache has let go of it. It
// allows for the slowest pull that does not stall.
func (r *pairReader) awaitCached(line *wire.Uplink) error {
	ctx, cancel := context.WithTimeout(r.ctx, busyLeases*r.edge.limits.Lease+time.Duration(r.item.Size/(stock.BlockSize/4))*r.edge.stallTime())
	defer cancel()
	for {
		reply, err := line.Call(ctx, &wire.Request{Fetch: &wire.Fetch{ID: r.item.Object, Pair: true}})
		switch {
		case api.Is(err, api.NotFound):
			return errGone
		case err != nil:
			return err
		case reply.Object != nil && reply.Object.Cached:
			return nil
		case !reply.Wait:
			return errors.New("its edge does not have the bytes, and no device there could give them")
		}
		pause(ctx, retryPause)
	}
}

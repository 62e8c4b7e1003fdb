package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/basil/wire"
)

// A round tries each holder that the edge names. A download gives up after
// maxIdle rounds in a row that brought nothing, or maxRounds that brought little.
// A round that was told to wait is neither.
const (
	maxIdle   = 5
	maxRounds = 256
)

// bypassEvery is how many rounds of waiting pass between two in which a full port
// is tried through the edge, and every holder is asked for. A crowd should do
// neither, but it may be strangers who fill the port, or a lie that it is full.
const bypassEvery = 8

// theEdge stands for the edge's own copy among the holders.
var theEdge = wire.Holder{Device: "the edge"}

// download is the state of one object's way here.
type download struct {
	*Client
	id    wire.ObjectID
	size  int64
	draft *shelf.Draft
	// source sent the last of the draft's bytes, and all of them unless mixed.
	source wire.DeviceID
	mixed  bool
	// wary is set once mixed bytes have proved wrong. They are not mixed again,
	// so that the next failure has one culprit.
	wary  bool
	liars map[wire.DeviceID]bool
	// tried has the holders that have had a turn. Only in its first is one left
	// for being slow, since the others may prove worse.
	tried map[wire.DeviceID]bool

	done    bool
	busy    bool  // some holder of this round said so
	full    bool  // the edge did, which is no reason to ask it for more holders
	waits   int   // rounds that ended so, with nothing gained
	failure error // of the last holder that was tried
}

// Download puts an object on the shelf, starting from the edge's answer to a
// Fetch. What arrives before a failure is kept for the next attempt. It waits
// for the edge to pull the object, and for holders that are busy, and meanwhile
// looks for others. An object may have one download at a time.
func (c *Client) Download(ctx context.Context, fetch wire.Fetch, located wire.Reply) error {
	id, size := fetch.ID, located.Object.Size
	draft, err := c.Shelf.Resume(ctx, id, size)
	if err != nil {
		return err
	}
	defer draft.Close()
	d := &download{Client: c, id: id, size: size, draft: draft, mixed: draft.Offset() > 0, liars: map[wire.DeviceID]bool{}, tried: map[wire.DeviceID]bool{}}
	if err := d.judge(); err != nil || d.done { // A crash may have come after the last byte.
		return err
	}
	wait, progressed := c.limits.pause, time.Now()
	for round, idle := 1, 0; ; round++ {
		before := draft.Offset()
		if err := d.round(ctx, located); err != nil || d.done {
			return err
		}
		switch {
		case draft.Offset() >= before+chunk:
			idle, wait, progressed, fetch.Failed = 0, c.limits.pause, time.Now(), false
		case located.Wait: // The edge has held the request for a while already, and ends a pull that stalls.
			wait, round = c.limits.pause, round-1
		case d.full && located.Object.Cached, (d.busy || d.full) && time.Since(progressed) < c.limits.busy:
			d.waits++
			idle, fetch.Failed = 0, d.bypasses() && !d.full
		default:
			idle, fetch.Failed = idle+1, d.failure != nil
		}
		if idle == maxIdle || round-d.waits == maxRounds {
			return d.unavailable()
		}
		pause(ctx, wait/2+rand.N(wait))
		wait = min(2*wait, 20*c.limits.pause)
		if located, err = c.Locate(ctx, fetch); err != nil {
			return err
		}
	}
}

// round fails only for reasons that no other holder could help with.
func (d *download) round(ctx context.Context, located wire.Reply) error {
	d.busy, d.full = false, false
	holders := located.Holders
	if located.Object.Cached {
		holders = append([]wire.Holder{theEdge}, holders...)
	}
	for len(holders) > 0 && !d.done {
		wasWary := d.wary
		if !d.liars[holders[0].Device] {
			if err := d.pull(ctx, holders[0], located.Ticket, len(holders) > 1); err != nil {
				return err
			}
			if err := d.judge(); err != nil {
				return err
			}
		}
		if d.full && holders[0] == theEdge {
			break
		}
		if d.wary == wasWary { // Otherwise nothing is known against this one.
			holders = holders[1:]
		}
	}
	if d.done {
		return nil
	}
	return ctx.Err()
}

// pull adds what one holder will give to the draft. It fails only if the disk does.
func (d *download) pull(ctx context.Context, holder wire.Holder, ticket []byte, others bool) error {
	offset := d.draft.Offset()
	if d.wary && d.source != holder.Device {
		offset = 0
	}
	s, err := d.bytesFrom(ctx, holder, offset, ticket)
	var bytes io.Reader
	if err == nil {
		if bytes = Paced(ctx, s, d.limits.stall); others && holder != theEdge && !d.tried[holder.Device] {
			bytes = Brisk(ctx, s, d.limits.stall)
		}
		d.tried[holder.Device] = true
		defer s.Close()
		defer context.AfterFunc(ctx, func() { _ = s.Close() })()
	}
	buffer := make([]byte, min(chunk, d.size))
	for err == nil && offset < d.size {
		var n int
		n, err = io.ReadFull(bytes, buffer[:min(chunk, d.size-offset)])
		if err := d.add(holder.Device, offset, buffer[:n]); err != nil {
			return err
		}
		offset += int64(n)
	}
	if err != nil {
		d.blame(holder.Device, err)
		d.busy, d.full = d.busy || errors.Is(err, ErrBusy), d.full || api.Is(err, api.Overloaded)
	}
	return nil
}

func (d *download) bytesFrom(ctx context.Context, holder wire.Holder, offset int64, ticket []byte) (net.Conn, error) {
	if holder == theEdge {
		return d.Read(ctx, wire.Read{ID: d.id, Offset: offset})
	}
	return d.open(ctx, holder, request{ID: d.id, Offset: offset, Ticket: ticket}, d.size, d.bypasses())
}

func (d *download) bypasses() bool { return d.waits%bypassEvery == bypassEvery-1 }

func (d *download) blame(source wire.DeviceID, err error) {
	if d.failure = fmt.Errorf("%s: %w", source, err); source != theEdge.Device {
		d.failure = fmt.Errorf("device %w", d.failure)
	}
}

func (d *download) add(from wire.DeviceID, offset int64, b []byte) error {
	if len(b) == 0 {
		return nil
	}
	if offset < d.draft.Offset() {
		if err := d.draft.Reset(); err != nil {
			return err
		}
	}
	d.mixed = offset > 0 && (d.mixed || d.source != from)
	d.source = from
	_, err := d.draft.Write(b)
	return err
}

// judge finishes a draft that has all its bytes, or else finds whom to blame.
func (d *download) judge() error {
	if d.draft.Missing() > 0 {
		return nil
	}
	if err := d.draft.Finish(); !errors.Is(err, shelf.ErrDamaged) {
		d.done = err == nil
		return err
	}
	if d.mixed {
		d.wary = true
	} else {
		d.liars[d.source] = true
		d.blame(d.source, shelf.ErrDamaged)
	}
	return d.draft.Reset()
}

func (d *download) unavailable() error {
	if d.failure == nil {
		return api.Problemf(api.Unavailable, "no device that holds object %s is online", d.id)
	}
	return api.Problemf(api.Unavailable, "no holder could give object %s; the last to fail was %v", d.id, d.failure)
}

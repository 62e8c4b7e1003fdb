package folder

import (
	"context"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
)

const (
	// repairRate is the bytes a second that one server reads or takes in for repairs.
	repairRate = 64 << 20
	// offerBytes is about the most that one offer makes a server read.
	offerBytes = 32 << 20
	// pullFor is about the longest that one offer keeps the others waiting.
	pullFor = 2 * time.Second
)

// errOtherView is the only conflict between two servers' repairs, and soon passes.
var errOtherView = api.Problemf(api.Conflict, "the servers have yet to agree on who they are")

// pace waits until some bytes of repair have taken as long as they should.
func pace(ctx context.Context, began time.Time, bytes int) {
	if rest := time.Duration(bytes)*time.Second/repairRate - time.Since(began); rest > 0 {
		pause(ctx, rest)
	}
}

// offerRequest asks a server which blocks it holds.
type offerRequest struct {
	Stamp  stamp
	From   string
	Offers []offer
}

type offer struct {
	Key    string
	Take   bool // if it is lacking, pull it
	Verify bool // the caller may drop its own copy on this word
}

// serveOffer says whether this server holds each block, once it has pulled what it
// could. It may stop short, and is then asked about the rest.
func (t *Tier) serveOffer(ctx context.Context, req offerRequest) ([]bool, error) {
	select {
	case t.intake <- none{}:
		defer func() { <-t.intake }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if req.Stamp != t.stamp() {
		return nil, errOtherView
	}
	held, verified, err := t.takeStock(ctx, req.Offers)
	if err != nil {
		return nil, err
	}
	if held, err = t.fill(ctx, req, held); err != nil {
		return nil, err
	}
	if err := t.shelf.sync(verified); err != nil {
		return nil, err
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	if req.Stamp != t.stamp() {
		return nil, errOtherView
	}
	for i := range held {
		// One that is leaving may already have been let go.
		held[i] = held[i] && !t.leaving.Load() && !t.bans.cover(req.Offers[i].Key) && t.shelf.has(req.Offers[i].Key)
	}
	return held, nil
}

// takeStock says whether the shelf has good copies of the first of some blocks,
// and returns the keys of those that it has read.
func (t *Tier) takeStock(ctx context.Context, offers []offer) (held []bool, verified []string, _ error) {
	began, size := time.Now(), 0
	for _, o := range offers {
		if err := block.CheckKey(o.Key); err != nil {
			return nil, nil, err
		}
		if !o.Verify {
			held = append(held, t.shelf.has(o.Key) && !t.isDamaged(o.Key))
			continue
		}
		data, err := t.readOwn(o.Key)
		if held = append(held, err == nil); err == nil {
			verified = append(verified, o.Key)
		}
		if size += len(data); size >= offerBytes {
			break
		}
	}
	pace(ctx, began, size)
	return held, verified, nil
}

// fill pulls the blocks that are offered and not held. If its time runs out, it
// returns less of held.
func (t *Tier) fill(ctx context.Context, req offerRequest, held []bool) ([]bool, error) {
	var lacking []string
	var places []int
	for i, has := range held {
		if !has && req.Offers[i].Take {
			lacking, places = append(lacking, req.Offers[i].Key), append(places, i)
		}
	}
	for began := time.Now(); len(lacking) > 0 && !t.leaving.Load() && t.room.check() == nil; {
		pulled, err := t.pull(ctx, req.From, lacking)
		if err != nil {
			return nil, err
		}
		for i, came := range pulled {
			held[places[i]] = came
		}
		if lacking, places = lacking[len(pulled):], places[len(pulled):]; len(places) > 0 && time.Since(began) > pullFor {
			return held[:places[0]], nil
		}
	}
	return held, nil
}

// pull copies in as many of the first keys as one message holds, and says of each
// of those whether it came. The caller holds the intake.
func (t *Tier) pull(ctx context.Context, from string, keys []string) ([]bool, error) {
	moving, end := t.beginTransit(keys)
	defer end()
	began := time.Now()
	reply, err := t.fetch.Call(ctx, from, fetchRequest{t.stamp(), keys})
	if err != nil || len(reply.Blocks) == 0 {
		return make([]bool, reply.Covered), err
	}
	came := make(map[string]bool)
	err = t.shelve(ctx, reply.Blocks, func(key string) bool {
		came[key] = moving.keys[key]
		return came[key]
	})
	if err != nil {
		t.log.Debug("cannot take copies of blocks", "error", err)
		return make([]bool, len(keys)), nil // The sender passes this server over.
	}
	pace(ctx, began, reply.size())
	pulled := make([]bool, reply.Covered)
	for i := range pulled {
		pulled[i] = came[keys[i]]
	}
	return pulled, nil
}

type fetchRequest struct {
	Stamp stamp
	Keys  []string
}

// fetchReply has the good blocks among the first Covered keys.
type fetchReply struct {
	Covered int
	Blocks  []block.Block
}

func (r fetchReply) size() (bytes int) {
	for _, b := range r.Blocks {
		bytes += len(b.Data) + pageSize
	}
	return bytes
}

func (t *Tier) serveFetch(_ context.Context, req fetchRequest) (reply fetchReply, _ error) {
	// A delete that does not know of the caller must not find this server agreeing with it.
	if req.Stamp != t.stamp() {
		return reply, errOtherView
	}
	for _, key := range req.Keys {
		// The ban is looked at first: once it is lifted, the file is gone.
		if block.CheckKey(key) == nil && !t.isBanned(key) {
			if data, err := t.readOwn(key); err == nil {
				reply.Blocks = append(reply.Blocks, block.Block{Key: key, Data: data})
			}
		}
		if reply.Covered++; reply.size() >= messageBytes/2 {
			break
		}
	}
	return reply, nil
}

func (t *Tier) isBanned(key string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.bans.expire()
	return t.bans.cover(key)
}

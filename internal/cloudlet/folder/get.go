package folder

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
)

type readRequest struct {
	Key     string
	Patient bool // the caller will wait for a disk that is slow
}

type readReply struct {
	Stamp          stamp
	Found, Damaged bool
	Data           []byte
}

// Get asks the servers on which a block is wanted, and then all the others. It
// waits for a slow one only if no other has the block.
func (t *Tier) Get(ctx context.Context, key string) (found block.Found, _ error) {
	err := t.underOneView(ctx, func(v *ring.View) (err error) {
		if found.Data, err = t.search(ctx, v, readRequest{Key: key}); api.Is(err, api.Unavailable) {
			found.Data, err = t.search(ctx, v, readRequest{Key: key, Patient: true})
		}
		return err
	})
	return found, err
}

func (t *Tier) search(ctx context.Context, v *ring.View, req readRequest) ([]byte, error) {
	key, patience := req.Key, t.times.read
	if req.Patient {
		patience = t.times.disk
	}
	wanted := v.Order(key)[:copiesIn(v)]
	rounds := slices.Collect(slices.Chunk(wanted, 1))
	if others := slices.DeleteFunc(v.IDs(), func(id string) bool { return slices.Contains(wanted, id) }); len(others) > 0 {
		// A repair may move the block from a server that is yet to be asked, to one that has been.
		rounds = append(rounds, others, v.IDs())
	}
	var doubts []error
	var damagedOn []string
	agreed, missed := true, false
	for _, servers := range rounds {
		within, cancel := context.WithTimeout(ctx, patience)
		replies, errs := t.read.CallEach(within, servers, req)
		cancel()
		for i, reply := range replies {
			switch name := v.Name(servers[i]); {
			case errs[i] != nil:
				doubts = append(doubts, errs[i])
			case reply.Found:
				if missed {
					t.announce(&t.gaps)
				}
				return reply.Data, nil
			case reply.Stamp != stampOf(v):
				agreed = false
			case reply.Damaged && !slices.Contains(damagedOn, name):
				damagedOn = append(damagedOn, name)
			case !reply.Damaged && slices.Contains(wanted, servers[i]):
				missed = true
			}
		}
	}
	switch {
	case !agreed:
		return nil, errViewsDiffer
	case doubts != nil:
		return nil, failed("block "+key+" is on no server that could be asked", doubts)
	case damagedOn != nil:
		return nil, api.Problemf(api.Internal, "block %s is damaged on server %s, and there is no other copy", key, strings.Join(damagedOn, " and "))
	}
	return nil, block.Missing(key)
}

func (t *Tier) serveRead(_ context.Context, req readRequest) (readReply, error) {
	key := req.Key
	if err := block.CheckKey(key); err != nil {
		return readReply{}, err
	}
	if !req.Patient && t.drive.slowReads.Load() > 0 {
		return readReply{}, t.trouble(api.Unavailable, "is passed over", errors.New("its disk is slow"))
	}
	defer whenLate(t.times.read, func(change int64) { t.drive.slowReads.Add(change) })()
	data, err := t.readOwn(key)
	v := t.ring.View()
	reply := readReply{Stamp: stampOf(v), Found: err == nil, Damaged: errors.Is(err, block.ErrDamaged), Data: data}
	if reply.Found && !t.used.Swap(true) { // An operator has put it there.
		t.rouse()
	}
	if reply.Found && !isWantedHere(v, key) {
		t.astray.Store(true)
	}
	if reply.Found || reply.Damaged || errors.Is(err, fs.ErrNotExist) {
		return reply, nil
	}
	return reply, t.trouble(api.Unavailable, "cannot read a block", err)
}

type listRequest struct {
	Prefix, After string
	Limit         int
}

type listReply struct {
	Stamp stamp
	Keys  []string
}

// List merges the keys of all the servers, and fails if one does not answer.
func (t *Tier) List(ctx context.Context, prefix, after string, limit int) (keys []string, _ error) {
	err := t.underOneView(ctx, func(v *ring.View) error {
		keys = nil
		rounds := 1
		if len(v.Servers) > copiesIn(v) {
			rounds = 2 // as in search
		}
		for range rounds {
			replies, errs := t.list.CallEach(ctx, v.IDs(), listRequest{prefix, after, limit})
			if err := failed("cannot list the blocks", errs); err != nil {
				return err
			}
			for _, reply := range replies {
				if reply.Stamp != stampOf(v) {
					return errViewsDiffer
				}
				keys = append(keys, reply.Keys...)
				slices.Sort(keys)
				keys = slices.Compact(keys)
				keys = keys[:min(limit, len(keys))]
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return keys, nil
}

func (t *Tier) serveList(ctx context.Context, req listRequest) (listReply, error) {
	if err := block.CheckPrefix(req.Prefix); err != nil {
		return listReply{}, err
	}
	req.Limit = max(req.Limit, 1)
	keys, err := t.shelf.list(ctx, req.Prefix[:strings.LastIndex(req.Prefix, "/")+1], req, nil)
	if err != nil {
		return listReply{}, t.trouble(api.Unavailable, "cannot read its folder", err)
	}
	return listReply{t.stamp(), keys}, nil
}

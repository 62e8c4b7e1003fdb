package raftnet

import (
	"context"
	"errors"

	"github.com/hashicorp/raft"
)

// Retire keeps this member from standing for election again. It still votes.
func (t *Transport) Retire() { t.retired.Store(true) }

// Nominate tells a voter to stand at once. That is all there is to handing over,
// if the voter has the whole log. Raft's own transfer is not used: it can leave
// a flag set that refuses every later write.
func (t *Transport) Nominate(ctx context.Context, id string) error {
	return within(ctx, func() error {
		req := &raft.TimeoutNowRequest{RPCHeader: header(t.cfg.ID)}
		return t.call(func() error {
			return t.TimeoutNow(raft.ServerID(id), raft.ServerAddress(id), req, new(raft.TimeoutNowResponse))
		})
	})
}

// checkNomination says why this member will not stand. Raft would obey anyone,
// however late the message, and with or without a vote.
func (t *Transport) checkNomination(req *raft.TimeoutNowRequest) error {
	switch _, leader := t.raft.LeaderWithID(); {
	case t.retired.Load():
		return errors.New("it is about to stop")
	case string(leader) != string(req.ID):
		return errors.New("it does not follow the sender")
	case !votes(t.members(), raft.ServerID(t.cfg.ID)):
		return errors.New("it has no vote")
	}
	return nil
}

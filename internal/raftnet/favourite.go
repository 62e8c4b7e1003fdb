package raftnet

import (
	"cmp"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// maxFavour caps the half timeout for which a member favours one candidate.
const maxFavour = time.Second

// bid is a candidate's request for a pre-vote.
//
// Raft grants one to every candidate with a good log. On a busy machine turns
// run together, several candidates win their pre-votes, and they split the vote.
// So a member favours one bid at a time, which may be its own. The favour lapses,
// in case that candidate cannot win.
type bid struct {
	id                  string
	term                uint64
	lastTerm, lastIndex uint64
	place               int // in the configuration
	made                time.Time
}

func (t *Transport) bidOf(req *raft.RequestPreVoteRequest) bid {
	id := string(req.Addr)
	place := slices.IndexFunc(t.members(), func(m raft.Server) bool { return string(m.ID) == id })
	return bid{id, req.Term, req.LastLogTerm, req.LastLogIndex, place, time.Now()}
}

func (b bid) beats(other bid) bool {
	return cmp.Or(cmp.Compare(b.lastTerm, other.lastTerm), cmp.Compare(b.lastIndex, other.lastIndex), other.place-b.place) > 0
}

// rival returns the favoured bid, if it is another's and stands in the way of b.
// The caller holds t.mu.
func (t *Transport) rival(b bid) (bid, bool) {
	f := t.favourite
	return f, f.id != b.id && f.term >= b.term && time.Since(f.made) < min(t.cfg.Timeout/2, maxFavour)
}

// favour reports whether b is now the favourite. Only another member's better
// bid displaces one, and only until the real vote has begun.
func (t *Transport) favour(b bid) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f, ok := t.rival(b); ok && (b.id == t.cfg.ID || !b.beats(f) || t.raft.CurrentTerm() >= f.term) {
		return false
	}
	t.favourite = b
	return true
}

// yields reports whether this member's own bid must wait for another.
func (t *Transport) yields(own bid) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, ok := t.rival(own)
	return ok
}

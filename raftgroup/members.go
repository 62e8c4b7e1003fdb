package raftgroup

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/parterre-kv/parterre/internal/raftstore"
)

// Member is one replica of a group.
type Member struct {
	// ID is the id of the member's Port, alone or followed by a slash and anything
	// that tells this replica from others on that Port. A member that has lost its
	// folder has forgotten its promises, and must never return under the same ID.
	ID string
	// Voter is false for a member that only replicates and serves reads.
	Voter bool
}

func portID(member string) string {
	id, _, _ := strings.Cut(member, "/")
	return id
}

func checkID(member string) error {
	if err := checkPortName("member id", member); err != nil {
		return err
	}
	if portID(member) == "" {
		return fmt.Errorf("the member id %q names no port before its slash", member)
	}
	return nil
}

func checkMembers(members []Member) error {
	seen := make(map[string]bool, len(members))
	for _, m := range members {
		if err := checkID(m.ID); err != nil {
			return err
		}
		if seen[m.ID] {
			return fmt.Errorf("duplicate ID %q among the members", m.ID)
		}
		seen[m.ID] = true
	}
	if len(votersOf(members)) == 0 {
		return errors.New("a group needs at least one voter")
	}
	return nil
}

func votersOf(members []Member) (ids []string) {
	for _, m := range members {
		if m.Voter {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

func includes(members []Member, id string) bool {
	return slices.ContainsFunc(members, func(m Member) bool { return m.ID == id })
}

func sameMembers(a, b []Member) bool {
	return len(a) == len(b) && !slices.ContainsFunc(a, func(m Member) bool { return !slices.Contains(b, m) })
}

func membersOf(conf raft.Configuration) (members []Member) {
	for _, s := range conf.Servers {
		members = append(members, Member{ID: string(s.ID), Voter: s.Suffrage == raft.Voter})
	}
	return members
}

// Create makes the folder of a new replica, all at once or not at all. The error
// wraps fs.ErrExist if dir exists.
//
// The founders of a group all pass the same members in the same order. With no
// members the replica is empty, and waits for [Group.Reconfigure] to add it to a
// group, under an ID that the group has never had.
func Create(dir string, members []Member) error {
	var first raft.Configuration
	for _, m := range members {
		server := raft.Server{ID: raft.ServerID(m.ID), Address: raft.ServerAddress(m.ID), Suffrage: raft.Nonvoter}
		if m.Voter {
			server.Suffrage = raft.Voter
		}
		first.Servers = append(first.Servers, server)
	}
	var err error
	if len(members) > 0 {
		err = checkMembers(members)
	}
	if err == nil {
		err = raftstore.Create(dir, first)
	}
	if err != nil {
		return fmt.Errorf("create replica in %s: %w", dir, err)
	}
	return nil
}

// Recover makes the closed replica in dir the only member of its group, under a
// new id. Every entry that it holds is committed when it next opens, and what
// only other members held is lost. After a crash or an error, call it again.
//
// The other members must never run again, or there would be two groups.
func Recover(dir, id string) error {
	err := checkID(id)
	if err == nil {
		err = raftstore.Recover(dir, id)
	}
	if err != nil {
		return fmt.Errorf("recover replica in %s: %w", dir, err)
	}
	return nil
}

// Members returns the latest configuration that this replica knows, which may
// not be committed. It is empty until an empty replica has been added. A replica
// that has been removed may never hear of it.
func (g *Group[R]) Members() []Member {
	return membersOf(g.raft.GetConfiguration().Configuration())
}

// Progress returns the term and index of the last entry that this replica holds,
// committed or not. The best one to [Recover] has the highest term, and then the
// highest index.
func (g *Group[R]) Progress() (term, index uint64) { return g.store.Last() }

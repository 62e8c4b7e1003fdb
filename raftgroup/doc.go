// Package raftgroup replicates a state machine with Raft.
//
// Give it a [Machine]: deterministic code that applies commands, and can write
// and read its whole state. Each member calls [Create] once to make its folder,
// and [Open] at every start. The groups of one server share one [Port].
//
// To write, call [Group.Propose] on the member that [Group.Leader] names.
// Proposals that wait together share a log entry, and so a disk sync. An error
// that wraps [ErrNotApplied] means that the command never takes effect; after
// any other it may yet, so a command that is retried should carry a key by which
// the machine can drop the repeat.
//
// To read, call [Group.Read] on any member and then look at its machine. Such a
// read is linearizable and writes nothing to disk. A machine that is read
// without it may be behind, and after a restart older than it was before.
//
// To change the members, start each newcomer on an empty folder and call
// [Group.Reconfigure] on the leader. Before a planned stop, call [Group.HandOver].
//
// A replica that cannot use its disk or understand its log stops, alone, and
// says why: see [Group.Done]. After [ErrDamaged], replace it with a newcomer.
// If a majority is lost for good, [Recover] the survivor with the most
// [Group.Progress].
package raftgroup

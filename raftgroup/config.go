package raftgroup

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const (
	defaultElectionTimeout = time.Second
	minElectionTimeout     = 10 * time.Millisecond
	defaultSnapshotBytes   = 16 << 20

	// maxAnswerTime caps the election timeout as a measure of who is healthy.
	maxAnswerTime = 2 * time.Second

	// diskPatience is how long the disk may take over one operation on the log.
	// A leader stuck at its disk still sends heartbeats, so nobody replaces it.
	diskPatience = 20 * time.Second
)

// Config says how to run a replica.
type Config struct {
	// Name is the same on every member. A replica takes two services on the
	// Port: "Name@ID" and "Name#read@ID".
	Name string
	// Dir is a folder that Create made.
	Dir string
	// ID says which member this is: see [Member].
	ID string
	// Port carries the group's traffic, and stays open when the group closes.
	Port *Port
	// Logger receives changes of leader and trouble, and Raft's own messages at
	// debug level. Nil means slog.Default().
	Logger *slog.Logger
	// ElectionTimeout is how long a leader may be silent before it is replaced.
	// It should be the same on every member. Zero means one second.
	ElectionTimeout time.Duration
	// SnapshotBytes is the least log that is worth a snapshot. One is taken when
	// the log since the last has outgrown both this and that snapshot. Zero means 16 MiB.
	SnapshotBytes int64
}

// complete checks c and fills in its defaults.
func (c Config) complete() (Config, error) {
	c.ElectionTimeout = cmp.Or(c.ElectionTimeout, defaultElectionTimeout)
	c.SnapshotBytes = cmp.Or(c.SnapshotBytes, defaultSnapshotBytes)
	c.Logger = cmp.Or(c.Logger, slog.Default()).With("group", c.Name)
	switch {
	case c.Name == "" || c.Dir == "" || c.ID == "" || c.Port == nil:
		return c, errors.New("the configuration needs Name, Dir, ID and Port")
	case c.ElectionTimeout < minElectionTimeout:
		return c, fmt.Errorf("ElectionTimeout is %v; the least is %v", c.ElectionTimeout, minElectionTimeout)
	case c.SnapshotBytes < 0:
		return c, fmt.Errorf("SnapshotBytes is %d; it cannot be negative", c.SnapshotBytes)
	}
	return c, c.checkWanted([]Member{{ID: c.ID, Voter: true}})
}

// checkWanted refuses members that are no group, or that could never be dialled.
func (c Config) checkWanted(members []Member) error {
	err := checkMembers(members)
	for _, m := range members {
		err = cmp.Or(err, checkPortName("service name", c.readService(m.ID)))
	}
	return err
}

// The services name their replica, so that one never gets what was meant for
// another on the same Port.
func (c Config) raftService(id string) string { return c.Name + "@" + id }
func (c Config) readService(id string) string { return c.Name + "#read@" + id }

func (c Config) raft(logger hclog.Logger) *raft.Config {
	return &raft.Config{
		ProtocolVersion:   raft.ProtocolVersionMax,
		LocalID:           raft.ServerID(c.ID),
		Logger:            logger,
		NoLegacyTelemetry: true,

		HeartbeatTimeout:   c.ElectionTimeout,
		LeaderLeaseTimeout: c.ElectionTimeout,
		ElectionTimeout:    c.ElectionTimeout + time.Millisecond, // see raftnet.Config
		CommitTimeout:      c.ElectionTimeout,                    // heartbeats carry the commit index
		MaxAppendEntries:   16,                                   // each of them a batch

		// Raft counts entries. Snapshots and trimming go by bytes, so both are ours.
		SnapshotInterval:  24 * time.Hour,
		SnapshotThreshold: math.MaxUint64,
		TrailingLogs:      math.MaxUint64,
	}
}

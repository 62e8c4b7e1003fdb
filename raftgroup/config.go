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

	"github.com/parterre-kv/parterre/internal/raftstore"
)

const (
	defaultElectionTimeout = time.Second
	minElectionTimeout     = 10 * time.Millisecond
	defaultSnapshotBytes   = 16 << 20

	// diskPatience is how long the disk may take over one operation on the log.
	// A leader stuck at its disk still sends heartbeats, so nobody replaces it.
	diskPatience = 20 * time.Second
)

// Member is one replica of a group.
type Member struct {
	// ID is the id of the member's Port. A member that has lost its folder has
	// forgotten its promises, and must never return under the same ID.
	ID string
	// Voter is false for a member that only replicates and serves reads.
	Voter bool
}

// Create makes the folder of a new replica, all at once or not at all. Every
// member calls it with the same list in the same order; voters stand for
// election in that order. The error wraps fs.ErrExist if dir exists.
func Create(dir string, members []Member) error {
	var first raft.Configuration
	for _, m := range members {
		if err := checkPortName("member id", m.ID); err != nil {
			return fmt.Errorf("create replica in %s: %w", dir, err)
		}
		server := raft.Server{ID: raft.ServerID(m.ID), Address: raft.ServerAddress(m.ID), Suffrage: raft.Nonvoter}
		if m.Voter {
			server.Suffrage = raft.Voter
		}
		first.Servers = append(first.Servers, server)
	}
	if err := raftstore.Create(dir, first); err != nil {
		return fmt.Errorf("create replica in %s: %w", dir, err)
	}
	return nil
}

// Config says how to run a replica.
type Config struct {
	// Name is the same on every member. The group takes two services on the
	// Port: Name, and Name followed by "#read".
	Name string
	// Dir is a folder that Create made.
	Dir string
	// ID says which member this is.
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
	return c, nil
}

func (c Config) readService() string { return c.Name + "#read" }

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

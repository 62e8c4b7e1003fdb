package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/seating"
	"github.com/parterre-kv/parterre/raftgroup"
)

const (
	groupsFolder = "groups"
	asideFolder  = "set-aside"
)

func folderName(group int, serial uint64) string {
	if group == seating.Metadata {
		return fmt.Sprint("metadata-", serial)
	}
	return fmt.Sprint(group, "-", serial)
}

// folder returns where the replica of a seat lives.
func (n *Node) folder(group int, seat uint64) string {
	return filepath.Join(n.cfg.Dir, groupsFolder, folderName(group, seat))
}

// makeFolder is safe to repeat after a crash.
func (n *Node) makeFolder(p place) (err error) {
	dir := n.folder(p.group.Number, p.Serial)
	founder := slices.ContainsFunc(p.group.Founders, func(s seating.Seat) bool { return s.Serial == p.Serial })
	switch _, missing := os.Stat(dir); {
	case missing == nil:
	case !founder:
		err = raftgroup.Create(dir, nil)
	case p.group.Heir == 0:
		err = raftgroup.Create(dir, membersOf(p.group.Founders))
	default:
		inherited := n.folder(p.group.Number, p.group.Heir)
		if err = raftgroup.Recover(inherited, replicaID(p.Seat)); err == nil {
			err = os.Rename(inherited, dir)
		} else if errors.Is(err, raftgroup.ErrDamaged) {
			n.log.Error("cannot go on from this server's replica", "error", err)
			err = nil // and the seat is found to have no folder
		}
	}
	if err == nil {
		err = disk.SyncDir(filepath.Dir(dir))
	}
	if err != nil {
		return err
	}
	return n.roster.SetMade(p.Serial)
}

// removeFolders deletes those of seats that the server no longer has. One of a group
// that a recovery has made anew may be the last copy of something, and is kept.
func (n *Node) removeFolders(c *seating.Cluster, places []place) error {
	parent := filepath.Join(n.cfg.Dir, groupsFolder)
	entries, err := os.ReadDir(parent)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		number, suffix, _ := strings.Cut(entry.Name(), "-")
		serial, foreign := strconv.ParseUint(suffix, 10, 64)
		rescued := func(g seating.Group) bool { return g.Era > 0 && g.Serial > serial && strconv.Itoa(g.Number) == number }
		switch dir := filepath.Join(parent, entry.Name()); {
		case foreign != nil || serial > c.Serial || slices.ContainsFunc(places, func(p place) bool { return p.Serial == serial }):
		case slices.ContainsFunc(c.Groups, rescued):
			err = errors.Join(err, n.setAside(dir))
		default:
			err = errors.Join(err, os.RemoveAll(dir))
		}
	}
	return err
}

// setAside keeps a replica that a recovery has passed over.
func (n *Node) setAside(dir string) error {
	kept := filepath.Join(n.cfg.Dir, asideFolder, filepath.Base(dir))
	if err := disk.MakeDir(filepath.Dir(kept)); err != nil {
		return err
	}
	n.log.Warn("a replica from before the recovery is set aside; delete it once the data is known to be good", "folder", kept)
	return os.Rename(dir, kept)
}

// probeBytes is what a disk must take, to be trusted with a replica again.
const probeBytes = 4 << 20

// awaitSoundDisk keeps the server counted as failing until its disk takes a write.
func (n *Node) awaitSoundDisk() {
	defer n.seats.failing.Add(-1)
	probe := filepath.Join(n.cfg.Dir, "probe")
	for n.pause(context.Background(), lastReopen) == nil {
		if errors.Join(disk.Replace(probe, make([]byte, probeBytes)), os.Remove(probe)) == nil {
			return
		}
	}
}

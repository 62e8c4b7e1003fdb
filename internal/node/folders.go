package node

import (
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

const groupsFolder = "groups"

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

// removeFolders deletes those of seats that the server no longer has. The other
// members of a group that is being recovered keep theirs until it has been.
func (n *Node) removeFolders(c *seating.Cluster, places []place) error {
	parent := filepath.Join(n.cfg.Dir, groupsFolder)
	entries, err := os.ReadDir(parent)
	if errors.Is(err, fs.ErrNotExist) || c.Step.Recovering() {
		return nil
	}
	for _, entry := range entries {
		_, suffix, _ := strings.Cut(entry.Name(), "-")
		serial, foreign := strconv.ParseUint(suffix, 10, 64)
		if foreign == nil && serial <= c.Serial && !slices.ContainsFunc(places, func(p place) bool { return p.Serial == serial }) {
			err = errors.Join(err, os.RemoveAll(filepath.Join(parent, entry.Name())))
		}
	}
	return err
}

package node

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/parterre-kv/parterre/internal/disk"
	"github.com/parterre-kv/parterre/internal/meta"
)

// So that data flows after a restart while the metadata group is down, each server
// keeps its copy of the catalog in a file: a snapshot, the cluster's id, and the
// CRC-32 of both.
const catalogFile = "catalog"

// loadCatalog passes over a file that is missing, damaged or another cluster's.
// The roster has enough to find the metadata group.
func (n *Node) loadCatalog() error {
	kept := n.roster.Seating()
	if kept != nil && kept.Revision == 1 {
		n.install(meta.New(kept))
	} else {
		n.install(meta.New(nil).With(&meta.Update{Cluster: kept}))
	}
	snapshot, err := n.readCatalog()
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			n.log.Warn("ignoring the saved copy of the catalog", "error", err)
		}
		return nil
	}
	saved := meta.New(nil)
	if err := saved.Restore(bytes.NewReader(snapshot)); err != nil {
		return fmt.Errorf("read %s: %w", filepath.Join(n.cfg.Dir, catalogFile), err)
	}
	n.learn(saved.Since(0))
	n.copy.saved = n.catalog().Revision()
	n.wasReady.Store(saved.Revision() > 1)
	return nil
}

func (n *Node) readCatalog() (snapshot []byte, err error) {
	data, err := os.ReadFile(filepath.Join(n.cfg.Dir, catalogFile))
	if err != nil {
		return nil, err
	}
	end := len(data) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
		return nil, errors.New("its checksum is wrong")
	}
	snapshot, ours := bytes.CutSuffix(data[:end], []byte(n.roster.ClusterID()))
	if !ours {
		return nil, errors.New("it belongs to another cluster")
	}
	return snapshot, nil
}

// keepCatalogSaved keeps the file up to date, until ctx ends and once more then.
func (n *Node) keepCatalogSaved(ctx context.Context) {
	defer n.saveCatalog()
	for ctx.Err() == nil {
		known := n.catalog()
		if n.saveCatalog() {
			_ = n.until(ctx, &n.copy.changed, func() bool { return n.catalog() != known })
			_ = n.pause(ctx, upkeepEvery) // changes come in runs
		} else {
			_ = n.pause(ctx, 5*lastReopen)
		}
	}
}

func (n *Node) saveCatalog() (ok bool) {
	n.copy.saving.Lock()
	defer n.copy.saving.Unlock()
	c := n.catalog()
	if c.Revision() <= n.copy.saved {
		return true
	}
	if err := n.writeCatalog(c.Snapshot()); err != nil {
		n.log.Warn("cannot save a copy of the catalog", "error", err)
		return false
	}
	n.copy.saved = c.Revision()
	return true
}

func (n *Node) writeCatalog(write func(io.Writer) error) error {
	var snapshot bytes.Buffer
	if err := write(&snapshot); err != nil {
		return err
	}
	data := append(snapshot.Bytes(), n.roster.ClusterID()...)
	return disk.Replace(filepath.Join(n.cfg.Dir, catalogFile), binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data)))
}

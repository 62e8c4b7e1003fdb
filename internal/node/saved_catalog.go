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

// After a restart, Raft applies its log only once the group has a leader. So
// that data flows while the metadata group has none, each server also keeps the
// catalog in a file: a snapshot, the cluster's id, and the CRC-32 of both.
const catalogFile = "catalog"

// viewCatalog calls read with the newest catalog that this server knows.
func (n *Node) viewCatalog(read func(*meta.Catalog)) {
	n.meta.view(func(catalog *meta.Catalog) {
		if n.savedCatalog.Revision() > catalog.Revision() {
			catalog = n.savedCatalog
		}
		read(catalog)
	})
}

// loadCatalog passes over a file that is missing, damaged or another cluster's,
// since the log has all that this cluster's held.
func (n *Node) loadCatalog() (*meta.Catalog, error) {
	catalog := meta.New(n.Groups())
	snapshot, err := n.readCatalog()
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			n.log.Warn("ignoring the saved copy of the catalog", "error", err)
		}
		return catalog, nil
	}
	if err := catalog.Restore(bytes.NewReader(snapshot)); err != nil {
		return nil, fmt.Errorf("read %s: %w", filepath.Join(n.dir, catalogFile), err)
	}
	return catalog, nil
}

func (n *Node) readCatalog() (snapshot []byte, err error) {
	data, err := os.ReadFile(filepath.Join(n.dir, catalogFile))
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

// saveCatalog keeps the file up to date, until ctx ends and once more then.
func (n *Node) saveCatalog(ctx context.Context) {
	for saved := n.savedCatalog.Revision(); ; {
		changed, last := n.meta.changed.next(), ctx.Err() != nil
		var revision uint64
		var write func(io.Writer) error
		n.meta.view(func(catalog *meta.Catalog) {
			if revision = catalog.Revision(); revision > saved {
				write = catalog.Snapshot()
			}
		})
		if write != nil {
			if err := n.writeCatalog(write); err != nil {
				n.log.Warn("cannot save a copy of the catalog", "error", err)
			} else {
				saved = revision
			}
		}
		if last {
			return
		}
		select {
		case <-changed:
			_ = n.pause(ctx, upkeepEvery) // changes come in runs
		case <-ctx.Done():
		}
	}
}

func (n *Node) writeCatalog(write func(io.Writer) error) error {
	var snapshot bytes.Buffer
	if err := write(&snapshot); err != nil {
		return err
	}
	data := append(snapshot.Bytes(), n.roster.ClusterID()...)
	return disk.Replace(filepath.Join(n.dir, catalogFile), binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data)))
}

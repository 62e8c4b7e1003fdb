package node

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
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
// catalog in a file: a snapshot, followed by its CRC-32.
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

// loadCatalog returns an empty catalog if the file is of no use, since the log
// has all that it held.
func (n *Node) loadCatalog() *meta.Catalog {
	catalog := meta.New(n.Groups())
	data, err := os.ReadFile(filepath.Join(n.dir, catalogFile))
	if err == nil {
		end := len(data) - crc32.Size
		if end < 0 || crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
			err = errors.New("its checksum is wrong")
		} else {
			err = catalog.Restore(bytes.NewReader(data[:end]))
		}
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		n.log.Warn("ignoring the saved copy of the catalog", "error", err)
	}
	return catalog
}

// saveCatalog keeps the file up to date, until ctx ends and once more then.
func (n *Node) saveCatalog(ctx context.Context) {
	for saved := n.savedCatalog.Revision(); ; {
		changed, last := n.meta.changed.next(), ctx.Err() != nil
		var write func(io.Writer) error
		n.meta.view(func(catalog *meta.Catalog) {
			if catalog.Revision() > saved {
				saved, write = catalog.Revision(), catalog.Snapshot()
			}
		})
		if write != nil {
			if err := n.writeCatalog(write); err != nil {
				n.log.Warn("cannot save a copy of the catalog", "error", err)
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
	data := snapshot.Bytes()
	return disk.Replace(filepath.Join(n.dir, catalogFile), binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data)))
}

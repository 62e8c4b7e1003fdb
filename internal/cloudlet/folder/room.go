package folder

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime/metrics"
	"sync/atomic"

	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/disk"
)

const (
	// reserve is kept free beside the live heap, which bounds the next snapshot.
	// Records are refused only at a quarter of it.
	reserve = 512 << 20
	// spareFiles is kept free as well, since small blocks use up inodes before bytes.
	spareFiles = 10_000
	pageSize   = 4 << 10
)

// room keeps blocks from taking the disk that records need.
type room struct {
	dir     string
	free    func(dir string) (uint64, error)
	claimed atomic.Int64 // by writes in progress
}

// claim sets room aside for blocks until release, or says why there is none.
func (r *room) claim(blocks []block.Block) (release func(), err error) {
	var size int64
	for _, b := range blocks {
		size += int64(len(b.Data)) + pageSize
	}
	r.claimed.Add(size)
	release = func() { r.claimed.Add(-size) }
	if err := r.check(); err != nil {
		release()
		return nil, err
	}
	return release, nil
}

// check passes a disk that cannot be measured, as a write will tell.
func (r *room) check() error {
	dir := r.dir
	if _, err := os.Stat(dir); err != nil {
		dir = filepath.Dir(dir)
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	kept := reserve + live[0].Value.Uint64()
	if free, err := r.free(dir); err == nil && free < kept+uint64(r.claimed.Load()) {
		return fmt.Errorf("its disk keeps the last %d MiB for records", kept>>20)
	}
	if files, limited := disk.FreeFiles(dir); limited && files < spareFiles {
		return fmt.Errorf("its disk has inodes for fewer than %d more files", spareFiles)
	}
	return nil
}

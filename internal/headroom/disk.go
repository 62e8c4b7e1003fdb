package headroom

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	// logReserve is kept free for the log of deletes and of the feed. A replica
	// that cannot write its log has to stop.
	logReserve = 128 << 20
	// diskMargin is how much more must be free before writes resume.
	diskMargin = 16 << 20
)

// checkDisk says what the disk lacks, and whether a fresher measure of the live
// heap might change that. A disk that cannot be measured keeps its last verdict.
func (m *Monitor) checkDisk(liveHeap uint64) (short string, inDoubt bool) {
	floor := uint64(logReserve)
	if m.diskShort {
		floor += diskMargin
	}
	free, err := m.cfg.FreeSpace(m.cfg.Dir)
	switch {
	case err != nil && m.diskShort:
		return "its disk was nearly full, and can no longer be measured", false
	case err != nil, free >= floor+liveHeap:
		m.diskShort = false
		return "", false
	case free < logReserve:
		m.diskShort = true
		return "its disk has less than " + mebibytes(logReserve) + " free", false
	}
	// The next snapshot is made from the last one and the log, and holds nothing
	// that is not in memory. The second bound is the one that falls after deletes.
	stored, unfinished := folderSize(m.cfg.Dir)
	snapshot := min(stored, liveHeap)
	need := floor + snapshot - min(unfinished, snapshot)
	if m.diskShort = free < need; !m.diskShort {
		return "", false
	}
	return "its disk has less than " + mebibytes(need) + " free, which it keeps for deletes and its next snapshot", free >= floor
}

// folderSize returns the bytes of the finished files under dir, and of those
// still being written, which are under a name that ends in ".tmp".
func folderSize(dir string) (finished, unfinished uint64) {
	// With the separator, a link to the folder is followed.
	root := filepath.Clean(dir) + string(filepath.Separator)
	_ = filepath.WalkDir(root, func(path string, _ fs.DirEntry, _ error) error {
		switch info, _ := os.Lstat(path); {
		case info == nil || !info.Mode().IsRegular(): // files come and go during the walk
		case strings.Contains(strings.TrimPrefix(path, root)+string(filepath.Separator), ".tmp"+string(filepath.Separator)):
			unfinished += uint64(info.Size())
		default:
			finished += uint64(info.Size())
		}
		return nil
	})
	return finished, unfinished
}

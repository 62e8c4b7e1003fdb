package changelog

import (
	"encoding/binary"
	"fmt"
)

// Check refuses logs from outside that Restore could not take.
func (all Saved) Check() error {
	for i, saved := range all.Logs {
		if i > 0 && saved.Collection <= all.Logs[i-1].Collection {
			return fmt.Errorf("the change log of collection %d is out of order", saved.Collection)
		}
		for _, entries := range saved.Segments {
			if !entries.wellFormed() {
				return fmt.Errorf("the change log of collection %d is malformed", saved.Collection)
			}
		}
	}
	return nil
}

func (p packed) wellFormed() bool {
	for len(p) >= headerBytes {
		header := []byte(p[:headerBytes])
		size := uint64(binary.LittleEndian.Uint32(header[8:])) + uint64(binary.LittleEndian.Uint32(header[12:]))
		if size == 0 || size > uint64(len(p)-headerBytes) {
			return false
		}
		var e Entry
		if e, p = p.cut(); e.Old != "" && !e.Old.WellFormed() || e.New != "" && !e.New.WellFormed() {
			return false
		}
	}
	return p == ""
}

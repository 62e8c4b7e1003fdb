package raftstore

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// openBolt commits once, which writes a meta page afresh and syncs it. So what
// it finds is on disk, even a commit that a failed sync left only in the page cache.
func openBolt(dir string) (*raftboltdb.BoltStore, error) {
	bolt, err := raftboltdb.New(raftboltdb.Options{
		Path:                    filepath.Join(dir, logFile),
		MsgpackUseNewTimeFormat: true,
		// Otherwise every commit rewrites the free list, which trimming makes long.
		BoltOptions: &bbolt.Options{Timeout: lockWait, NoFreelistSync: true, FreelistType: bbolt.FreelistMapType},
	})
	return bolt, explainLock(err)
}

func explainLock(err error) error {
	if errors.Is(err, bolterrors.ErrTimeout) {
		return errors.New("the folder is in use by another replica")
	}
	return err
}

// guarded turns into an error the two ways in which bolt meets a bad page: a
// panic, and a fault in its memory map.
func guarded(op func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if damage := recover(); damage != nil {
			err = damaged("%s has a bad page: %v", logFile, damage)
		}
	}()
	return op()
}

// checkLogFile holds bolt's lock, so that nobody writes during the check.
func checkLogFile(dir string) error {
	path := filepath.Join(dir, logFile)
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) { // bolt would start an empty log, and the replica would forget its votes
		return damaged("%s is missing", logFile)
	}
	if err != nil {
		return err
	}
	defer file.Close()
	db, refusal := bbolt.Open(path, 0, &bbolt.Options{Timeout: lockWait, ReadOnly: true})
	if errors.Is(refusal, bolterrors.ErrTimeout) {
		return explainLock(refusal)
	}
	if refusal == nil {
		defer db.Close()
	}
	info, err := file.Stat()
	if err != nil {
		return err
	}
	return cmp.Or(checkPages(file, info.Size()), refusal)
}

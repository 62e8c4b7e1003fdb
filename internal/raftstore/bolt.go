package raftstore

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"runtime/debug"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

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
	if errors.Is(err, bolterrors.ErrInvalid) || errors.Is(err, bolterrors.ErrChecksum) || errors.Is(err, bolterrors.ErrVersionMismatch) {
		return damaged("%s: %w", logFile, err)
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

// checkPages visits every page of the log file. So does opening it for writing,
// but on a goroutine of bolt's own, where a bad page ends the process.
func checkPages(dir string) error {
	path := filepath.Join(dir, logFile)
	db, err := bbolt.Open(path, 0, &bbolt.Options{Timeout: lockWait, ReadOnly: true})
	if err != nil {
		return explainLock(err)
	}
	defer db.Close()
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	return guarded(func() error {
		return db.View(func(tx *bbolt.Tx) error {
			if tx.Size() > info.Size() {
				return damaged("%s has %d of its %d bytes", logFile, info.Size(), tx.Size())
			}
			return tx.ForEach(func(_ []byte, b *bbolt.Bucket) error { return checkKeys(b) })
		})
	})
}

// checkKeys finds each key twice, in order and from the root, which checks the
// keys of the branch pages too.
func checkKeys(b *bbolt.Bucket) error {
	var last []byte
	seeker := b.Cursor()
	return b.ForEach(func(key, _ []byte) error {
		if found, _ := seeker.Seek(key); bytes.Compare(last, key) >= 0 || !bytes.Equal(found, key) {
			return damaged("the keys of %s are out of order", logFile)
		}
		last = key
		return nil
	})
}

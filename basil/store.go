package basil

import (
	"cmp"
	"errors"
	"sync"

	"github.com/parterre-kv/parterre/internal/basil/folder"
	"github.com/parterre-kv/parterre/internal/basil/shelf"
	"github.com/parterre-kv/parterre/internal/basil/transfer"
	"github.com/parterre-kv/parterre/internal/disk"
)

// store is the part of a device that deals in bytes. Its fields are set once, by
// openStore. A guest puts that off, so that one which only searches or follows
// does not lock out the device.
type store struct {
	opening sync.Mutex
	cluster string // that of the latest connection; under opening
	shelf   *shelf.Shelf
	scratch *folder.Scratch // set if the shelf is a temporary one
	server  *transfer.Server
	client  *transfer.Client
}

func (d *Device) openStore() (err error) {
	d.opening.Lock()
	defer d.opening.Unlock()
	if d.life.Err() != nil {
		return deviceClosed()
	}
	if d.shelf != nil {
		return nil
	}
	if d.shelf, d.scratch, err = d.openShelf(); err != nil {
		return err
	}
	d.tellShelf()
	d.server = transfer.NewServer(transfer.ServerConfig{
		Identity: d.identity, Shelf: d.shelf, Admit: d.admit, Lacking: d.news.add, Meter: &d.peers, Logger: d.config.Logger,
	})
	d.client = transfer.NewClient(transfer.ClientConfig{
		Identity: d.identity, Shelf: d.shelf, Locate: d.route, Read: d.readCached, Relay: d.relay,
		RelayOnly: d.config.RelayOnly, Meter: &d.peers,
	})
	return nil
}

func (d *Device) visit(cluster string) {
	d.opening.Lock()
	defer d.opening.Unlock()
	d.cluster = cluster
	d.tellShelf()
}

func (d *Device) tellShelf() {
	if d.shelf == nil || d.cluster == "" {
		return
	}
	if err := d.shelf.Visit(d.cluster); err != nil {
		d.config.Logger.Warn("cannot note which cluster the device is at, and will store nothing for it until that works", "error", err)
	}
}

func (d *Device) openShelf() (*shelf.Shelf, *folder.Scratch, error) {
	quota, err := d.quota()
	if err != nil {
		return nil, nil, err
	}
	opened, err := shelf.Open(d.folder.Objects(d.config.Namespace), quota, d.news.add)
	if !errors.Is(err, disk.ErrLocked) {
		return opened, nil, err
	}
	if !d.config.Guest {
		return nil, nil, busyf("the device in %s is already open in namespace %s", d.config.Dir, d.config.Namespace)
	}
	scratch, err := d.folder.Scratch()
	if err != nil {
		return nil, nil, err
	}
	if opened, err = shelf.Open(scratch.Dir, quota, d.news.add); err != nil {
		return nil, nil, errors.Join(err, scratch.Remove())
	}
	return opened, scratch, nil
}

const defaultQuota = 1 << 30

// quota is read as the store opens, since a guest may have waited long for that.
func (d *Device) quota() (int64, error) {
	if d.config.Quota > 0 {
		return d.config.Quota, nil
	}
	stated, err := d.folder.Quota(d.config.Namespace)
	return cmp.Or(stated, defaultQuota), err
}

func (d *Device) closeStore() (err error) {
	d.opening.Lock()
	defer d.opening.Unlock()
	if d.shelf != nil {
		err = d.shelf.Close()
	}
	if d.scratch != nil {
		err = errors.Join(err, d.scratch.Remove())
	}
	return err
}

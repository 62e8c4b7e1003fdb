//go:build linux

package agent

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// DiskFault is what is wrong with a disk.
type DiskFault int64

// The faults of a disk.
const (
	Healthy DiskFault = iota
	// WritesFail and Full take half of a write, and fail it with EIO or ENOSPC.
	// They fail the making of files and folders too.
	WritesFail
	Full
	// SyncsFail gives EIO, and leaves the data unsynced.
	SyncsFail
	// SyncsHang holds every sync until the fault ends.
	SyncsHang
)

// Call is a system call that concerns files. The overlay gives package syscall
// the same type.
type Call struct {
	Name     string // write, truncate, sync, open, mkdir, remove, rename or statfs
	FD       int    // the file, or the folder that Path starts from
	Path, To string
	Offset   int64 // of a write, or -1 for the file's own; the size of a truncate
	Data     []byte
	Flags    int
	Space    *syscall.Statfs_t
}

// Disk stands between a server and its folder. It fails calls as the panel says,
// and journals what is not yet synced. Its own files go through package unix,
// which is not intercepted.
type Disk struct {
	root    string
	journal journal
	panel   *Panel

	names sync.Mutex // held while a folder's list changes or is synced
	files sync.Map   // of *undoLog, by inode
}

// NewDisk returns the disk of the folder root.
func NewDisk(root, journalDir string, panel *Panel) *Disk {
	return &Disk{root: root, journal: journal(journalDir), panel: panel}
}

// Intercept stands in for a call, which do carries out.
func (d *Disk) Intercept(c Call, do func() error) error {
	if c.Path == "" {
		return d.onDescriptor(c, do)
	}
	if !filepath.IsAbs(c.Path) {
		c.Path = filepath.Join(pathOf(c.FD), c.Path)
	}
	if c.Path = filepath.Clean(c.Path); !within(c.Path, d.root) {
		return do()
	}
	if c.Name != "statfs" {
		return d.onName(c, do)
	}
	err := do()
	if d.fault() == Full {
		c.Space.Bavail, c.Space.Bfree = 0, 0
	}
	return err
}

func (d *Disk) fault() DiskFault { return DiskFault(d.panel.Disk.Load()) }

func (d *Disk) refuseWrite() error {
	err := map[DiskFault]error{WritesFail: unix.EIO, Full: unix.ENOSPC}[d.fault()]
	if err != nil {
		d.panel.Bites.Add(1)
	}
	return err
}

func (d *Disk) refuseSync() error {
	if fault := d.fault(); fault == SyncsFail || fault == SyncsHang {
		d.panel.Bites.Add(1)
	}
	for d.fault() == SyncsHang {
		time.Sleep(time.Millisecond)
	}
	if d.fault() == SyncsFail {
		return unix.EIO
	}
	return nil
}

func (d *Disk) onDescriptor(c Call, do func() error) error {
	var stat unix.Stat_t
	if unix.Fstat(c.FD, &stat) != nil {
		return do()
	}
	if stat.Mode&unix.S_IFMT == unix.S_IFDIR && c.Name == "sync" {
		return d.syncFolder(pathOf(c.FD), do)
	}
	undo := d.undoLogOf(&stat, func() string { return pathOf(c.FD) })
	if undo == nil {
		return do()
	}
	undo.Lock()
	defer undo.Unlock()
	switch c.Name {
	case "sync":
		// The journal decides what lasts, so the real disk is spared the sync.
		err := d.refuseSync()
		if err == nil {
			undo.clear()
		}
		return err
	case "truncate":
		undo.keep(c.Offset, max(0, stat.Size-c.Offset))
		return do()
	}
	return d.write(c, undo, do)
}

func (d *Disk) write(c Call, undo *undoLog, do func() error) error {
	offset := c.Offset
	if offset < 0 {
		whence := io.SeekCurrent
		if flags, _ := unix.FcntlInt(uintptr(c.FD), unix.F_GETFL, 0); flags&unix.O_APPEND != 0 {
			whence = io.SeekEnd
		}
		offset, _ = unix.Seek(c.FD, 0, whence)
	}
	undo.keep(offset, int64(len(c.Data)))
	if err := d.refuseWrite(); err != nil {
		_, _ = unix.Pwrite(c.FD, c.Data[:len(c.Data)/2], offset)
		return err
	}
	return do()
}

// undoLogOf returns nil unless the file is a regular one in the server's folder.
func (d *Disk) undoLogOf(stat *unix.Stat_t, path func() string) *undoLog {
	if stat.Mode&unix.S_IFMT != unix.S_IFREG {
		return nil
	}
	key := [2]uint64{stat.Dev, stat.Ino}
	if undo, ok := d.files.Load(key); ok {
		return undo.(*undoLog)
	}
	d.names.Lock()
	defer d.names.Unlock()
	name := path()
	if !within(name, d.root) || d.journal.pin(name) == 0 {
		return nil
	}
	if _, ok := d.files.Load(key); !ok {
		d.files.Store(key, d.journal.openUndoLog(stat.Ino))
	}
	undo, _ := d.files.Load(key)
	return undo.(*undoLog)
}

func (d *Disk) syncFolder(path string, do func() error) error {
	if !within(path, d.root) {
		return do()
	}
	if err := d.refuseSync(); err != nil {
		return err
	}
	return d.changeName(nameChange{Name: "sync", Path: path}, do)
}

func (d *Disk) onName(c Call, do func() error) error {
	var stat unix.Stat_t
	exists := unix.Lstat(c.Path, &stat) == nil
	switch {
	case c.Name == "remove", c.Name == "rename":
	case !exists && (c.Name == "mkdir" || c.Flags&unix.O_CREAT != 0):
		if err := d.refuseWrite(); err != nil {
			return err
		}
		c.Name = "make"
	case exists && c.Flags&unix.O_TRUNC != 0:
		if undo := d.undoLogOf(&stat, func() string { return c.Path }); undo != nil {
			undo.Lock()
			defer undo.Unlock()
			undo.keep(0, stat.Size)
		}
		return do()
	default:
		return do()
	}
	return d.changeName(nameChange{Name: c.Name, Path: c.Path, To: c.To}, do)
}

// changeName carries out a change of names, and journals it. If the process dies in
// between, the change counts as synced, which any change may be.
func (d *Disk) changeName(change nameChange, do func() error) error {
	d.names.Lock()
	defer d.names.Unlock()
	switch change.Name {
	case "remove":
		change.Lost = d.journal.pin(change.Path)
	case "rename":
		change.To = filepath.Clean(change.To)
		change.Lost = d.journal.pin(change.To)
	}
	err := do()
	if err == nil {
		d.journal.note(change)
	}
	return err
}

func pathOf(fd int) string {
	link := fmt.Sprint("/proc/self/fd/", fd)
	if fd == unix.AT_FDCWD {
		link = "/proc/self/cwd"
	}
	path := make([]byte, unix.PathMax)
	n, _ := unix.Readlink(link, path)
	return string(path[:max(n, 0)])
}

func within(path, dir string) bool { return path == dir || strings.HasPrefix(path, dir+"/") }

//go:build linux

// Package agent is the part of the torture test that runs inside a server. Only
// package rig links it in, through an overlay; the shipped binary has none of it.
//
// The test gives its orders through files that both sides map into memory, so
// they hold from a server's first instruction, and outlast it.
package agent

import (
	"cmp"
	"encoding/json"
	"errors"
	"os"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Variable is the environment variable that holds a server's Config, as JSON.
const Variable = "TORTURE_AGENT"

// Config tells an agent where everything is. The paths have no symbolic links.
type Config struct {
	Data    string // the server's folder
	Journal string // the folder for what a power cut would undo, on the same disk
	Panel   string // the file of its Panel
	Gate    string // the file of the cluster's Gate
	Proxy   string // the address through which it reaches its peers
	Bug     string // the planted bug to switch on, if any
	Sizes
}

// Sizes scales a server down to the test's data, so that a move takes many rounds
// and a snapshot comes every few seconds. A zero leaves a size as it is shipped.
type Sizes struct {
	Round         int   // the records that a move walks in one round
	SnapshotBytes int64 // the log after which a replica takes a snapshot
}

// Panel is the state of one server's machine.
type Panel struct {
	// Skew is added to the wall clock, in seconds.
	Skew atomic.Int64
	// Disk holds a DiskFault, and Bites counts the calls that it has failed or held up.
	Disk, Bites atomic.Int64
}

// Share maps a T from a file, which it makes if need be. T must hold no pointers.
func Share[T Panel | Gate](path string) (shared *T, release func(), err error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, nil, err
	}
	defer f.Close()
	size := unsafe.Sizeof(*shared)
	if err := f.Truncate(int64(size)); err != nil {
		return nil, nil, err
	}
	memory, err := unix.Mmap(int(f.Fd()), 0, int(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, nil, err
	}
	return (*T)(unsafe.Pointer(&memory[0])), func() { _ = unix.Munmap(memory) }, nil
}

// own is this process's agent.
var own struct {
	Config
	panel *Panel
	gate  *Gate
}

// Attach readies this process's agent, and returns its panel and disk. Both are
// nil if the process is not a server of the test.
func Attach() (*Panel, *Disk) {
	config, ok := os.LookupEnv(Variable)
	if !ok {
		return nil, nil
	}
	must(json.Unmarshal([]byte(config), &own.Config))
	var panelErr, gateErr error
	own.panel, _, panelErr = Share[Panel](own.Panel)
	own.gate, _, gateErr = Share[Gate](own.Gate)
	must(errors.Join(panelErr, gateErr))
	return own.panel, NewDisk(own.Data, own.Journal, own.panel)
}

// SnapshotBytes returns the log after which to take a snapshot, or 0 for the usual.
func SnapshotBytes() int64 { return own.SnapshotBytes }

// Round returns how many records a move is to walk in one round.
func Round(usual int) int { return cmp.Or(own.Round, usual) }

// must ends the server, and so the run, for a failure of the test's own. A panic
// would not do, since the server recovers from those of its disk.
func must(err error) {
	if err != nil {
		_, _ = unix.Write(unix.Stderr, []byte("fatal error: torture agent: "+err.Error()+"\n"))
		os.Exit(3)
	}
}

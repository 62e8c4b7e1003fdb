package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/prometheus/procfs"
)

const (
	// Systems are quiet when, for quietWindow, they use under quietShare of a core
	// and heartbeatShare more for each server.
	quietShare     = 0.1
	heartbeatShare = 0.02
	quietWindow    = 250 * time.Millisecond
	quietPatience  = time.Minute
	clockTick      = 10 * time.Millisecond
)

// usage has, by process id, the processor time used so far. That of a server
// includes its children's, as PostgreSQL's work is done by those.
type usage map[int]time.Duration

// wholeMachine is the id under which a usage has the total.
const wholeMachine = -1

func readUsage() (usage, error) {
	fs, err := procfs.NewDefaultFS()
	if err != nil {
		return nil, err
	}
	procs, procsErr := fs.AllProcs()
	machine, machineErr := fs.Stat()
	if err := errors.Join(procsErr, machineErr); err != nil {
		return nil, fmt.Errorf("read the processes' use of CPU: %w", err)
	}
	busy := machine.CPUTotal.User + machine.CPUTotal.Nice + machine.CPUTotal.System + machine.CPUTotal.SoftIRQ
	u, self := usage{wholeMachine: time.Duration(busy * float64(time.Second))}, os.Getpid()
	for _, p := range procs {
		stat, err := p.Stat()
		if err != nil {
			continue // It has just ended.
		}
		used := time.Duration(stat.UTime+stat.STime) * clockTick
		if p.PID != self {
			used += time.Duration(stat.CUTime+stat.CSTime) * clockTick
		}
		if u[p.PID] += used; stat.PPID != self {
			u[stat.PPID] += used
		}
	}
	return u, nil
}

// spend runs f, and returns what each process used meanwhile.
func spend(f func() error) (usage, error) {
	before, err := readUsage()
	if err != nil {
		return nil, err
	}
	if err := f(); err != nil {
		return nil, err
	}
	after, err := readUsage()
	for pid := range after {
		after[pid] -= before[pid]
	}
	return after, err
}

func (u usage) driver() time.Duration { return u[os.Getpid()] }

func (u usage) server(p *process) time.Duration { return u[p.cmd.Process.Pid] }

func (u usage) servers(systems ...*system) (total time.Duration) {
	for _, s := range systems {
		for _, p := range s.servers {
			total += u.server(p)
		}
	}
	return total
}

func (u usage) busiestOverMean(s *system) float64 {
	var busiest time.Duration
	for _, p := range s.servers {
		busiest = max(busiest, u.server(p))
	}
	return float64(len(s.servers)) * float64(busiest) / float64(max(u.servers(s), 1))
}

// quiet waits until no system has work left over from an earlier run.
func (b *bench) quiet(ctx context.Context) error {
	defer b.logIfSlow("waiting for quiet", time.Now())
	allowed := quietShare
	for _, s := range b.running {
		allowed += heartbeatShare * float64(len(s.servers))
	}
	for end := time.Now().Add(quietPatience); ; {
		if err := flush(b.dir); err != nil {
			return err
		}
		used, err := spend(func() error { return sleep(ctx, quietWindow) })
		if err != nil {
			return err
		}
		share := (used.driver() + used.servers(b.running...)).Seconds() / quietWindow.Seconds()
		if share < allowed {
			return nil
		}
		if time.Now().After(end) {
			b.logf("warning: after %v, idle systems still use %.0f%% of a core", quietPatience, 100*share)
			return nil
		}
	}
}

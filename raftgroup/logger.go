package raftgroup

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// raftLogger passes Raft's messages to slog at debug level. Raft logs an error
// for every message to a dead peer and a warning for every step of an ordinary
// election; the group reports those matters itself, once.
type raftLogger struct {
	hclog.Logger // a null logger, for what Raft never calls
	running      context.Context
	to           *slog.Logger
	warnings     *throttle
}

// worthWarning holds the errors that only Raft sees, and that keep a follower behind.
var worthWarning = map[string]bool{
	"failed to create snapshot to install": true,
	"failed to copy snapshot":              true,
	"failed to finalize snapshot":          true,
}

func newRaftLogger(running context.Context, to *slog.Logger) hclog.Logger {
	return raftLogger{hclog.NewNullLogger(), running, to, new(throttle)}
}

func (l raftLogger) Debug(msg string, args ...any) { l.log(slog.LevelDebug, msg, args) }
func (l raftLogger) Info(msg string, args ...any)  { l.log(slog.LevelDebug, msg, args) }
func (l raftLogger) Warn(msg string, args ...any)  { l.log(slog.LevelDebug, msg, args) }

func (l raftLogger) Error(msg string, args ...any) {
	level := slog.LevelDebug
	if worthWarning[msg] && l.warnings.allow() {
		level = slog.LevelWarn
	}
	l.log(level, msg, args)
}

func (l raftLogger) With(args ...any) hclog.Logger {
	l.to = l.to.With(plain(args)...)
	return l
}

func (l raftLogger) log(level slog.Level, msg string, args []any) {
	if l.running.Err() == nil && l.to.Enabled(l.running, level) {
		l.to.Log(l.running, level, "raft: "+msg, plain(args)...)
	}
}

// plain turns keys and values into text, since some are Raft's live objects.
func plain(args []any) []any {
	texts := make([]any, len(args))
	for i, arg := range args {
		if f, ok := arg.(hclog.Format); ok && len(f) > 0 {
			texts[i] = fmt.Sprintf(fmt.Sprint(f[0]), f[1:]...)
		} else {
			texts[i] = fmt.Sprint(arg)
		}
	}
	return texts
}

// throttle allows one event a minute.
type throttle struct {
	mu   sync.Mutex
	last time.Time
}

func (t *throttle) allow() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if time.Since(t.last) < time.Minute {
		return false
	}
	t.last = time.Now()
	return true
}

package api

import "context"

// Watch asks to be told of the records that enter or leave a filter.
type Watch struct {
	Filter string
	Params []Value
	// Initial puts today's matches first. With a Token it has no effect.
	Initial bool
	// Passive leaves the listing of its matches out of demand.
	Passive bool
	// Token, unless empty, is that of the last event that the watcher has seen.
	Token string
	// Settled makes the opening wait until searches show every change that the
	// watch will not, even one still in flight. A search made next leaves no gap.
	Settled bool
}

// EventKind names what an Event tells.
type EventKind string

// The kinds of event. Only the first three have a record.
const (
	Enter  EventKind = "enter"
	Update EventKind = "update"
	Exit   EventKind = "exit"
	// Ready follows every change that was acknowledged before the watch was
	// opened and that it owes: the initial matches, or what a token had missed.
	Ready EventKind = "ready"
	// Reset says that history was lost. The matches follow afresh, then Ready.
	Reset EventKind = "reset"
	// End says that the watch's time limit has passed.
	End EventKind = "end"
	// Progress has only a token, which is newer than that of the last event.
	Progress EventKind = "progress"
)

// Values of Change.Reason.
const (
	Changed = "changed"
	Deleted = "deleted"
	Expired = "expired"
)

// Change is the data of an enter, an update or an exit.
type Change struct {
	Record
	Reason string `json:"reason,omitempty"`
}

// Event is one step of a watch. Token resumes it just after that step.
type Event struct {
	Kind   EventKind
	Token  string
	Change Change
}

// Events is an open watch, for one goroutine.
type Events interface {
	// Next waits for one or more events. If ctx ends first, it returns a Progress
	// if it has a newer token, or else ctx's error. It then loses nothing, and may
	// be called again. Any other error is a *Problem, and is final.
	Next(ctx context.Context) ([]Event, error)
	// End has Next give an End, after Ready and every change acknowledged so far.
	End(ctx context.Context) error
	Close()
}

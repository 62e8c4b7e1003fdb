// Package history holds what clients asked and were told, and judges it.
//
// Every write carries a tag of its own and sets all that a filter can test, so
// any record that is read names the write that made it. All times are those of
// the one process that runs the clients.
package history

import (
	"fmt"
	"math"
	"time"
)

// Never is later than anything that happens.
const Never = time.Duration(math.MaxInt64)

// Span is the time from a call to its return, counted from the start of a run.
type Span struct{ Call, Return time.Duration }

// Content is the attributes of a record.
type Content struct {
	X, Y int64
	// Tag names the last write, and Origin the last put. A patch keeps the origin.
	Tag, Origin int64
}

// Record is a record as a client saw it.
type Record struct {
	ID      string
	Version uint64
	Content
}

// Verb says what an Op does.
type Verb string

// The verbs.
const (
	Get    Verb = "get"
	Put    Verb = "put"
	Patch  Verb = "patch"
	Delete Verb = "delete"
)

// Outcome says how an Op ended, after all its attempts.
type Outcome string

// The outcomes.
const (
	OK              Outcome = "ok"
	NotFound        Outcome = "not found"
	ConditionFailed Outcome = "condition failed"
	// NotApplied is a failure of which the cluster said that it changed nothing.
	NotApplied Outcome = "not applied"
	// Unknown is a write that may take effect at any time after its call, or never.
	Unknown Outcome = "unknown"
)

// Answer is the reply to an Op.
type Answer struct {
	Outcome Outcome
	Version uint64 `json:",omitempty"`
}

// Definite reports whether the id's home has decided the op.
func (a Answer) Definite() bool { return a.Outcome != NotApplied && a.Outcome != Unknown }

// Op is one call by id, with all its retries under one request key.
type Op struct {
	Span
	Client int
	Verb   Verb
	ID     string
	// Content is what a put or patch sent, or what a get found.
	Content   Content       `json:",omitzero"`
	IfVersion uint64        `json:",omitempty"`
	IfAbsent  bool          `json:",omitempty"`
	IfPresent bool          `json:",omitempty"`
	TTL       time.Duration `json:",omitempty"` // only of a put
	Stored    bool          `json:",omitempty"`
	// Batch is the same for the ops of one batch, which are recorded in order.
	Batch int64 `json:",omitempty"`

	Answer
	// Replayed is the reply to the same request, sent again after Answer came.
	Replayed Answer `json:",omitzero"`
}

// Box is a filter: inclusive ranges of X and Y.
type Box struct{ X, Y [2]int64 }

// Side is one more than the largest X or Y.
const Side = 1000

// Everything matches every record.
var Everything = Box{[2]int64{0, Side}, [2]int64{0, Side}}

// Holds reports whether c matches.
func (b Box) Holds(c Content) bool {
	return b.X[0] <= c.X && c.X <= b.X[1] && b.Y[0] <= c.Y && c.Y <= b.Y[1]
}

// Search is a count, or all the pages of a search.
type Search struct {
	Span
	Box     Box
	ByX     bool     `json:",omitempty"` // otherwise the order is by id
	Records []Record `json:",omitempty"`
	Count   *int     `json:",omitempty"`
	// Broken is set if a page failed, so that Records has only those before it.
	Broken bool `json:",omitempty"`
}

// Event is one event of a watch. Kind and Reason are the HTTP interface's words.
type Event struct {
	At     time.Duration
	Kind   string
	Reason string `json:",omitempty"`
	Record Record `json:",omitzero"`
}

// Watch is the events of one watch, over all the streams that resumed it.
type Watch struct {
	Opened  time.Duration
	Box     Box
	Initial bool
	Events  []Event
	// Through is when it asked for its end, so it must show every change that was
	// known by then. It is 0 if no end came.
	Through time.Duration
}

// History is everything that the clients of one run saw. It must have a watch
// of everything from start to end, which alone tells of expiries and of writes
// whose outcome is unknown.
type History struct {
	Ops      []Op
	Searches []Search
	Watches  []Watch
	// Skews are the times in which some server's clock was wrong.
	Skews []Span
}

// skewLingers allows for a clock that was read just before it was put right.
const skewLingers = 5 * time.Second

// earliestExpiry returns when the record of a put with a TTL may first be gone.
func (h *History) earliestExpiry(put *Op) time.Duration {
	due := put.Call + put.TTL - time.Millisecond // servers count whole ones
	for _, skew := range h.Skews {
		if skew.Call <= due && put.Call-skewLingers <= skew.Return {
			return put.Call
		}
	}
	return due
}

// Checker names one of the judges.
type Checker string

// The checkers.
const (
	ByID     Checker = "linearizability"
	Searches Checker = "search"
	Watches  Checker = "watch"
)

// Violation is a broken promise.
type Violation struct {
	Checker Checker
	ID      string // of the record, if it concerns one
	Detail  string
}

func (v Violation) String() string {
	return fmt.Sprintf("%s checker: id %q: %s", v.Checker, v.ID, v.Detail)
}

// Check runs every checker. If Porcupine has not decided an id within patience,
// that is a violation.
func (h *History) Check(patience time.Duration) []Violation {
	l, violations := h.ledger()
	violations = append(violations, h.checkByID(l, patience)...)
	for i := range h.Searches {
		violations = append(violations, l.checkSearch(&h.Searches[i])...)
	}
	for i := range h.Watches {
		violations = append(violations, l.checkWatch(&h.Watches[i])...)
	}
	return violations
}

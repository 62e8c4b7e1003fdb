package history

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"
)

// expire is the step at which the record of a put with a TTL is removed, if it is
// still there. It has the put's tag, and an unknown outcome.
const expire Verb = "expire"

// register is the model of one id.
type register struct {
	exists  bool
	content Content
	version uint64 // 0 if no client ever learnt it
	highest uint64 // of the versions so far
}

// step reports whether op could have been answered as it was. A write with an
// unknown outcome always could, and since it never returns, Porcupine may put it
// after everything else, which is as good as never.
func (r register) step(op *Op) (bool, register) {
	switch {
	case op.Verb == expire && r.content.Origin == op.Content.Tag:
		return true, register{highest: r.highest}
	case op.Verb == expire:
		return true, r
	case op.Verb == Get && op.Outcome == NotFound:
		return !r.exists, r
	case op.Verb == Get:
		return r.exists && r.version == op.Version && r.content == op.Content, r
	}
	if outcome := r.decide(op); outcome != OK || op.Outcome != OK && op.Outcome != Unknown {
		return op.Outcome == outcome || op.Outcome == Unknown, r
	}
	next := register{exists: true, content: op.Content, version: op.Version, highest: max(r.highest, op.Version)}
	switch op.Verb {
	case Patch:
		next.content.Origin = r.content.Origin
	case Delete:
		next = register{highest: next.highest}
	}
	return op.Outcome == Unknown || op.Version > r.highest, next
}

// decide returns the outcome that a write has now. A client only ever asks for
// a version that it was shown, so one that nobody learnt fails every IfVersion.
func (r register) decide(op *Op) Outcome {
	switch {
	case op.IfAbsent && r.exists, op.IfPresent && !r.exists, op.IfVersion != 0 && op.IfVersion != r.version:
		return ConditionFailed
	case op.Verb != Put && !r.exists:
		return NotFound
	}
	return OK
}

var model = porcupine.Model{
	Init:              func() any { return register{} },
	Step:              func(state, input, _ any) (bool, any) { return state.(register).step(input.(*Op)) },
	DescribeOperation: func(input, _ any) string { return fmt.Sprintf("%+v", *input.(*Op)) },
	DescribeState:     func(state any) string { return fmt.Sprintf("%+v", state) },
}

// operations returns Porcupine's history of each id. A write that surely did not
// happen is left out, so any trace of it is illegal. One that was in doubt and
// was then seen must have happened by that time, with the version that was seen.
func (h *History) operations(l *ledger) map[string][]porcupine.Operation {
	byID := map[string][]porcupine.Operation{}
	add := func(op Op) {
		byID[op.ID] = append(byID[op.ID], porcupine.Operation{
			ClientId: op.Client, Input: &op, Call: int64(op.Call), Return: int64(op.Return),
		})
	}
	for _, op := range h.Ops {
		if op.Outcome == NotApplied {
			continue
		}
		if op.Outcome == Unknown {
			op.Return = Never
			if c := l.byTag[op.Content.Tag]; c != nil {
				op.Return, op.Answer = max(op.Call, c.seen), Answer{OK, c.version}
			}
		}
		add(op)
		if op.TTL > 0 && (op.Outcome == OK || op.Outcome == Unknown) {
			add(Op{Span: Span{h.earliestExpiry(&op), Never}, Client: op.Client, Verb: expire, ID: op.ID, Content: op.Content})
		}
	}
	return byID
}

func (h *History) checkByID(l *ledger, patience time.Duration) []Violation {
	violations := h.checkRequests()
	byID := h.operations(l)
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		switch porcupine.CheckOperationsTimeout(model, byID[id], patience) {
		case porcupine.Illegal:
			violations = append(violations, Violation{ByID, id, "no order of its operations explains their answers"})
		case porcupine.Unknown:
			// One is enough, and each would take as long.
			return append(violations, Violation{ByID, id, fmt.Sprintf("Porcupine could not decide within %v", patience)})
		}
	}
	return violations
}

// checkRequests judges what the model does not see: that a repeated request gets
// the same answer, and that a batch keeps its order for each id.
func (h *History) checkRequests() (violations []Violation) {
	type share struct {
		batch int64
		id    string
	}
	latest := map[share]uint64{}
	for _, op := range h.Ops {
		if op.Replayed != (Answer{}) && op.Replayed != op.Answer {
			violations = append(violations, Violation{ByID, op.ID, fmt.Sprintf("a repeated request got another answer: %+v", op)})
		}
		if key := (share{op.Batch, op.ID}); op.Batch != 0 && op.Outcome == OK {
			if op.Version <= latest[key] {
				violations = append(violations, Violation{ByID, op.ID, fmt.Sprintf("a batch was applied out of order: %+v", op)})
			}
			latest[key] = op.Version
		}
	}
	return violations
}

// Draw writes Porcupine's web page of one id's operations.
func (h *History) Draw(w io.Writer, id string, patience time.Duration) error {
	l, _ := h.ledger()
	_, info := porcupine.CheckOperationsVerbose(model, h.operations(l)[id], patience)
	return porcupine.Visualize(model, info, w)
}

package workload

import (
	"fmt"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/torture/internal/history"
)

// load writes the ballast.
func (a *actor) load() {
	ops := make([]history.Op, ballast)
	for i := range ops {
		ops[i] = history.Op{Verb: history.Put, ID: fmt.Sprint("ballast-", i), Content: a.content(history.Put)}
	}
	a.write(ops)
}

// callByID makes one get, write or batch.
func (a *actor) callByID() {
	switch n := a.IntN(10); {
	case n < 4:
		a.get(a.ids.use(a.IntN(hotIDs)))
	case n < 9:
		a.write([]history.Op{a.compose()})
	default:
		ops := make([]history.Op, 2+a.IntN(6))
		for i := range ops {
			ops[i] = a.compose()
		}
		a.write(ops)
	}
}

// content is anywhere, so most writes cross a cut. A coarse grid makes ties.
func (a *actor) content(verb history.Verb) history.Content {
	c := history.Content{X: a.coordinate(), Y: a.coordinate(), Tag: a.serial.Add(1)}
	if verb == history.Put {
		c.Origin = c.Tag
	}
	return c
}

// grid is the step of values, of the bounds of filters, and of cuts.
const grid = 10

func (a *actor) coordinate() int64 { return a.Int64N(history.Side/grid) * grid }

func (a *actor) compose() history.Op {
	place := a.IntN(hotIDs)
	op := history.Op{ID: a.ids.use(place), Verb: history.Put}
	if n := a.IntN(10); n < 1 {
		op.Verb = history.Delete
	} else if n < 6 {
		op.Verb = history.Patch
	}
	if op.Verb != history.Delete {
		op.Content = a.content(op.Verb)
	}
	switch a.IntN(10) {
	case 0, 1:
		op.IfVersion = a.versions[op.ID]
	case 2:
		op.IfPresent = true
	case 3:
		op.IfAbsent = op.Verb == history.Put
	}
	if place < leasedIDs && op.Verb == history.Put {
		op.TTL = time.Duration(20+a.IntN(600)) * time.Millisecond
		a.ids.doubt(op.ID)
	}
	return op
}

func (a *actor) get(id string) history.Op {
	ctx, cancel := a.deadline()
	defer cancel()
	op := history.Op{Client: a.number, Verb: history.Get, ID: id, Span: history.Span{Call: a.Now()}}
	r, err := a.door.get(ctx, id)
	op.Return, op.Content, op.Answer = a.Now(), r.Content, result{r.Version, err}.answer()
	if !op.Definite() {
		a.excuse("a get", err)
		return op
	}
	a.versions[id] = op.Version
	a.record(func(h *history.History, p *Progress) {
		h.Ops = append(h.Ops, op)
		p.Gets++
	})
	return op
}

// write sends ops under one key, up to three times. Now and then it repeats a
// request that has been answered. Half of the Go client's writes are sent once,
// with no key, which lets it gather them.
func (a *actor) write(ops []history.Op) {
	serial, stored := a.serial.Add(1), a.oneIn(8)
	for i := range ops {
		ops[i].Client, ops[i].Stored, ops[i].Batch, ops[i].Outcome = a.number, stored, serial, history.NotApplied
	}
	undecided := func(op history.Op) bool { return !op.Definite() }
	key, replay := fmt.Sprint("key-", serial), a.oneIn(8)
	tries := 1 + a.IntN(3)
	if _, gathers := a.door.(libraryDoor); gathers && a.oneIn(2) {
		key, replay, tries = "", false, 1
	}
	for range tries {
		if a.attempt(key, ops); !slices.ContainsFunc(ops, undecided) {
			break
		}
	}
	if replay {
		a.attempt(key, ops)
	}
	a.record(func(h *history.History, p *Progress) {
		h.Ops = append(h.Ops, ops...)
		for _, op := range ops {
			switch op.Outcome {
			case history.OK:
				a.versions[op.ID] = op.Version
				p.Writes++
			case history.Unknown:
				a.ids.doubt(op.ID)
				p.InDoubt++
			case history.NotApplied:
				p.Refused++
			}
		}
	})
}

func (a *actor) attempt(key string, ops []history.Op) {
	ctx, cancel := a.deadline()
	defer cancel()
	call := a.Now()
	results, err := a.door.write(ctx, key, ops)
	span := history.Span{Call: call, Return: a.Now()}
	if err != nil {
		results = slices.Repeat([]result{{err: err}}, len(ops))
	}
	for i, r := range results {
		op, answer := &ops[i], r.answer()
		if !answer.Definite() {
			a.excuse("a write", r.err)
		}
		switch {
		case op.Outcome == history.NotApplied: // so the attempts so far must leave no trace
			op.Span, op.Answer = span, answer
		case !answer.Definite():
		case op.Outcome == history.Unknown:
			op.Return, op.Answer = span.Return, answer
		case op.Replayed == history.Answer{} || answer != op.Answer:
			op.Replayed = answer
		}
	}
}

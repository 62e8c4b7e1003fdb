package quiz

import (
	"context"
	"iter"
	"time"

	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/client"
)

// Problem is a question with its right choice, which stays with the professor.
type Problem struct {
	Question
	Right int `json:"right"`
}

// Mark is the verdict on one answer.
type Mark struct {
	Student string
	Right   bool
}

// Teach publishes a quiz, and marks the answers as they come, until the deadline.
// A student's first answer to a question is the one that counts.
func Teach(ctx context.Context, d *basil.Device, name string, sheet Sheet, problems []Problem, deadline time.Time) iter.Seq2[Mark, error] {
	return func(yield func(Mark, error) bool) {
		right, err := publish(ctx, d, name, sheet, problems)
		if err != nil {
			yield(Mark{}, err)
			return
		}
		answered := make(map[answer]bool)
		// Answers are small enough to arrive inside their metadata. Any from before a
		// restart are read first, since GetUntil would give them newest first.
		key, small := answersKey(name), client.Le("size", 256)
		for _, answers := range []iter.Seq2[basil.Object, error]{
			d.Get(ctx, key, basil.Query{Filter: small}), d.GetUntil(ctx, key, small, deadline),
		} {
			for o, err := range answers {
				if err != nil {
					yield(Mark{}, err)
					return
				}
				a, err := fetch[answer](ctx, d, o)
				choice, asked := right[a.Question]
				turn := answer{Student: o.Owner, Question: a.Question} // the edge vouches for the owner
				if err != nil || !asked || answered[turn] {
					continue
				}
				if answered[turn] = true; !yield(Mark{o.Owner, a.Choice == choice}, nil) {
					return
				}
			}
		}
	}
}

// publish puts the sheet last, so that whoever has it finds every question.
func publish(ctx context.Context, d *basil.Device, name string, sheet Sheet, problems []Problem) (right map[basil.ID]int, _ error) {
	right = make(map[basil.ID]int)
	for _, p := range problems {
		p.Professor = d.ID()
		o, err := put(ctx, d, questionsKey(name, p.Area), p.Question)
		if err != nil {
			return nil, err
		}
		right[o.ID] = p.Right
	}
	_, err := put(ctx, d, name, sheet)
	return right, err
}

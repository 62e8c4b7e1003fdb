package main

import (
	"context"
	"errors"
	"testing"
)

// forgetful acknowledges single updates, and drops them.
type forgetful struct{ memory }

func (*forgetful) put(context.Context, device) error { return nil }

// misleading changes the answer to every search of one shape.
type misleading struct {
	memory
	shape  shape
	change func([]string) []string
}

func (m *misleading) search(_ context.Context, q query) ([]string, error) {
	if q.shape != m.shape {
		return m.held.search(q), nil
	}
	return m.change(m.held.search(q)), nil
}

func TestCheckCatchesWrongAnswers(t *testing.T) {
	for name, c := range map[string]struct {
		store store
		want  error
	}{
		"right":         {&memory{}, nil},
		"another order": {&misleading{change: func(ids []string) []string { return append(ids[1:], ids[0]) }}, nil},
		"a lost update": {&forgetful{}, errWrongAnswer},
		"a missing id":  {&misleading{shape: smallBox, change: func(ids []string) []string { return ids[1:] }}, errWrongAnswer},
		"a doubled id":  {&misleading{shape: largeBox, change: func(ids []string) []string { return append(ids, ids[0]) }}, errWrongAnswer},
		"another id":    {&misleading{shape: attributes, change: func(ids []string) []string { return append(ids[1:], "x") }}, errWrongAnswer},
	} {
		t.Run(name, func(t *testing.T) {
			s := loaded(t, c.store)
			_, err := s.drive(t.Context(), loneUpdates, 1, totalling(1))
			must(t, err)
			if err := s.check(t.Context(), allShapes); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}

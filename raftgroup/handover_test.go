package raftgroup

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"
)

// No timer fires, so each new leader was nominated.
func TestHandOverUnderLoad(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abcde", "z", Config{ElectionTimeout: never})
	f.between("b", nothing)
	stop := f.load()
	led := map[string]bool{"b": true, "z": true}
	for range 3 {
		f.fill(3, f.ids...)
		old := f.put("k=v", f.ids...)
		led[old] = true
		f.must(f.replicas[old].HandOver(f.ctx))
		if next, _ := f.replicas[old].Leader(); next == "" || led[next] {
			t.Fatalf("%s handed over to %q, which cannot vote, be reached or stay", old, next)
		}
	}
	stop()

	last := f.put("k=v", f.ids...)
	if err := f.replicas[last].HandOver(f.ctx); !errors.Is(err, errNoSuccessor) {
		t.Errorf("got %v with nobody left to lead; want that said", err)
	}
	f.put("k=w", last)
}

func TestHandOverWithNothingToDo(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "z", Config{ElectionTimeout: never})
	f.must(errors.Join(f.replicas["z"].HandOver(f.ctx), f.replicas["a"].HandOver(f.ctx)))
	f.put("k=v", "a")
}

func TestMemberThatHandedOverVotesButDoesNotStand(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "", Config{ElectionTimeout: never})
	f.must(f.replicas["a"].Close())
	f.between("b", nothing)
	b := f.restart("b", brisk/10)
	f.must(b.HandOver(f.ctx))
	f.restart("c", never)
	f.await("b would stand", func() bool { return b.raft.State() == raft.Candidate })
	f.between("b", everything)
	f.restart("c", 3*brisk)
	if leader := f.put("k=v", "b", "c"); leader != "c" {
		t.Errorf("%s leads; want c", leader)
	}
}

package roster

import (
	"slices"
	"testing"
)

func TestARefusalWaitsUntilTheOtherSideHasHeard(t *testing.T) {
	w := newWorld(t, 0, 2, 2, joinAll)
	w.start(0)
	w.expect = 3
	w.start(1)
	a, b, addr := w.hosts[0].agent, w.hosts[1].agent, w.hosts[1].addr

	// a's answer is lost, so b knows nothing yet.
	if _, err := a.answer(b.greeting(w.hosts[0].addr)); err != nil || a.objection == nil || a.refusal() != nil {
		t.Fatalf("a answered %v, objects %v and is refused %v; want only the objection", err, a.objection, a.refusal())
	}
	greeting := a.greeting(addr)
	answer, err := b.answer(greeting)
	if err != nil {
		t.Fatal(err)
	}
	a.answered(addr, greeting, answer)
	wantError(t, a.refusal(), "has --expect 2, but server \"s1\" at host:1 has --expect 3")
	wantError(t, b.objection, "has --expect 3, but server \"s0\" at host:0 has --expect 2")
}

func TestOnlyALaterStartInTheSameClusterMovesAMember(t *testing.T) {
	w := newWorld(t, 0, 2, 2, joinAll)
	w.runUntil("has formed", decided)
	a, b := w.hosts[0].agent, w.hosts[1].agent
	for _, c := range []struct {
		cluster  string
		start    uint64
		claimed  string
		believed string
	}{
		{"another", 9, "stranger:1", "host:1"},
		{a.Cluster, 3, "newer:1", "newer:1"},
		{a.Cluster, 2, "older:1", "newer:1"},
	} {
		n := b.note()
		n.From.Cluster, n.From.Card.Start, n.From.Card.PeerAddr = c.cluster, c.start, c.claimed
		answer, err := a.answer(n)
		if got := w.hosts[0].disk.Cards[1].PeerAddr; err != nil || got != c.believed {
			t.Errorf("after a claim of %s, it stores %s, %v; want %s", c.claimed, got, err, c.believed)
		}
		if shared := slices.Equal(answer.Cards, a.Cards); shared && c.cluster != a.Cluster {
			t.Error("a stranger was sent the roster")
		}
	}
}

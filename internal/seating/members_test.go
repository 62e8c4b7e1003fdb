package seating

import "testing"

func TestALeavingServerStaysUntilItIsDrainedOrLost(t *testing.T) {
	leaving := must(Form(numbered(4)).Leave("3"))
	unseated := func(drain Drain) *Cluster {
		c := leaving
		for {
			next := c.Arrange(Situation{Calm: true, Drains: map[string]Drain{"3": drain}})
			for _, g := range c.AllGroups() {
				if next == nil {
					next = c.Settle(g.Serial, g.Seats)
				}
			}
			if next == nil {
				return c
			}
			c = next
		}
	}
	for drain, stays := range map[Drain]bool{Unheard: false, Unaware: true, Draining: true, Drained: false} {
		if c := unseated(drain); (c.Server("3") != nil) != stays || c.GroupOf("3") >= 0 {
			t.Errorf("at step %d of its drain: %+v", drain, c)
		}
	}

	draining := unseated(Draining)
	if draining.AtRest() {
		t.Error("the cluster is at rest while a server drains")
	}
	if c := rest(t, draining, map[string]Health{"3": Down}); c.Server("3") == nil {
		t.Error("a server that fell silent while it drained was let go")
	}
	if c := rest(t, draining, map[string]Health{"3": Lost}); c.Server("3") != nil {
		t.Error("a lost server is still waited for")
	}
	if c := draining.Arrange(Situation{Drains: map[string]Drain{"3": Drained}}); c == nil || c.Server("3") != nil {
		t.Error("a drained server is still waited for")
	}
}

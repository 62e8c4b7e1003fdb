package seating

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/parterre-kv/parterre/internal/layout"
	"github.com/parterre-kv/parterre/regions"
)

// step does one thing that a cluster would do next, or returns nil at rest.
func step(c *Cluster, health map[string]Health) *Cluster {
	if next := c.Arrange(Situation{Health: health, Calm: true}); next != nil {
		return next
	}
	for _, g := range c.AllGroups() {
		if next := c.Settle(g.Serial, g.Seats); next != nil {
			return next
		}
	}
	if c.Step == Settled {
		return nil
	}
	done := c.Slots
	done.Done = regions.Slots
	return c.Advance(slices.Repeat([]Report{{Slots: done}}, len(c.Concerned())))
}

func rest(t *testing.T, c *Cluster, health map[string]Health) *Cluster {
	t.Helper()
	for range 1000 {
		next := step(c, health)
		if next == nil {
			return c
		}
		c = next
	}
	t.Fatalf("it never comes to rest: %+v", c)
	return nil
}

func must(c *Cluster, err error) *Cluster {
	if err != nil {
		panic(err)
	}
	return c
}

func TestWhatBecomesOfADeadServer(t *testing.T) {
	for _, test := range []struct {
		servers int
		dead    string
		health  Health
		want    string
	}{
		{10, "5", Down, "vMv. vMv vMv"},
		{10, "5", Lost, "vMv vMv vMv"},
		{9, "8", Lost, "vMv. vMvm"},
		{5, "0", Lost, "MMM."},
		{3, "1", Lost, "MMM"},
		{2, "1", Lost, "M"},
	} {
		c := rest(t, Form(numbered(test.servers)), map[string]Health{test.dead: test.health})
		if got := picture(c); got != test.want || !c.AtRest(test.dead) {
			t.Errorf("%+v: got %q", test, got)
		}
	}
}

func TestGrowthWaitsForCalmAndForEveryServer(t *testing.T) {
	c := must(Form(numbered(5)).Join(Card{ID: "new", Name: "new"}))
	if next := c.Arrange(Situation{}); next != nil {
		t.Errorf("before the calm: %q", picture(next))
	}
	if got := picture(rest(t, c, map[string]Health{"2": Down})); got != "vMMMv." {
		t.Errorf("with a server down: %q", got)
	}
}

func TestAServerThatIsDownIsGivenNoVote(t *testing.T) {
	c := must(Form(numbered(4)).Join(Card{ID: "new", Name: "new"}))
	if got := picture(rest(t, c, map[string]Health{"3": Down})); got != "vMMm." {
		t.Errorf("got %q", got)
	}
}

func TestDeathsShrinkAClusterOnlyIfThatCanBeDone(t *testing.T) {
	c, health := Form(numbered(6)), map[string]Health{"4": Lost}
	for _, test := range []struct {
		now  Situation
		want Step
	}{{Situation{}, Seating}, {Situation{Growth: 2.1}, Seating}, {Situation{Growth: 1.9}, Settled}, {Situation{Leaderless: true}, Settled}} {
		test.now.Calm, test.now.Health = true, health
		if next := c.Arrange(test.now); next.Step != test.want || len(next.Groups[0].Seats) != 3 || len(next.Groups[1].Seats) != 3 {
			t.Errorf("%+v gave %q at step %q", test.now, picture(next), next.Step)
		}
	}
	if back := step(step(c, health), nil); back.Step != Settled || len(back.Groups) != 2 {
		t.Errorf("once the server is back: %+v", back)
	}
	if asked := must(c.Leave("4")).Arrange(Situation{Calm: true, Growth: 1.1}); asked.Step != Seating {
		t.Errorf("a removal gave %+v", asked)
	}
}

func TestNoVoteIsLostOrWasted(t *testing.T) {
	newDisk := must(Form(numbered(3)).Join(Card{ID: "new", Name: "s1"}))
	if got := picture(rest(t, newDisk, map[string]Health{"0": Down, "new": Down})); got != "MMM" {
		t.Errorf("while a server with a new disk starts: %q", got)
	}
	if c := rest(t, Form(numbered(4)), map[string]Health{"0": Lost, "3": Lost}); c.GroupOf("0") != 0 || c.GroupOf("3") >= 0 {
		t.Errorf("with a voter and the spare lost: %+v", c.Groups[0].Seats)
	}
}

func TestAServerThatTookOverALostGroupLeavesItsOwn(t *testing.T) {
	gone := []string{"10", "11", "12", "13", "14"}
	c := Form(numbered(15)).Recover(gone, []Rescue{{Group: 2, Server: "0"}}, layout.Survivors{})
	checkAtRest(t, 0, rest(t, c, nil))
}

func TestGrowthIsCalledOffWhenAFounderIsLost(t *testing.T) {
	c := step(must(Form(numbered(5)).Join(Card{ID: "new", Name: "new"})), nil)
	if c.Step != Seating || c.GroupOf("new") != 1 {
		t.Fatalf("got %+v", c)
	}
	if next := step(c, map[string]Health{"new": Lost}); next.Step != Settled || len(next.Groups) != 1 || !next.Slots.After(c.Slots) {
		t.Errorf("got %+v", next)
	}
}

func TestRecoveryGoesOnFromTheNewestTableThatAGroupVouchesFor(t *testing.T) {
	c := Form(numbered(6))
	c.Step, c.Slots = Handing, layout.Slots{Era: 2, From: 1, To: 2, Done: 600}
	newer := c.Slots
	newer.Done = 620
	c = c.Recover([]string{"3", "4"}, []Rescue{{Group: 1, Server: "5", Heir: 8}}, layout.Survivors{})
	c = c.Advance([]Report{{Slots: newer, Position: 70}, {Slots: layout.Even(1, 2), Position: 9}})
	if c.Slots.Done != 620 || !c.Slots.After(newer) || c.Position != 70+recoveryGap || len(c.Servers) != 4 || c.Advance(nil).Step != Handing {
		t.Errorf("got %+v", c)
	}
}

// Servers join, leave, die and return at any moment, even within a regrouping.
func TestAnyHistoryEndsInEvenGroups(t *testing.T) {
	for seed := range uint64(100) {
		rng := rand.New(rand.NewPCG(seed, 0))
		c, health, serials := Form(numbered(1+rng.IntN(20))), make(map[string]Health), make(map[uint64]string)
		for i := range 150 {
			before, server := c.next(), c.Servers[rng.IntN(len(c.Servers))].ID
			var next *Cluster
			switch rng.IntN(12) {
			case 0, 1:
				next = must(c.Join(Card{ID: fmt.Sprint("new", i), Name: fmt.Sprint("s", rng.IntN(40))}))
			case 2:
				next, _ = c.Leave(server)
			case 3:
				health[server] = Health(rng.IntN(3))
			case 4:
				next = c.Reseat(rng.Uint64N(c.Serial))
			default:
				next = step(c, health)
			}
			if !reflect.DeepEqual(before, c.next()) {
				t.Fatalf("seed %d: a cluster was changed in place", seed)
			}
			if next != nil {
				checkStep(t, seed, c, next, serials)
				c = next
			}
		}
		checkAtRest(t, seed, rest(t, c, nil))
	}
}

func checkStep(t *testing.T, seed uint64, old, c *Cluster, serials map[uint64]string) {
	t.Helper()
	for _, g := range c.AllGroups() {
		filled := slices.ContainsFunc(g.Replicas(), func(s Seat) bool { return s.Filled })
		if !filled || !slices.ContainsFunc(g.Seats, func(s Seat) bool { return s.Voter }) {
			t.Fatalf("seed %d: a group has no voter, or no data: %+v", seed, g)
		}
		for _, seat := range g.Replicas() {
			owner := fmt.Sprint(seat.Server, " in ", g.Serial)
			if was, ok := serials[seat.Serial]; c.Server(seat.Server) == nil || ok && was != owner {
				t.Fatalf("seed %d: seat %d is of %s, and was of %s", seed, seat.Serial, owner, was)
			}
			serials[seat.Serial] = owner
		}
		// Only settling lets go of a replica.
		if was := old.Group(g.Serial); was != nil && !g.Settled && len(g.Replicas()) < len(was.Replicas()) {
			t.Fatalf("seed %d: %+v became %+v", seed, was, g)
		}
	}
}

func checkAtRest(t *testing.T, seed uint64, c *Cluster) {
	t.Helper()
	n, seated, inMetadata := len(c.Servers), 0, make(map[int]int)
	for _, seat := range c.Metadata.Seats {
		inMetadata[c.GroupOf(seat.Server)]++
	}
	k, voters := regions.Groups(n), metaVoters(n, regions.Groups(n))
	sound := c.AtRest() && len(c.Groups) == k && len(c.Metadata.Seats) == voters && len(c.active()) == n
	for _, g := range c.Groups {
		voting := len(slices.DeleteFunc(slices.Clone(g.Seats), func(s Seat) bool { return !s.Voter }))
		sound = sound && len(g.Seats) >= n/k && len(g.Seats) <= n/k+1 && voting == regions.Voters(len(g.Seats)) && inMetadata[g.Number] <= (voters+k-1)/k
		seated += len(g.Seats)
	}
	if !sound || seated != n {
		t.Fatalf("seed %d: %d servers rest as %q", seed, n, picture(c))
	}
}

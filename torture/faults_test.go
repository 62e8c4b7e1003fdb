//go:build linux

package torture

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/parterre-kv/parterre/torture/internal/agent"
	"github.com/parterre-kv/parterre/torture/internal/rig"
)

// fault is one kind of fault. heal reports whether the cluster felt it: whether
// a call to the disk failed, say, or a power cut came in the middle of a sync.
type fault struct {
	name    string
	inflict func(*strike) (heal func() (felt bool))
}

var faults = []fault{
	{"kill one", func(s *strike) func() bool { return kill(s.one()) }},
	{"split", func(s *strike) func() bool { return s.afflict(s.split()) }},
	{"writes fail", func(s *strike) func() bool { return breakDisks(s.some(), agent.WritesFail) }},
	{"kill a majority", func(s *strike) func() bool { return kill(s.majority()) }},
	{"clock ahead", func(s *strike) func() bool { return s.skew(1) }},
	{"power cut, one", func(s *strike) func() bool { return s.cutPower(s.one()) }},
	{"pause", func(s *strike) func() bool { return pause(s.some()) }},
	{"one-way split", func(s *strike) func() bool { return s.afflict(s.oneWay()) }},
	{"syncs fail", func(s *strike) func() bool { return breakDisks(s.some(), agent.SyncsFail) }},
	{"kill metadata", func(s *strike) func() bool {
		return kill(s.majorityOf(s.status.MetadataVoters, s.status.MetadataLeader))
	}},
	{"clock behind", func(s *strike) func() bool { return s.skew(-1) }},
	{"power cut, majority", func(s *strike) func() bool { return s.cutPower(s.majority()) }},
	{"SIGTERM", (*strike).terminate},
	{"flapping split", (*strike).flap},
	{"disk full", func(s *strike) func() bool { return breakDisks(s.some(), agent.Full) }},
	{"kill all", func(s *strike) func() bool { return kill(s.Members()) }},
	{"clock jumps", (*strike).jump},
	{"power cut, all", func(s *strike) func() bool { return s.cutPower(s.Members()) }},
	{"slow links", (*strike).slow},
	{"syncs hang", func(s *strike) func() bool { return breakDisks(s.some(), agent.SyncsHang) }},
}

func faultNamed(name string) fault {
	return faults[slices.IndexFunc(faults, func(f fault) bool { return f.name == name })]
}

// strike is one fault's dice, and its view of the cluster. The dice pick roles,
// such as the leader of group 1, and the status says who has them.
type strike struct {
	*trial
	*rand.Rand
	status rig.Status
}

func (s *strike) oneIn(n int) bool { return s.IntN(n) == 0 }

func (s *strike) between(least, most time.Duration) time.Duration {
	return least + time.Duration(s.Int64N(int64(most-least)))
}

func (s *strike) noted(victims []*rig.Server) []*rig.Server {
	s.note("  of %v", victims)
	return victims
}

// one is mostly a leader.
func (s *strike) one() []*rig.Server {
	members, group := s.Members(), s.status.Groups[s.IntN(len(s.status.Groups))]
	anyone := members[s.IntN(len(members))]
	role := []string{s.status.MetadataLeader, s.status.MetadataLeader, group.Leader, group.Leader, anyone.Name}[s.IntN(5)]
	return s.noted(append(s.Named(role), anyone)[:1])
}

func (s *strike) majority() []*rig.Server {
	group := s.status.Groups[s.IntN(len(s.status.Groups))]
	return s.majorityOf(group.Voters, group.Leader)
}

// majorityOf mostly has the leader in it.
func (s *strike) majorityOf(voters []string, leader string) []*rig.Server {
	voters = slices.Sorted(slices.Values(voters))
	s.Shuffle(len(voters), func(i, j int) { voters[i], voters[j] = voters[j], voters[i] })
	if i := slices.Index(voters, leader); !s.oneIn(4) && i > 0 {
		voters[0], voters[i] = voters[i], voters[0]
	}
	return s.noted(s.Named(voters[:min(len(voters), len(voters)/2+1)]...))
}

func (s *strike) some() []*rig.Server {
	if s.oneIn(4) {
		return s.majority()
	}
	return s.one()
}

func running(servers []*rig.Server) []*rig.Server {
	return slices.DeleteFunc(servers, func(s *rig.Server) bool { return !s.Running() })
}

func start(servers []*rig.Server) {
	for _, s := range servers {
		s.Start()
	}
}

func kill(victims []*rig.Server) func() bool {
	victims = running(victims)
	rig.Kill(victims...)
	return func() bool {
		start(victims)
		return len(victims) > 0
	}
}

func (s *strike) terminate() func() bool {
	victims := running(slices.DeleteFunc(s.one(), (*rig.Server).Leaving))
	if len(victims) == 0 {
		return func() bool { return false }
	}
	wait := victims[0].Terminate()
	return func() bool {
		wait()
		start(victims)
		return true
	}
}

func pause(victims []*rig.Server) func() bool {
	victims = running(victims)
	for _, v := range victims {
		v.Pause()
	}
	return func() bool {
		for _, v := range victims {
			v.Resume()
		}
		return len(victims) > 0
	}
}

type rule = func(rig.Flow) rig.Trouble

func (s *strike) afflict(trouble rule) func() bool {
	bites, reset := s.Network.Bites(), s.oneIn(3)
	s.Network.Afflict(trouble)
	return func() bool {
		s.Network.Heal(reset)
		return s.Network.Bites() > bites
	}
}

// split parts one server or a random few from the rest. Sometimes one of the rest
// still reaches both sides.
func (s *strike) split() rule {
	members := s.Members()
	s.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	side := s.one()
	if s.oneIn(3) {
		side = s.noted(append(side, members[1:len(members)/2]...))
	}
	var bridge *rig.Server
	if s.oneIn(4) && !slices.Contains(side, members[0]) {
		bridge = members[0]
		s.note("  bridged by %s", bridge)
	}
	return func(f rig.Flow) rig.Trouble {
		return rig.Trouble{Cut: slices.Contains(side, f.From) != slices.Contains(side, f.To) && f.From != bridge && f.To != bridge}
	}
}

// oneWay stops the bytes to or from a server or, as a firewall does, the
// connections that it opens or that are opened to it.
func (s *strike) oneWay() rule {
	victim, way := s.one()[0], s.IntN(4)
	s.note("  %s", [...]string{"bytes from it", "bytes to it", "connections from it", "connections to it"}[way])
	return func(f rig.Flow) rig.Trouble {
		involved := f.From == victim || f.To == victim
		return rig.Trouble{Cut: [...]bool{f.From == victim, f.To == victim, f.Dialer == victim, involved && f.Dialer != victim}[way]}
	}
}

// every calls do at once, and then again and again until stop is called.
func every(period time.Duration, do func(turn int)) (stop func()) {
	do(0)
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for turn := 1; ; turn++ {
			select {
			case <-time.After(period):
				do(turn)
			case <-stopping:
				return
			}
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}

// flap opens the links for one period in four, so that some cuts outlast an election timeout.
func (s *strike) flap() func() bool {
	split, reset := s.split(), s.oneIn(2)
	heal := s.afflict(split)
	stop := every(s.between(20*time.Millisecond, 400*time.Millisecond), func(turn int) {
		if turn%4 == 3 {
			s.Network.Heal(reset)
		} else {
			s.Network.Afflict(split)
		}
	})
	return func() bool {
		stop()
		return heal()
	}
}

func (s *strike) slow() func() bool {
	victim, all := s.one()[0], s.oneIn(3)
	trouble := rig.Trouble{Delay: s.between(10*time.Millisecond, 600*time.Millisecond), PerByte: s.between(0, 30*time.Microsecond)}
	s.note("  %+v, on all links: %v", trouble, all)
	return s.afflict(func(f rig.Flow) rig.Trouble {
		if all || f.From == victim || f.To == victim {
			return trouble
		}
		return rig.Trouble{}
	})
}

func bites(servers []*rig.Server) (sum int64) {
	for _, s := range servers {
		sum += s.Panel.Bites.Load()
	}
	return sum
}

func breakDisks(victims []*rig.Server, fault agent.DiskFault) func() bool {
	before := bites(victims)
	for _, v := range victims {
		v.Panel.Disk.Store(int64(fault))
	}
	return func() bool {
		for _, v := range victims {
			v.Panel.Disk.Store(int64(agent.Healthy))
		}
		return bites(victims) > before
	}
}

// cutPower lets no sync finish in the last moments, so that there is something to lose.
func (s *strike) cutPower(victims []*rig.Server) func() bool {
	victims = running(victims)
	before, mend := bites(victims), breakDisks(victims, agent.SyncsHang)
	for began := time.Now(); bites(victims) == before && time.Since(began) < time.Second; {
		time.Sleep(time.Millisecond)
	}
	time.Sleep(s.between(0, 30*time.Millisecond))
	rig.Kill(victims...)
	interrupted := mend()
	luck := []*rand.Rand{nil, rand.New(rand.NewPCG(s.Uint64(), 0))}[s.IntN(2)]
	lost := 0
	for _, v := range victims {
		lost += v.CutPower(luck)
	}
	s.note("  %d changes were unsynced; torn: %v", lost, luck != nil)
	return func() bool {
		start(victims)
		return interrupted && lost > 0
	}
}

func (s *strike) minutes() int64 { return 120 + s.Int64N(1080) }

// skew leaves the clocks wrong until the next fault is over too.
func (s *strike) skew(sign int64) func() bool {
	victims, end := s.some(), s.load.NoteSkew()
	for _, v := range victims {
		v.Panel.Skew.Store(sign * s.minutes())
	}
	return func() bool {
		s.lingering = func() {
			for _, v := range victims {
				v.Panel.Skew.Store(0)
			}
			end()
		}
		return len(victims) > 0
	}
}

// jump sets every clock anew, many times a second.
func (s *strike) jump() func() bool {
	members, end := s.Members(), s.load.NoteSkew()
	stop := every(s.between(20*time.Millisecond, 300*time.Millisecond), func(int) {
		for _, m := range members {
			m.Panel.Skew.Store(int64(s.IntN(3)-1) * s.minutes())
		}
	})
	return func() bool {
		stop()
		for _, m := range members {
			m.Panel.Skew.Store(0)
		}
		end()
		return true
	}
}

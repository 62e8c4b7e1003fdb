package raftgroup

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var soakSeeds = flag.Int("soak", 0, "how many seeds of TestSoak to run, at about five seconds each")

// history is the one order in which every replica must apply commands.
type history struct {
	mu       sync.Mutex
	commands []string
}

func (h *history) length() int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return int64(len(h.commands))
}

// witness is a machine that only counts commands, and holds each against the
// history. It answers with the command.
type witness struct {
	history  *history
	count    atomic.Int64
	restores *atomic.Int64
	group    *Group[string]
}

func (w *witness) Apply(commands [][]byte) ([]string, error) { return applyEach(commands, w.apply) }

func (w *witness) apply(command []byte) (string, error) {
	h, at := w.history, w.count.Load()
	h.mu.Lock()
	defer h.mu.Unlock()
	if at == int64(len(h.commands)) {
		h.commands = append(h.commands, string(command))
	}
	if h.commands[at] != string(command) {
		return "", fmt.Errorf("command %d is %.20q here and %.20q elsewhere", at, command, h.commands[at])
	}
	w.count.Add(1)
	return string(command), nil
}

func (w *witness) Snapshot() func(io.Writer) error {
	count := w.count.Load()
	return func(to io.Writer) error {
		_, err := fmt.Fprintln(to, count)
		return err
	}
}

func (w *witness) Restore(r io.Reader) error {
	var count int64
	if _, err := fmt.Fscanln(r, &count); err != nil {
		return err
	}
	was := w.count.Swap(count)
	if was > count {
		return fmt.Errorf("turned back from %d commands to %d", was, count)
	}
	if was > 0 {
		w.restores.Add(1)
	}
	return nil
}

// soak is a group under load, whose members come and go.
type soak struct {
	*fixture
	history  history
	live     map[string]*atomic.Pointer[witness]
	refused  sync.Map // the commands that were said never to take effect
	reads    atomic.Int64
	restores atomic.Int64
	changes  atomic.Int64

	handovers int
	endChange func() (reached []Member)
}

func (s *soak) reopen(id string) {
	r := s.replicas[id]
	if r.Group != nil {
		s.must(errors.Join(r.Close(), r.Err()))
	}
	w := &witness{history: &s.history, restores: &s.restores}
	var err error
	w.group, err = Open(r.config, w)
	s.must(err)
	r.Group = w.group
	s.live[id].Store(w)
}

func (s *soak) write(ctx context.Context, w *witness, command string) error {
	result, err := w.group.Propose(ctx, []byte(command))
	if errors.Is(err, ErrNotApplied) {
		s.refused.Store(command, true)
	} else if err == nil && result != command {
		s.Errorf("%.20q was given the result of %.20q", command, result)
	}
	return err
}

// read must show all that any replica had applied before it began.
func (s *soak) read(ctx context.Context, w *witness) error {
	least := s.history.length()
	if err := w.group.Read(ctx); err != nil {
		return err
	}
	if s.reads.Add(1); w.count.Load() < least {
		s.Errorf("%s read %d commands after %d had been applied", w.group.cfg.ID, w.count.Load(), least)
	}
	return nil
}

func (s *soak) work(ctx context.Context, id string, worker int, random *rand.Rand) {
	for n := 0; ctx.Err() == nil; n++ {
		call, cancel := context.WithTimeout(ctx, time.Duration(random.IntN(40_000))*time.Microsecond)
		var err error
		if w := s.live[id].Load(); worker == 0 {
			err = s.read(call, w)
		} else {
			err = s.write(call, w, fmt.Sprint(id, worker, " ", n, strings.Repeat(".", random.IntN(400))))
		}
		cancel()
		if err != nil || worker == 0 {
			sleep(ctx, 3*time.Millisecond)
		}
	}
}

// pursue works towards want in the background, from leader to leader, so that
// other faults strike in the middle.
func (s *soak) pursue(want []Member) {
	ctx, cancel := context.WithCancel(s.ctx)
	reached := make(chan []Member, 1)
	s.endChange = func() []Member {
		cancel()
		return <-reached
	}
	go func() {
		defer close(reached)
		for i := 0; ctx.Err() == nil; i++ {
			err := s.live[s.ids[i%len(s.ids)]].Load().group.Reconfigure(ctx, want)
			if err == nil {
				s.changes.Add(1)
				reached <- want
				return
			}
			if !errors.Is(err, ErrNotLeader) && ctx.Err() == nil {
				s.Errorf("Reconfigure: %v", err)
			}
			sleep(ctx, time.Millisecond)
		}
	}()
}

// regroup draws new members. If the last change was finished, those that it left
// out first lose their folders and take new ids.
func (s *soak) regroup(random *rand.Rand) {
	settled := s.endChange()
	var want []Member
	voters := 1 + random.IntN(5)
	for _, i := range random.Perm(len(s.ids)) {
		port := s.ids[i]
		r := s.replicas[port]
		if settled != nil && !includes(settled, r.config.ID) {
			r.config.ID, r.config.Dir = fmt.Sprint(port, "/", random.Uint32()), filepath.Join(s.TempDir(), port)
			s.must(Create(r.config.Dir, nil))
			s.reopen(port)
		}
		if len(want) < voters || random.IntN(2) == 0 {
			want = append(want, Member{ID: r.config.ID, Voter: len(want) < voters})
		}
	}
	s.pursue(want)
}

func (s *soak) disturb(random *rand.Rand) {
	pick := func() string { return s.ids[random.IntN(len(s.ids))] }
	leader, _ := s.replicas[pick()].Leader()
	leader = portID(leader)
	switch random.IntN(12) {
	case 0:
		s.reopen(pick())
	case 1:
		if leader != "" {
			s.reopen(leader)
		}
	case 2:
		s.between(leader+pick(), readsOnly)
	case 3:
		s.between(leader, nothing)
	case 4:
		s.cables[[2]string{pick(), pick()}].set(nothing)
	case 5, 6, 7:
		s.regroup(random)
	case 8:
		if leader != "" {
			ctx, cancel := context.WithTimeout(s.ctx, brisk)
			defer cancel()
			if s.replicas[leader].HandOver(ctx) == nil {
				s.handovers++
			}
			s.reopen(leader)
		}
	default:
		s.heal()
	}
}

func (s *soak) heal() {
	for _, c := range s.cables {
		c.set(everything)
	}
}

func TestSoak(t *testing.T) {
	if *soakSeeds == 0 {
		t.Skip("needs -soak SEEDS")
	}
	for seed := range uint64(*soakSeeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { runSoak(t, seed) })
	}
}

func runSoak(t *testing.T, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	cfg := Config{ElectionTimeout: 60 * time.Millisecond, SnapshotBytes: 1 << random.IntN(15)}
	s := &soak{fixture: newFixture(t, []string{"abc", "abcde"}[seed%2], "z", cfg), live: map[string]*atomic.Pointer[witness]{}}
	for _, id := range s.ids {
		s.live[id] = new(atomic.Pointer[witness])
		s.reopen(id)
	}

	s.endChange = func() []Member { return nil }
	defer func() { s.endChange() }()

	var workers sync.WaitGroup
	load, stop := context.WithCancel(s.ctx)
	defer workers.Wait()
	defer stop()
	for _, id := range s.ids {
		for worker := range 4 {
			own := rand.New(rand.NewPCG(seed, random.Uint64()))
			workers.Go(func() { s.work(load, id, worker, own) })
		}
	}
	for range 40 {
		sleep(load, time.Duration(random.IntN(200))*time.Millisecond)
		s.disturb(random)
	}
	stop()
	workers.Wait()

	s.heal()
	s.endChange()
	var everyone []Member
	for i, id := range s.ids {
		everyone = append(everyone, Member{ID: s.replicas[id].config.ID, Voter: i < 3})
	}
	s.reconfigure(everyone)
	for _, id := range s.ids {
		s.await(id+" has caught up", func() bool {
			s.must(s.replicas[id].Err())
			return s.read(s.ctx, s.live[id].Load()) == nil
		})
	}
	for _, r := range s.replicas {
		s.must(errors.Join(r.Close(), r.Err()))
	}
	seen := map[string]bool{}
	for _, command := range s.history.commands {
		if _, refused := s.refused.Load(command); refused || seen[command] {
			t.Errorf("%.20q was applied twice, or after ErrNotApplied", command)
		}
		seen[command] = true
	}
	t.Logf("%d commands, %d reads, %d snapshots installed on a live machine, %d terms, %d changes of members, %d handovers",
		len(seen), s.reads.Load(), s.restores.Load(), s.replicas["a"].raft.CurrentTerm(), s.changes.Load(), s.handovers)
}

package raftgroup

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	// never is an election timeout under which no timer of Raft's fires. The
	// first voter leads for good, and nothing can be waiting for a heartbeat.
	never = time.Hour
	// brisk is an election timeout for tests that need elections.
	brisk = 300 * time.Millisecond
)

var errGibberish = errors.New("gibberish")

// table is a machine whose commands are "key=value". It answers with the key.
type table struct {
	mu       sync.Mutex
	values   map[string]string
	applies  int
	restores int

	applyGate, restoreGate sync.Mutex // a test holds one to stall the machine
	stalled                atomic.Int32
	failSnapshots          atomic.Bool
	failRestores           atomic.Bool
}

func (m *table) pass(gate *sync.Mutex) {
	if !gate.TryLock() {
		m.stalled.Add(1)
		gate.Lock()
	}
	gate.Unlock()
}

func applyEach(commands [][]byte, apply func([]byte) (string, error)) (results []string, err error) {
	results = make([]string, len(commands))
	for i := 0; i < len(commands) && err == nil; i++ {
		results[i], err = apply(commands[i])
	}
	return results, err
}

func (m *table) Apply(commands [][]byte) ([]string, error) {
	if string(commands[0]) == unanswered {
		return nil, nil
	}
	return applyEach(commands, m.apply)
}

// unanswered is a command for which a table gives no result.
const unanswered = "unanswered"

func (m *table) apply(command []byte) (string, error) {
	m.pass(&m.applyGate)
	key, value, ok := strings.Cut(string(command), "=")
	if !ok {
		return "", errGibberish
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.values[key] = value
	m.applies++
	return key, nil
}

func (m *table) Snapshot() func(io.Writer) error {
	values := m.all()
	return func(w io.Writer) error {
		if m.failSnapshots.Load() {
			return errGibberish
		}
		return gob.NewEncoder(w).Encode(values)
	}
}

func (m *table) Restore(r io.Reader) error {
	m.pass(&m.restoreGate)
	if m.failRestores.Load() {
		return errGibberish
	}
	values := map[string]string{}
	if err := gob.NewDecoder(r).Decode(&values); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.values = values
	m.restores++
	return nil
}

func (m *table) get(key string) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.values[key]
}

func (m *table) all() map[string]string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return maps.Clone(m.values)
}

func (m *table) counts() (applies, restores int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.applies, m.restores
}

// journal collects what a replica logs.
type journal struct {
	mu   sync.Mutex
	text strings.Builder
}

func (j *journal) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(p)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

// replica is one member in a fixture. Group and machine are new at each start.
type replica struct {
	*Group[string]
	machine *table
	config  Config
	log     journal
	addr    string
}

// fixture is a group on real folders and sockets. Each direction between two
// members runs through its own cable.
type fixture struct {
	testing.TB
	ctx      context.Context
	ids      []string
	replicas map[string]*replica
	cables   map[[2]string]*cable
}

// newFixture makes, but does not start, a group with a member for each letter.
// A capital among the learners is an empty replica, which is no member yet.
func newFixture(t testing.TB, voters, learners string, cfg Config) *fixture {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	f := &fixture{
		TB: t, ctx: ctx, ids: strings.Split(voters+learners, ""),
		replicas: map[string]*replica{}, cables: map[[2]string]*cable{},
	}
	var members []Member
	for _, id := range f.ids {
		if id == strings.ToLower(id) {
			members = append(members, Member{ID: id, Voter: strings.Contains(voters, id)})
		}
	}
	root := t.TempDir()
	for _, id := range f.ids {
		socket := f.socket()
		r := &replica{config: cfg, addr: socket.Addr().String()}
		r.config.Name, r.config.ID, r.config.Dir = "test/1", id, filepath.Join(root, id)
		r.config.Logger = slog.New(slog.NewTextHandler(&r.log, nil))
		r.config.Port = NewPort(socket, id, func(to string) (string, bool) {
			if c := f.cables[[2]string{id, to}]; c != nil {
				return c.socket.Addr().String(), true
			}
			return f.replicas[to].addr, true
		})
		if includes(members, id) {
			f.must(Create(r.config.Dir, members))
		} else {
			f.must(Create(r.config.Dir, nil))
		}
		f.replicas[id] = r
		t.Cleanup(func() {
			if r.Group != nil {
				f.must(r.Close())
			}
			f.must(r.config.Port.Close())
			if t.Failed() {
				t.Logf("log of %s:\n%s", id, &r.log)
			}
		})
	}
	if _, benchmark := t.(*testing.B); !benchmark {
		f.layCables()
	}
	return f
}

// startFixture starts a group and waits until every member can read.
func startFixture(t testing.TB, voters, learners string, cfg Config) *fixture {
	f := newFixture(t, voters, learners, cfg)
	for _, id := range slices.Backward(f.ids) {
		f.start(id)
	}
	f.sync(slices.DeleteFunc(slices.Clone(f.ids), func(id string) bool { return id != strings.ToLower(id) })...)
	return f
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) socket() net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	f.must(err)
	return l
}

func (r *replica) open() (err error) {
	r.machine = &table{values: map[string]string{}}
	r.Group, err = Open(r.config, r.machine)
	return err
}

func (f *fixture) start(id string) *replica {
	f.Helper()
	f.must(f.replicas[id].open())
	return f.replicas[id]
}

func (f *fixture) restart(id string, timeout time.Duration) *replica {
	f.Helper()
	f.must(f.replicas[id].Close())
	f.replicas[id].config.ElectionTimeout = timeout
	return f.start(id)
}

func (f *fixture) await(what string, condition func() bool) {
	f.Helper()
	for !condition() {
		if f.ctx.Err() != nil {
			f.Fatalf("gave up waiting until %s", what)
		}
		time.Sleep(2 * time.Millisecond)
	}
}

// stall holds a gate of a machine until the returned function is called.
func (f *fixture) stall(gate *sync.Mutex) (release func()) {
	gate.Lock()
	release = sync.OnceFunc(gate.Unlock)
	f.Cleanup(release)
	return release
}

// put commits a command through whichever of the members leads, and returns that one.
func (f *fixture) put(command string, among ...string) (leader string) {
	f.Helper()
	f.await("a leader takes a write", func() bool {
		return slices.ContainsFunc(among, func(id string) bool {
			leader = id
			_, err := f.replicas[id].Propose(f.ctx, []byte(command))
			return err == nil
		})
	})
	return leader
}

// fill writes n entries of about 1 KiB over a few keys.
func (f *fixture) fill(n int, among ...string) {
	f.Helper()
	for i := range n {
		f.put(fmt.Sprintf("k%d=%01000d", i%4, i), among...)
	}
}

// sync waits until each of the members has read.
func (f *fixture) sync(ids ...string) {
	f.Helper()
	for _, id := range ids {
		f.await(id+" can read", func() bool { return f.replicas[id].Read(f.ctx) == nil })
	}
}

func (f *fixture) wantAgreement(ids ...string) {
	f.Helper()
	f.sync(ids...)
	want := f.replicas[ids[0]].machine.all()
	for _, id := range ids[1:] {
		if got := f.replicas[id].machine.all(); !maps.Equal(got, want) {
			f.Fatalf("%s has %.20q, but %s has %.20q", id, got, ids[0], want)
		}
	}
}

func (f *fixture) awaitStop(r *replica) error {
	f.Helper()
	select {
	case <-r.Done():
	case <-f.ctx.Done():
		f.Fatal("the replica did not stop")
	}
	return r.Err()
}

func (f *fixture) wantText(err error, want string) {
	f.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		f.Fatalf("got error %v; want one that says %q", err, want)
	}
}

func (r *replica) firstIndex() uint64 {
	first, _ := r.store.Log().FirstIndex()
	return first
}

func (r *replica) queued() int {
	q := r.reign.Load().queue
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.waiting.Len()
}

// passage says what a cable lets through.
type passage int

const (
	everything passage = iota
	readsOnly
	nothing
)

type cable struct {
	socket net.Listener
	to     string

	mu      sync.Mutex
	passes  passage
	conns   []net.Conn
	refused int
}

func (f *fixture) layCables() {
	var tasks sync.WaitGroup
	for _, from := range f.ids {
		for _, to := range f.ids {
			c := &cable{socket: f.socket(), to: f.replicas[to].addr}
			f.cables[[2]string{from, to}] = c
			tasks.Go(func() {
				for conn, err := c.socket.Accept(); err == nil; conn, err = c.socket.Accept() {
					tasks.Go(func() { c.carry(conn) })
				}
			})
		}
	}
	f.Cleanup(func() {
		for _, c := range f.cables {
			c.socket.Close()
			c.set(nothing)
		}
		tasks.Wait()
	})
}

func (c *cable) carry(in net.Conn) {
	defer in.Close()
	hello := make([]byte, 1024)
	n, _ := in.Read(hello)
	if !c.admit(in, hello[:n]) {
		return
	}
	out, err := net.Dial("tcp", c.to)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(out, io.MultiReader(bytes.NewReader(hello[:n]), in))
		out.Close()
	}()
	_, _ = io.Copy(in, out)
}

func (c *cable) admit(conn net.Conn, hello []byte) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.passes == nothing || (c.passes == readsOnly && !bytes.Contains(hello, []byte("#read"))) {
		c.refused++
		return false
	}
	c.conns = append(c.conns, conn)
	return true
}

func (c *cable) set(passes passage) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.conns {
		conn.Close()
	}
	c.passes, c.conns = passes, nil
}

func (c *cable) refusals() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.refused
}

// between sets what passes between the members in side and all the others.
func (f *fixture) between(side string, passes passage) {
	for ends, c := range f.cables {
		if strings.Contains(side, ends[0]) != strings.Contains(side, ends[1]) {
			c.set(passes)
		}
	}
}

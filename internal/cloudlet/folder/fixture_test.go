package folder

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/internal/cloudlet/block"
	"github.com/parterre-kv/parterre/internal/cloudlet/ring"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func TestMain(m *testing.M) {
	testpace.AllowParallel(100) // The tests mostly wait for news of the members.
	goleak.VerifyTestMain(m)
}

// fixture is real folders on real sockets. The test stands in for the catalog.
type fixture struct {
	t       testing.TB
	servers map[string]*server
}

type server struct {
	*Tier
	dir   string
	addr  atomic.Pointer[string] // nil while it is stopped
	free  atomic.Uint64
	dials atomic.Int64
	told  atomic.Pointer[[]ring.Server]
	// measured, if set, is called when it measures its disk, as it does before each write.
	measured atomic.Pointer[func()]
	// syncing, if set, stands for the sync of each file and folder.
	syncing atomic.Pointer[func(name string) error]
	given   times // at its next start
	log     logged
}

// logged is a server's log.
type logged struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logged) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *logged) has(text string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Contains(l.text.String(), text)
}

// start starts members with the given one-letter names.
func start(t testing.TB, names string) *fixture {
	if t, ok := t.(*testing.T); ok {
		t.Parallel()
	}
	f := &fixture{t: t, servers: make(map[string]*server)}
	dir := t.TempDir()
	for _, name := range "abcde" {
		s := &server{dir: filepath.Join(dir, string(name), "blocks")}
		s.free.Store(1 << 40)
		s.given = standardTimes
		s.given.look = 200 * time.Millisecond
		f.servers[string(name)] = s
	}
	t.Cleanup(func() {
		for name := range f.servers {
			f.stop(name)
		}
	})
	f.tell(names, "")
	for _, name := range names {
		f.start(string(name))
	}
	return f
}

func (f *fixture) start(name string) {
	s, r := f.servers[name], ring.New()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	f.check(err)
	syncs := realSyncs
	if _, isTest := f.t.(*testing.T); isTest {
		syncs = s.syncs()
	}
	s.Tier, err = New(r, Config{Dir: s.dir, Logger: slog.New(slog.NewTextHandler(&s.log, nil)), times: s.given, syncs: syncs, FreeSpace: func(string) (uint64, error) {
		if measured := s.measured.Load(); measured != nil {
			(*measured)()
		}
		return s.free.Load(), nil
	}})
	f.check(err)
	s.addr.Store(new(listener.Addr().String()))
	r.Open(ring.Cluster{
		Self: name, Listener: listener,
		Dial: func(ctx context.Context, to string) (net.Conn, error) {
			s.dials.Add(1)
			if addr := f.servers[to].addr.Load(); addr != nil {
				return new(net.Dialer).DialContext(ctx, "tcp", *addr)
			}
			return nil, errors.New("it is stopped")
		},
		Servers: func() []ring.Server { return *s.told.Load() },
	})
}

// syncs spares the disk thousands that only a power cut could tell from none.
func (s *server) syncs() *syncs {
	hook := func(name string) error {
		if syncing := s.syncing.Load(); syncing != nil {
			return (*syncing)(name)
		}
		return nil
	}
	return &syncs{func(file *os.File) error { return hook(file.Name()) }, hook}
}

func (f *fixture) stop(name string) {
	if s := f.servers[name]; s.addr.Swap(nil) != nil {
		s.ring.Close()
		s.Close()
	}
}

// tell changes who the members are, and which other servers are leaving or lost.
func (f *fixture) tell(members, others string) {
	var list []ring.Server
	for i, name := range members + others {
		list = append(list, ring.Server{ID: string(name), Name: string(name), Member: i < len(members)})
	}
	for _, s := range f.servers {
		s.told.Store(&list)
	}
}

// agree is tell, and waits until the running ones among them have heard.
func (f *fixture) agree(members, others string) {
	f.tell(members, others)
	for _, name := range members + others {
		s := f.servers[string(name)]
		f.await("the servers agree", func() bool { return s.addr.Load() == nil || slices.Equal(s.ring.View().Servers, *s.told.Load()) })
	}
}

// halt stops the servers' own repairs, so that a test can make the passes.
func (f *fixture) halt(names string) {
	for _, name := range names {
		f.servers[string(name)].Close()
	}
}

// repairing returns those of some servers that say that they are.
func (f *fixture) repairing(names string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(names, ""), func(name string) bool { return !f.servers[name].Repairing() }), "")
}

func (f *fixture) awaitRepaired(names string) {
	f.t.Helper()
	// One look at each in turn could miss the news on its way between them.
	f.await("the repairs are done", func() bool { return f.repairing(names+names) == "" })
}

func (f *fixture) pass(name string) (settled bool) {
	s := f.servers[name]
	return s.repair(f.t.Context(), s.ring.View(), false)
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) await(what string, holds func() bool) {
	f.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (f *fixture) put(via string, blocks ...block.Block) {
	f.t.Helper()
	f.check(f.servers[via].Put(f.t.Context(), blocks))
}

func (f *fixture) file(name, key string) string {
	return filepath.Join(f.servers[name].dir, filepath.FromSlash(key))
}

// plant writes a file as an operator would.
func (f *fixture) plant(name, key string, contents []byte) {
	f.t.Helper()
	f.check(os.MkdirAll(filepath.Dir(f.file(name, key)), 0o700))
	f.check(os.WriteFile(f.file(name, key), contents, 0o600))
}

// holders returns the names of the servers that have a good copy, in a row.
func (f *fixture) holders(key string) (names string) {
	for _, name := range "abcde" {
		sealed, _ := os.ReadFile(f.file(string(name), key))
		if _, err := block.Unseal(key, sealed); err == nil {
			names += string(name)
		}
	}
	return names
}

// awaitPlaced waits until each block is on the first two in its order as a server
// sees it, leaving out the given one, and on no other.
func (f *fixture) awaitPlaced(via, without string, blocks []block.Block) {
	f.t.Helper()
	for _, b := range blocks {
		f.await(b.Key+" is in place", func() bool {
			order := slices.DeleteFunc(f.servers[via].ring.View().Order(b.Key), func(name string) bool { return name == without })
			return slices.Equal([]byte(f.holders(b.Key)), initials(order[:min(2, len(order))]))
		})
	}
}

func initials(names []string) (letters []byte) {
	for _, name := range names {
		letters = append(letters, name[0])
	}
	slices.Sort(letters)
	return letters
}

// ordered returns a block whose order starts with the given servers.
func (f *fixture) ordered(names ...string) block.Block {
	for i := 0; ; i++ {
		key := fmt.Sprintf("some/where/%d.b", i)
		if slices.Equal(f.servers[names[0]].ring.View().Order(key)[:len(names)], names) {
			return block.Block{Key: key, Data: []byte("the bytes of " + key)}
		}
	}
}

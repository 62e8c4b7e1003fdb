package roster

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/seating"
)

func alone(dir string) Config {
	return Config{Dir: dir, Addr: "127.0.0.1:7470", PeerAddr: "127.0.0.1:7471"}
}

func open(t *testing.T, cfg Config) *Roster {
	t.Helper()
	r, err := Open(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

func openError(cfg Config) error {
	r, err := Open(cfg)
	if err == nil {
		r.Close()
	}
	return err
}

func TestAFolderKeepsItsIdentity(t *testing.T) {
	cfg := alone(filepath.Join(t.TempDir(), "new", "data"))
	first, other := open(t, cfg), open(t, alone(t.TempDir()))
	self := first.Self()
	if first.Wait(t.Context()) != nil || first.Seating().GroupOf(self.ID) != 0 || !slices.Equal(first.Members(), []card{self}) {
		t.Fatalf("a server on its own is %+v among %v", self, first.Members())
	}
	if self.ID == other.ID() || self.Name == other.Self().Name || first.ClusterID() == other.ClusterID() {
		t.Errorf("two new folders are %+v and %+v", self, other.Self())
	}
	first.Close()

	cfg.PeerAddr, self.PeerAddr, self.Start = "127.0.0.1:9", "127.0.0.1:9", 2
	if again := open(t, cfg); again.Self() != self || again.ClusterID() != first.ClusterID() {
		t.Errorf("reopened, it is %+v; want %+v", again.Self(), self)
	}
}

func TestOpenRefusesWrongSettings(t *testing.T) {
	one := state{Self: card{ID: "id", Name: "s1"}, Cluster: "c", Seating: &seating.Cluster{}}
	pledged := state{Self: one.Self, Pledge: &pledge{Cluster: "c", Size: 3}}
	for _, c := range []struct {
		stored state
		change func(*Config)
		want   string
	}{
		{one, func(c *Config) { c.Name = "s2" }, `belongs to server "s1", but --name is "s2"`},
		{one, func(c *Config) { c.Join = []string{"127.0.0.1:9"} }, "one-server store"},
		{one, func(c *Config) { c.Expect = 3 }, "one-server store"},
		{pledged, func(c *Config) { c.Expect = 5 }, "pledged to a cluster of 3, but --expect is 5"},
		{pledged, func(c *Config) { c.Name, c.Expect = "s2", 3 }, `--name is "s2"`},
		{pledged, func(*Config) {}, "same --join and --expect"},
		{state{}, func(c *Config) { c.Dir = "" }, "no data folder"},
		{state{}, func(c *Config) { c.Expect = 4097 }, "1 to 4096 servers"},
		{state{}, func(c *Config) { c.Expect = -1 }, "1 to 4096 servers"},
		{state{}, func(c *Config) { c.Join = make([]string, 4097) }, "at most 4096"},
		{state{}, func(c *Config) { c.Join = []string{"host"} }, `--join address "host" is not HOST:PORT`},
		{state{}, func(c *Config) { c.PeerAddr = "host:65536" }, "not HOST:PORT"},
		{state{}, func(c *Config) { c.Name = "a\x1b[2J" }, `"a\x1b[2J" must be`},
		{state{}, func(c *Config) { c.Name = strings.Repeat("n", 256) }, "1 to 255 bytes"},
	} {
		cfg := alone(t.TempDir())
		if err := saveState(cfg.Dir, c.stored); err != nil {
			t.Fatal(err)
		}
		c.change(&cfg)
		wantError(t, openError(cfg), c.want)
	}
}

func TestOpenRefusesAFileItCannotTrust(t *testing.T) {
	cfg := alone(t.TempDir())
	open(t, cfg).Close()
	path := filepath.Join(cfg.Dir, rosterFile)
	good, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	openWith := func(data []byte) error {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		return openError(cfg)
	}
	for i := range good {
		flipped, want := bytes.Clone(good), errDamaged
		if flipped[i] ^= 2; i == len(fileMagic) {
			want = pack.ErrNewerFormat
		}
		if err := openWith(flipped); !errors.Is(err, want) {
			t.Fatalf("with byte %d changed, got %v; want %v", i, err, want)
		}
		if err := openWith(good[:i]); !errors.Is(err, errDamaged) {
			t.Fatalf("cut to %d bytes, got %v", i, err)
		}
	}
	if err := openWith(good); err != nil {
		t.Errorf("restored, got %v", err)
	}
}

func TestOpenRefusesRaftDataWithNoRoster(t *testing.T) {
	cfg := alone(t.TempDir())
	if err := os.MkdirAll(filepath.Join(cfg.Dir, "groups", "0"), 0o700); err != nil {
		t.Fatal(err)
	}
	wantError(t, openError(cfg), "Raft data but no roster file")
}

const holdVariable = "ROSTER_TEST_HOLD"

// holdFolder is a child process that keeps a folder open until it is killed.
func holdFolder(dir string) {
	r, err := Open(alone(dir))
	fmt.Println(err)
	if err == nil {
		_, _ = io.Copy(io.Discard, os.Stdin)
		r.Close()
	}
	os.Exit(0)
}

func TestAFolderIsLockedUntilItsServerDies(t *testing.T) {
	cfg := alone(t.TempDir())
	child := exec.CommandContext(t.Context(), os.Args[0])
	child.Env = append(os.Environ(), holdVariable+"="+cfg.Dir)
	_, inErr := child.StdinPipe()
	out, outErr := child.StdoutPipe()
	if err := errors.Join(inErr, outErr, child.Start()); err != nil {
		t.Fatal(err)
	}
	if line, err := bufio.NewReader(out).ReadString('\n'); line != "<nil>\n" {
		t.Fatalf("the child said %q, %v", line, err)
	}
	wantError(t, openError(cfg), "another server is using it")

	if err := child.Process.Kill(); err != nil || child.Wait() == nil {
		t.Fatalf("the child was not killed: %v", err)
	}
	eventually(t, "the lock is released", func() bool { return openError(cfg) == nil })
	open(t, cfg)
	wantError(t, openError(cfg), "another server is using it")
}

func TestAFolderKeepsItsSeatingAndItsLastSeat(t *testing.T) {
	cfg := alone(t.TempDir())
	r := open(t, cfg)
	first := r.Seating()
	next, err := first.Join(card{ID: "id2", Name: "s2", Addr: "127.0.0.1:1", PeerAddr: "127.0.0.1:2", Start: 1})
	if err := errors.Join(err, r.Keep(next), r.Keep(first), r.SetMade(7), r.Close()); err != nil {
		t.Fatal(err)
	}
	wantError(t, r.SetMade(8), "closed")

	cfg.Join = []string{"127.0.0.1:2"} // which it may have, now that it is not alone
	r = open(t, cfg)
	if addr, _ := r.Resolve("id2"); r.Seating().Revision != next.Revision || r.Made() != 7 || addr != "127.0.0.1:2" {
		t.Errorf("it has revision %d, seat %d and the address %q", r.Seating().Revision, r.Made(), addr)
	}
}

package roster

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
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/raftgroup"
)

func TestMain(m *testing.M) {
	if dir := os.Getenv(holdVariable); dir != "" {
		holdFolder(dir)
	}
	goleak.VerifyTestMain(m)
}

const patience = 30 * time.Second

// server is a folder and an address, on which a roster can be started many times.
// It keeps its sockets while stopped, so that no other process can take the port.
type server struct {
	Config
	t      testing.TB
	socket *net.TCPListener
	roster *Roster
	linger time.Duration
	ports  map[*net.TCPListener]*raftgroup.Port // on every socket that it has had
}

// lease lends a socket to a port.
type lease struct{ *net.TCPListener }

func (l lease) Close() error { return l.SetDeadline(time.Unix(1, 0)) }

func newServers(t testing.TB, count, expect int) []*server {
	servers := make([]*server, count)
	for i := range servers {
		servers[i] = &server{t: t, Config: Config{Dir: t.TempDir(), Name: fmt.Sprint("s", i+1), Expect: expect}}
		servers[i].ports = make(map[*net.TCPListener]*raftgroup.Port)
		servers[i].move()
		t.Cleanup(servers[i].discard)
	}
	joinTo(servers, servers...)
	return servers
}

func joinTo(servers []*server, seeds ...*server) {
	for _, s := range servers {
		s.Join = nil
		for _, seed := range seeds {
			s.Join = append(s.Join, seed.PeerAddr)
		}
	}
}

// move stops the server and gives it new addresses.
func (s *server) move() {
	s.stop()
	socket, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		s.t.Fatal(err)
	}
	s.socket, s.PeerAddr = socket, socket.Addr().String()
	s.Addr = fmt.Sprint("client.invalid:", socket.Addr().(*net.TCPAddr).Port)
	s.openPort("nobody", nil)
}

// openPort replaces the port on the newest socket. A port with no roster refuses
// diallers at once, as a closed socket would.
func (s *server) openPort(id string, resolve func(string) (string, bool)) *raftgroup.Port {
	socket := s.socket
	if old := s.ports[socket]; old != nil {
		old.Close()
	}
	if err := socket.SetDeadline(time.Time{}); err != nil {
		s.t.Fatal(err)
	}
	s.ports[socket] = raftgroup.NewPort(lease{socket}, id, resolve)
	return s.ports[socket]
}

func (s *server) discard() {
	s.stop()
	for socket, port := range s.ports {
		port.Close()
		socket.Close()
	}
}

func (s *server) start() {
	s.t.Helper()
	r, err := Open(s.Config)
	if err != nil {
		s.t.Fatal(err)
	}
	r.reportEvery, r.lingerFor = 10*time.Millisecond, s.linger
	s.roster = r
	if err := r.Start(s.openPort(r.ID(), r.Resolve)); err != nil {
		s.t.Fatal(err)
	}
}

func (s *server) stop() {
	if s.roster == nil {
		return
	}
	if err := s.roster.Close(); err != nil {
		s.t.Error(err)
	}
	s.roster = nil
}

func (s *server) wait() error {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	return s.roster.Wait(ctx)
}

func startAll(servers ...*server) {
	for _, s := range servers {
		s.start()
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never true: %s", what)
		}
	}
}

func wantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v; want an error with %q", err, text)
	}
}

// wantCluster waits until servers, given in order of name, are one cluster in
// which each knows every current address.
func wantCluster(t testing.TB, servers ...*server) {
	t.Helper()
	var want []card
	for _, s := range servers {
		if err := s.wait(); err != nil {
			t.Fatalf("%s: %v", s.Name, err)
		}
		self := s.roster.Self()
		if self.ID != s.roster.ID() || self.Name != s.Name || self.Addr != s.Addr || self.PeerAddr != s.PeerAddr {
			t.Fatalf("started with %+v, it is %+v", s.Config, self)
		}
		want = append(want, self)
	}
	for _, s := range servers {
		eventually(t, s.Name+" knows every member", func() bool { return slices.Equal(s.roster.Members(), want) })
		if id := s.roster.ClusterID(); id == "" || id != servers[0].roster.ClusterID() {
			t.Fatalf("%s is in cluster %q, and the first in %q", s.Name, id, servers[0].roster.ClusterID())
		}
		for _, m := range want {
			if addr, _ := s.roster.Resolve(m.ID); addr != m.PeerAddr {
				t.Fatalf("%s resolves %s to %q; want %s", s.Name, m.Name, addr, m.PeerAddr)
			}
		}
	}
}

func formed(t *testing.T, count int) []*server {
	servers := newServers(t, count, count)
	startAll(servers...)
	wantCluster(t, servers...)
	return servers
}

func TestForming(t *testing.T) {
	for name, arrange := range map[string]func([]*server){
		"all join all": func([]*server) {},
		"each joins the others": func(all []*server) {
			for i, s := range all {
				s.Join = slices.Delete(s.Join, i, i+1)
			}
		},
		"one seed, started last": func(all []*server) {
			joinTo(all, all[len(all)-1])
			all[len(all)-1].Join = nil
		},
		"only the seed has --expect": func(all []*server) {
			joinTo(all, all[0])
			for _, s := range all[1:] {
				s.Expect = 0
			}
		},
		"host names": func(all []*server) {
			all[0].PeerAddr = strings.Replace(all[0].PeerAddr, "127.0.0.1", "localhost", 1)
			for _, s := range all {
				s.Join = []string{strings.Replace(all[1].PeerAddr, "127.0.0.1", "localhost", 1)}
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			servers := newServers(t, 10, 10)
			arrange(servers)
			startAll(servers...)
			wantCluster(t, servers...)
		})
	}
}

func TestFormingSurvivesRestarts(t *testing.T) {
	servers := newServers(t, 4, 4)
	startAll(servers...)
	for round := range 12 {
		s := servers[round%len(servers)]
		s.stop()
		s.start()
	}
	wantCluster(t, servers...)
}

// wantNewcomers waits until servers are bound to a member's cluster, with no seat.
func wantNewcomers(t *testing.T, member *server, servers ...*server) {
	t.Helper()
	for _, s := range servers {
		if err := s.wait(); err != nil || s.roster.ClusterID() != member.roster.ClusterID() || s.roster.Seating() != nil {
			t.Errorf("%s is in cluster %q with %+v: %v", s.Name, s.roster.ClusterID(), s.roster.Seating(), err)
		}
	}
}

func TestSurplusServersBecomeNewcomers(t *testing.T) {
	servers := newServers(t, 7, 3)
	startAll(servers...)
	var members, surplus []*server
	for _, s := range servers {
		if s.wait() == nil && s.roster.Seating() != nil {
			members = append(members, s)
		} else {
			surplus = append(surplus, s)
		}
	}
	if len(members) != 3 {
		t.Fatalf("%d servers formed; want 3", len(members))
	}
	wantCluster(t, members...)
	wantNewcomers(t, members[0], surplus...)
}

func TestLateServersNeverFormASecondCluster(t *testing.T) {
	members, late := formed(t, 2), newServers(t, 2, 2)
	joinTo(late, late[0], late[1], members[0])
	startAll(late...)
	wantNewcomers(t, members[0], late...)

	for _, s := range slices.Concat(members, late) {
		s.stop()
	}
	startAll(late...)
	members[1].start()
	wantNewcomers(t, members[1], late...)
}

func TestAWipedServerIsANewcomer(t *testing.T) {
	servers := formed(t, 3)
	wiped, id := servers[0], servers[0].roster.ID()
	wiped.stop()
	wiped.Dir = t.TempDir()
	wiped.start()
	wantNewcomers(t, servers[1], wiped)
	if wiped.roster.ID() == id || servers[1].roster.Members()[0].ID != id {
		t.Error("the wiped server took its old place")
	}
}

func TestAWipedServerWithNoJoinIsFoundByItsCluster(t *testing.T) {
	servers := formed(t, 2)
	wiped, id := servers[0], servers[0].roster.ID()
	eventually(t, "the greetings end", func() bool {
		servers[1].roster.mu.Lock()
		defer servers[1].roster.mu.Unlock()
		return len(servers[1].roster.greeters) == 0
	})
	// The address that it advertises is never dialled.
	restart := func(linger time.Duration) {
		wiped.stop()
		wiped.Dir, wiped.Join, wiped.Expect, wiped.PeerAddr, wiped.linger = t.TempDir(), nil, 0, "edge.invalid:1", linger
		wiped.start()
	}
	restart(time.Millisecond)
	if err := wiped.wait(); err != nil || wiped.roster.ClusterID() == servers[1].roster.ClusterID() || len(wiped.roster.Seating().Servers) != 1 {
		t.Fatalf("missed by nobody, it has %+v: %v", wiped.roster.Seating(), err)
	}
	restart(2 * patience)
	servers[1].roster.Miss(id)
	wantNewcomers(t, servers[1], wiped)
}

func TestAnAddressHeardBeforeItsServerIsAMemberIsKept(t *testing.T) {
	member, late := formed(t, 2)[0], newServers(t, 1, 0)[0]
	late.Name = "s3"
	joinTo([]*server{late}, member)
	late.start()
	wantNewcomers(t, member, late)
	next, err := member.roster.Seating().Join(late.roster.Self())
	late.move()
	late.start()
	eventually(t, "the new address is heard", func() bool {
		member.roster.mu.Lock()
		defer member.roster.mu.Unlock()
		return member.roster.agent.heard[late.roster.ID()].PeerAddr == late.PeerAddr
	})
	if err := errors.Join(err, member.roster.Keep(next)); err != nil {
		t.Fatal(err)
	}
	if addr, _ := member.roster.Resolve(late.roster.ID()); addr != late.PeerAddr {
		t.Errorf("it resolves to %q; want %s", addr, late.PeerAddr)
	}
}

func TestBothSidesHearOfAConflict(t *testing.T) {
	for want, spoil := range map[string]func(a, b *server){
		"give all the same number": func(_, b *server) { b.Expect = 5 },
		`also named "s1"`:          func(a, b *server) { b.Name = a.Name },
		"a server on its own":      func(a, b *server) { a.Expect, b.Expect = 1, 1 },
		"a copy of the other": func(a, b *server) {
			a.start()
			a.stop()
			if err := os.CopyFS(b.Dir, os.DirFS(a.Dir)); err != nil {
				t.Fatal(err)
			}
		},
	} {
		t.Run(want, func(t *testing.T) {
			servers := newServers(t, 2, 2)
			a, b := servers[0], servers[1]
			spoil(a, b)
			startAll(a, b)
			wantError(t, b.wait(), want)
			b.stop() // as its process would
			wantError(t, a.wait(), want)
		})
	}
}

func TestANameConflictIsMendedByRenaming(t *testing.T) {
	servers := newServers(t, 2, 2)
	servers[1].Name = "s1"
	startAll(servers...)
	for _, s := range servers {
		wantError(t, s.wait(), "also named")
		s.stop()
	}
	servers[1].Name = "s2"
	startAll(servers...)
	wantCluster(t, servers...)
}

func TestOneServerMayJoinItself(t *testing.T) {
	s := newServers(t, 1, 1)[0]
	s.Join = []string{strings.Replace(s.PeerAddr, "127.0.0.1", "localhost", 1)}
	for range 2 {
		s.start()
		wantCluster(t, s)
		s.stop()
	}
}

func TestAClusterReturnsOnNewPorts(t *testing.T) {
	servers := formed(t, 4)
	cluster := servers[0].roster.ClusterID()
	for _, s := range servers {
		s.move()
	}
	joinTo(servers, servers[3])
	startAll(servers...)
	wantCluster(t, servers...)
	members := servers[0].roster.Members()
	members[0].Start++

	for _, s := range servers {
		s.stop()
	}
	joinTo(servers)
	servers[0].start()
	if r := servers[0].roster; servers[0].wait() != nil || r.ClusterID() != cluster || !slices.Equal(r.Members(), members) {
		t.Errorf("restarted alone, it has cluster %q with %v; want %q with %v", r.ClusterID(), r.Members(), cluster, members)
	}
}

func TestAMoveReachesAMemberThatWasDown(t *testing.T) {
	servers := formed(t, 2)
	joinTo(servers)
	servers[0].stop()
	servers[1].move()
	startAll(servers[1], servers[0])
	wantCluster(t, servers...)
}

func TestAnotherClusterIsIgnored(t *testing.T) {
	ours, theirs := formed(t, 2), formed(t, 2)
	s := ours[0]
	ours[1].stop() // so that s goes on looking
	s.stop()
	joinTo(ours, theirs...)
	s.start()
	eventually(t, "the other cluster answers", func() bool {
		s.roster.mu.Lock()
		defer s.roster.mu.Unlock()
		return s.roster.agent.contacts[theirs[0].PeerAddr].answeredBy != ""
	})
	ours[1].start()
	wantCluster(t, ours...)
	wantCluster(t, theirs...)
}

type logLines chan string

func (l logLines) Write(p []byte) (int, error) {
	select {
	case l <- string(p):
	default:
	}
	return len(p), nil
}

func TestWaitingSaysWhoIsMissing(t *testing.T) {
	servers, logged := newServers(t, 3, 3), make(logLines, 1)
	servers[0].Logger = slog.New(slog.NewTextHandler(logged, nil))
	startAll(servers[:2]...)
	want := "2 of 3 servers have met; no answer from " + servers[2].PeerAddr
	eventually(t, "it logs "+want, func() bool { return len(logged) > 0 && strings.Contains(<-logged, want) })

	r := servers[0].roster
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	wantError(t, r.Wait(ctx), want)
	servers[0].stop()
	wantError(t, r.Wait(t.Context()), "closed")
}

func TestAFailedSaveEndsForming(t *testing.T) {
	servers := newServers(t, 2, 2)
	servers[0].start()
	obstacle := filepath.Join(servers[0].Dir, rosterFile+".tmp")
	if err := os.Mkdir(obstacle, 0o700); err != nil {
		t.Fatal(err)
	}
	servers[1].start()
	wantError(t, servers[0].wait(), "save the roster")

	servers[0].stop()
	if err := os.Remove(obstacle); err != nil {
		t.Fatal(err)
	}
	servers[0].start()
	wantCluster(t, servers...)
}

func BenchmarkForm(b *testing.B) {
	for _, count := range []int{9, 25} {
		b.Run(fmt.Sprint("servers=", count), func(b *testing.B) {
			for b.Loop() {
				servers := newServers(b, count, count)
				startAll(servers...)
				wantCluster(b, servers...)
				for _, s := range servers {
					s.stop()
				}
			}
		})
	}
}

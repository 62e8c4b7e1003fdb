package raftgroup

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/parterre-kv/parterre/internal/pack"
)

func TestFailover(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "z", Config{ElectionTimeout: brisk})
	old := f.put("before=1", "a", "b", "c")
	_, changed := f.replicas["z"].Leader()
	f.must(f.replicas[old].Close())
	f.put("after=1", "a", "b", "c")
	select {
	case <-changed:
	case <-f.ctx.Done():
		t.Fatal("the learner was not told of the change")
	}
	f.start(old)
	f.wantAgreement(f.ids...)
	if got := f.replicas[old].machine.all(); len(got) != 2 {
		t.Errorf("the old leader has %q; want both writes", got)
	}
}

// Raft by itself would not try again for an hour.
func TestReturningFollowerIsCaughtUpUnasked(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "", Config{ElectionTimeout: never})
	f.between("c", nothing)
	f.put("k=v", "a")
	f.await("a has tried twice", func() bool { return f.cables[[2]string{"a", "c"}].refusals() >= 2 })
	c := f.restart("c", never)
	f.between("c", everything)
	f.await("c has the entry", func() bool { return c.raft.LastIndex() == f.replicas["a"].raft.LastIndex() })
}

func TestFollowersApplyWithoutAReader(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "z", Config{ElectionTimeout: brisk})
	f.put("k=v", "a")
	f.await("z applies it", func() bool { return f.replicas["z"].machine.get("k") == "v" })
}

func TestLogIsQuiet(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "a", "z", Config{ElectionTimeout: brisk / 10})
	f.between("z", nothing)
	a := f.start("a")
	f.await("z is missed", func() bool { return strings.Contains(a.log.String(), "member unreachable") })
	cable := f.cables[[2]string{"a", "z"}]
	more := cable.refusals() + 10
	f.await("more messages have failed", func() bool { return cable.refusals() > more })
	f.must(a.Close())
	if lines := strings.Count(a.log.String(), "\n"); lines != 2 {
		t.Errorf("an election and a dead peer took %d lines; want 2", lines)
	}

	f = startFixture(t, "abc", "", Config{ElectionTimeout: never})
	for id, r := range f.replicas {
		f.must(r.Close())
		if text := r.log.String(); strings.Count(text, "\n") != 1 || !strings.Contains(text, `msg="leader elected" group=test/1 leader=a`) {
			t.Errorf("%s logged %q; want only the election", id, text)
		}
	}
}

func TestCommandNotUnderstoodStopsTheReplica(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	_, err := a.Propose(f.ctx, []byte("from the future"))
	if err == nil || errors.Is(err, ErrNotApplied) {
		t.Errorf("got %v; want an unknown outcome", err)
	}
	for range 2 { // it is not skipped after a restart either
		if err := f.awaitStop(a); !errors.Is(err, errGibberish) || errors.Is(err, ErrDamaged) {
			t.Fatalf("stopped with %v; want the machine's error", err)
		}
		if _, err := a.fsm.Snapshot(); err == nil {
			t.Fatal("a machine that missed a command can be snapshotted")
		}
		f.start("a")
	}
}

func TestMissingResultStopsTheReplica(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	if _, err := a.Propose(f.ctx, []byte(unanswered)); err == nil {
		t.Error("the proposal succeeded")
	}
	f.wantText(f.awaitStop(a), "0 results for 1 commands")
}

func TestStoreFailureStopsOnlyThatReplica(t *testing.T) {
	t.Parallel()
	t.Run("append", func(t *testing.T) {
		t.Parallel()
		f := startFixture(t, "abc", "", Config{ElectionTimeout: never})
		c := f.replicas["c"]
		f.must(c.store.Close())
		f.put("k=v", "a")
		f.wantText(f.awaitStop(c), "append to the log")
		f.start("c")
		f.put("k=w", "a")
		f.wantAgreement("a", "b", "c")
	})
	t.Run("append on the leader", func(t *testing.T) {
		t.Parallel()
		f := startFixture(t, "a", "", Config{ElectionTimeout: never})
		a := f.replicas["a"]
		f.must(a.store.Close())
		f.wantText(<-proposeLater(f.ctx, a, "k=v"), "may yet be applied")
		f.wantText(f.awaitStop(a), "append to the log")
	})
	t.Run("term, where Raft would panic", func(t *testing.T) {
		t.Parallel()
		f := newFixture(t, "ab", "", Config{ElectionTimeout: never})
		b := f.start("b")
		f.must(b.store.Close())
		f.start("a")
		f.wantText(f.awaitStop(b), "store the term")
	})
}

func TestNewerFormatsAreRefusedByName(t *testing.T) {
	t.Parallel()
	refused := func(f *fixture, err error, want string) {
		f.Helper()
		if f.wantText(err, want); !errors.Is(err, pack.ErrNewerFormat) || errors.Is(err, ErrDamaged) {
			f.Errorf("%v should wrap ErrNewerFormat, and not ErrDamaged", err)
		}
	}
	t.Run("entry", func(t *testing.T) {
		f := startFixture(t, "a", "", Config{ElectionTimeout: never})
		f.replicas["a"].raft.Apply([]byte{2}, 0)
		refused(f, f.awaitStop(f.replicas["a"]), "Raft entry format 2")
	})
	t.Run("snapshot", func(t *testing.T) {
		f := startFixture(t, "a", "", Config{ElectionTimeout: never})
		a := f.replicas["a"]
		sink, err := a.store.Snapshots().Create(raft.SnapshotVersionMax, a.raft.LastIndex(), a.raft.CurrentTerm(), a.raft.GetConfiguration().Configuration(), 1, a.transport)
		f.must(err)
		_, err = io.WriteString(sink, "\x02")
		f.must(errors.Join(err, sink.Close(), a.Close()))
		refused(f, a.open(), "Raft snapshot format 2")
	})
	t.Run("folder", func(t *testing.T) {
		f := newFixture(t, "a", "", Config{})
		a := f.replicas["a"]
		f.must(os.WriteFile(filepath.Join(a.config.Dir, "format"), []byte{2, ^byte(2)}, 0o600))
		refused(f, a.open(), "Raft folder format 2")
	})
}

func TestDamageIsRefused(t *testing.T) {
	t.Parallel()
	garble := func(path string) error {
		data, err := os.ReadFile(path)
		return errors.Join(err, os.WriteFile(path, bytes.ReplaceAll(data, []byte("0000000"), []byte("0001000")), 0o600))
	}
	for want, damage := range map[string]func(log, snapshot string) error{
		"checksum does not match": func(log, _ string) error { return garble(log) },
		"log.db is missing":       func(log, _ string) error { return os.Remove(log) },
		"checksum of the block":   func(_, snapshot string) error { return garble(snapshot) },
		"not a replica's folder":  func(log, _ string) error { return os.RemoveAll(filepath.Dir(log)) },
		"read snapshot":           func(_, snapshot string) error { return os.RemoveAll(snapshot) },
	} {
		t.Run(want, func(t *testing.T) {
			f := startFixture(t, "a", "", Config{ElectionTimeout: never, SnapshotBytes: smallLog})
			a := f.replicas["a"]
			f.fill(10, "a")
			f.settle(a)
			f.must(a.Close())
			f.must(damage(filepath.Join(a.config.Dir, "log.db"), a.snapshotFiles(f)[0]))
			err := a.open()
			if f.wantText(err, want); !errors.Is(err, ErrDamaged) {
				t.Errorf("%v does not wrap ErrDamaged", err)
			}
		})
	}
}

func TestCreateRefusals(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	for want, members := range map[string][]Member{
		"at least one voter": {{ID: "a"}},
		"duplicate ID":       {{ID: "a", Voter: true}, {ID: "a"}},
		"member id":          {{Voter: true}},
	} {
		if err := Create(filepath.Join(root, "new"), members); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v; want an error that says %q", members, err, want)
		}
	}
	if left, _ := os.ReadDir(root); len(left) > 0 {
		t.Errorf("failures left %v behind", left)
	}
	if err := Create(root, []Member{{ID: "a", Voter: true}}); !errors.Is(err, fs.ErrExist) {
		t.Errorf("got %v for a folder that exists; want fs.ErrExist", err)
	}
}

func TestOpenRefusals(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "z", Config{ElectionTimeout: never})
	a := f.replicas["a"]
	unclaimed := filepath.Join(t.TempDir(), "new")
	f.must(Create(unclaimed, a.Members()))
	open := func(change func(*Config)) error {
		other := replica{config: a.config}
		change(&other.config)
		return other.open()
	}
	f.wantText(open(func(*Config) {}), "already listening")
	locked := open(func(c *Config) { c.Name = "other" })
	if f.wantText(locked, "in use by another replica"); errors.Is(locked, ErrDamaged) {
		t.Error("a folder in use counts as damaged")
	}
	f.must(a.Close())
	f.wantText(open(func(c *Config) { c.Dir = t.TempDir() }), "not a replica's folder")
	f.wantText(open(func(c *Config) { c.ID, c.Dir = "q", unclaimed }), `"q" is not among the members`)
	f.wantText(open(func(c *Config) { c.ID = "z" }), `belongs to member "a"`)
	f.wantText(open(func(c *Config) { c.Port = nil }), "needs Name, Dir, ID and Port")
	f.wantText(open(func(c *Config) { c.ElectionTimeout = time.Microsecond }), "ElectionTimeout")
	f.wantText(open(func(c *Config) { c.SnapshotBytes = -1 }), "SnapshotBytes")
	f.start("a") // none of them kept the folder or a service
}

package raftgroup

import (
	"errors"
	"maps"
	"os"
	"testing"
)

func TestRecoverKeepsEveryEntryAndGrowsAgain(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "abc", "D", Config{ElectionTimeout: never, SnapshotBytes: smallLog})
	a, d := f.replicas["a"], f.replicas["D"]
	f.fill(20, "a")
	f.settle(a)
	want := a.machine.all()
	want["uncommitted"] = "1"
	f.between("a", nothing)
	logged := a.raft.LastIndex() + 1
	outcome := proposeLater(f.ctx, a, "uncommitted=1")
	f.await("a has logged it", func() bool { return a.raft.LastIndex() == logged })
	if term, index := a.Progress(); term != a.raft.CurrentTerm() || index != logged {
		t.Errorf("the progress is entry %d of term %d; want %d of %d", index, term, logged, a.raft.CurrentTerm())
	}
	for _, r := range f.replicas {
		f.must(r.Close())
	}
	f.wantText(<-outcome, "may yet be applied")

	f.must(Recover(a.config.Dir, "a/1")) // as if cut short, and then run with another id
	for range 2 {
		f.must(Recover(a.config.Dir, "a/2"))
	}
	f.wantText(a.open(), `belongs to member "a/2"`)
	f.must(os.Rename(a.config.Dir, a.config.Dir+"-moved"))
	a.config.ID, a.config.Dir, a.config.Name, d.config.Name = "a/2", a.config.Dir+"-moved", "other", "other"
	f.start("a")
	f.start("D")
	f.between("a", everything)
	if f.sync("a"); a.raft.LastIndex() != logged+4 {
		t.Errorf("the log grew by %d entries; want two configurations and the two of a new term", a.raft.LastIndex()-logged)
	}
	f.reconfigure([]Member{{"a/2", true}, {"D", true}})
	if f.wantAgreement("a", "D"); !maps.Equal(d.machine.all(), want) {
		t.Errorf("the recovered group has %.20q; want %.20q", d.machine.all(), want)
	}
}

func TestRecoverRefusals(t *testing.T) {
	t.Parallel()
	f := startFixture(t, "a", "", Config{ElectionTimeout: never, SnapshotBytes: 1})
	a := f.replicas["a"]
	f.put("k=v", "a")
	f.settle(a)
	f.must(a.Close())
	f.wantText(Recover(a.config.Dir, ""), "member id")
	file, err := os.OpenFile(a.snapshotFiles(f)[0], os.O_WRONLY, 0)
	f.must(err)
	_, err = file.WriteString("damage")
	f.must(errors.Join(err, file.Close()))
	for _, dir := range []string{a.config.Dir, a.config.Dir + "-missing"} {
		if err := Recover(dir, "a/2"); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v; want ErrDamaged", dir, err)
		}
	}
}

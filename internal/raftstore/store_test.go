package raftstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"pgregory.net/rapid"
)

var oneVoter = raft.Configuration{Servers: []raft.Server{{ID: "a", Address: "a"}}}

// entrySize is what each entry of grow counts for.
const entrySize = 1000

type rig struct {
	*testing.T
	*Store
	wanted   uint64
	leads    bool
	failures chan error
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, wanted: math.MaxUint64, failures: make(chan error, 8)}
	dir := filepath.Join(t.TempDir(), "groups", "1")
	r.must(Create(dir, oneVoter))
	r.open(dir)
	t.Cleanup(func() { r.must(r.Close()) })
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) open(dir string) {
	var err error
	r.Store, err = Open(dir, Options{
		SnapshotBytes: 10 * entrySize,
		Patience:      time.Minute,
		Wanted:        func() uint64 { return r.wanted },
		Leads:         func() bool { return r.leads },
		Fail:          func(err error) { r.failures <- err },
	})
	r.must(err)
}

func (r *rig) reopen() {
	r.must(r.Close())
	r.open(r.dir)
}

// grow extends the log to the given index, in term 1.
func (r *rig) grow(to uint64) {
	var entries []*raft.Log
	for _, last := r.bounds(); last < to; last++ {
		entries = append(entries, &raft.Log{Index: last + 1, Term: 1, Data: make([]byte, entrySize-entryOverhead)})
	}
	r.must(r.append(entries))
}

func (r *rig) begin(in raft.SnapshotStore, index, term uint64) raft.SnapshotSink {
	sink, err := in.Create(raft.SnapshotVersionMax, index, term, oneVoter, 1, nil)
	r.must(err)
	_, err = io.WriteString(sink, "state")
	r.must(err)
	return sink
}

// writeSnapshot leaves a whole file, as a crash does just before it would count.
func (r *rig) writeSnapshot(index, term uint64) (name string) {
	k := r.begin(r.Snapshots(), index, term).(*sink)
	r.must(errors.Join(k.finish(&k.meta), k.file.Close()))
	return k.ID()
}

func (r *rig) wantBounds(first, last uint64) {
	r.Helper()
	if f, l := r.bounds(); f != first || l != last {
		r.Errorf("the log is %d to %d; want %d to %d", f, l, first, last)
	}
	if onDisk, _ := r.bolt.FirstIndex(); onDisk != first {
		r.Errorf("the log on disk begins at %d; want %d", onDisk, first)
	}
}

func (r *rig) wantFailure(want string) {
	r.Helper()
	if err := <-r.failures; !strings.Contains(err.Error(), want) {
		r.Errorf("failed with %v; want %q", err, want)
	}
}

func TestWhatASnapshotLeavesOfTheLog(t *testing.T) {
	last := uint64(trimStep + 100)
	if testing.Short() {
		last = 100
	}
	for name, c := range map[string]struct{ index, term, wanted, first, last uint64 }{
		"our own keeps half the floor":     {last - 10, 1, math.MaxUint64, last - 14, last},
		"and what a follower wants":        {last - 10, 1, 20, 20, last},
		"one that conflicts keeps nothing": {50, 2, 20, 51, last},
		"nor one from beyond the end":      {last + 5, 2, 20, 0, 0},
	} {
		for _, crash := range []string{"", ", after a crash"} {
			t.Run(name+crash, func(t *testing.T) {
				r := newRig(t)
				r.grow(last)
				r.wanted = c.wanted
				if crash == "" {
					r.must(r.begin(r.Snapshots(), c.index, c.term).Close())
				} else {
					saved := r.writeSnapshot(c.index, c.term)
					r.must(r.changeState("name", func(st *state) { st.Snapshot = saved }))
					r.reopen()
				}
				r.wantBounds(c.first, c.last)
			})
		}
	}
}

func TestOvertakenSnapshotIsDropped(t *testing.T) {
	r := newRig(t)
	r.grow(5)
	slow := r.begin(r.Snapshots(), 5, 1)
	r.must(r.begin(r.Snapshots(), 9, 2).Close())
	if err := slow.Close(); err == nil || r.SnapshotIndex() != 9 {
		t.Errorf("got %v, and a snapshot of %d; want an error, and 9", err, r.SnapshotIndex())
	}
	if left, _ := os.ReadDir(filepath.Join(r.dir, snapshotDir)); len(left) != 1 {
		t.Errorf("the snapshots are %v; want one", left)
	}
}

func TestSnapshotThatCannotBeSavedLeavesTheLogAndNoDebris(t *testing.T) {
	r := newRig(t)
	r.grow(50)
	k := r.begin(r.Snapshots(), 50, 1).(*sink)
	k.to = io.Discard
	r.must(k.file.Close()) // so that only the sync fails
	if k.Close() == nil {
		t.Fatal("the snapshot was saved")
	}
	if _, err := os.Stat(k.file.Name()); err == nil {
		t.Error("the unfinished snapshot is still there")
	}
	r.wantBounds(1, 50)
}

func TestTruncatedTailIsReplaced(t *testing.T) {
	r := newRig(t)
	r.grow(9)
	r.must(r.truncate(5, 9))
	r.reopen()
	r.must(r.append([]*raft.Log{{Index: 5, Term: 2}}))
	for range 2 {
		if r.wantBounds(1, 5); !r.Holds(4, 1) || !r.Holds(5, 2) || r.Holds(5, 1) || r.Holds(6, 1) {
			t.Error("the old tail shows")
		}
		r.reopen()
	}
}

func TestFailureEndsTheCallerInsteadOfReturning(t *testing.T) {
	r := newRig(t)
	returned := make(chan bool, 1)
	go func() {
		defer close(returned)
		_ = r.Store.Log().StoreLog(&raft.Log{Index: 7})
		returned <- true
	}()
	if <-returned {
		t.Error("an append that leaves a gap returned")
	}
	r.wantFailure("entry 7 does not follow entry 1")
}

func TestHungDiskIsReportedWhileItHangs(t *testing.T) {
	r := newRig(t)
	r.opts.Patience = time.Millisecond
	r.must(r.disk("append", func() error {
		<-r.Hung()
		return nil
	}))
	r.wantFailure("append: the disk has not answered")
}

func TestIndexAgreesWithAPlainList(t *testing.T) {
	data := make([]byte, cacheBytes+1)
	rapid.Check(t, func(t *rapid.T) {
		var (
			x     logIndex
			plain []raft.Log
			next  = uint64(1)
		)
		size := func(entries []raft.Log) (total int64) {
			for _, entry := range entries {
				total += int64(len(entry.Data)) + entryOverhead
			}
			return total
		}
		t.Repeat(map[string]func(*rapid.T){
			"add": func(t *rapid.T) {
				entry := raft.Log{Index: next, Data: data[:rapid.IntRange(0, len(data)).Draw(t, "size")]}
				x.add(&entry)
				plain, next = append(plain, entry), next+1
			},
			"drop the head": func(t *rapid.T) {
				n := rapid.IntRange(0, len(plain)).Draw(t, "n")
				x.dropBefore(next - uint64(len(plain)-n))
				plain = plain[n:]
			},
			"drop the tail": func(t *rapid.T) {
				n := rapid.IntRange(0, len(plain)).Draw(t, "n")
				next -= uint64(n)
				x.dropFrom(next)
				plain = plain[:len(plain)-n]
			},
			"": func(t *rapid.T) {
				if size(x.recent) > cacheBytes || x.has(next) || x.through(next)-x.through(0) != size(plain) {
					t.Fatalf("%d bytes are cached and %d counted, of %d", size(x.recent), x.through(next)-x.through(0), size(plain))
				}
				for i, entry := range plain {
					if got, ok := x.cached(entry.Index); ok && (got.Index != entry.Index || len(got.Data) != len(entry.Data)) {
						t.Fatalf("the cache has the wrong entry %d", entry.Index)
					}
					if got := x.oldestWithin(size(plain[i:]), next-1); got != entry.Index {
						t.Fatalf("the run from %d is said to begin at %d", entry.Index, got)
					}
				}
			},
		})
	})
}

// Raft grants a repeated vote without a look at the candidate's log.
func TestCrashWhileVotingInventsNoVote(t *testing.T) {
	r := newRig(t)
	termKey, candidateKey := []byte("LastVoteTerm"), []byte("LastVoteCand")
	wantVote := func(term uint64, candidate string) {
		t.Helper()
		r.reopen()
		gotTerm, _ := r.Store.Log().GetUint64(termKey)
		if got, _ := r.Store.Log().Get(candidateKey); gotTerm != term || string(got) != candidate {
			t.Errorf("voted for %q in term %d; want %q in term %d", got, gotTerm, candidate, term)
		}
	}
	r.must(r.Store.Log().SetUint64(termKey, 2))
	r.must(r.Store.Log().Set(candidateKey, []byte("a")))
	wantVote(2, "a")
	r.must(r.Store.Log().SetUint64(termKey, 3))
	wantVote(2, "a")
}

// Its sync may have failed, and left it only in the page cache.
func TestSnapshotThatWasNeverConfirmedIsDropped(t *testing.T) {
	r := newRig(t)
	r.grow(9)
	r.must(r.begin(r.Snapshots(), 3, 1).Close())
	r.must(r.begin(r.Snapshots(), 5, 1).Close())
	if left, _ := os.ReadDir(r.snapshotPath("")); len(left) != 1 {
		t.Errorf("the snapshots are %v; want one", left)
	}
	r.writeSnapshot(9, 1)
	r.reopen()
	if left, _ := os.ReadDir(r.snapshotPath("")); len(left) != 1 || r.SnapshotIndex() != 5 {
		t.Errorf("the snapshots are %v; want only that of entry 5", left)
	}
}

func TestNothingIsWrittenAfterAFailureUntilOpenHasSynced(t *testing.T) {
	r := newRig(t)
	r.grow(5)
	metas := func() []byte {
		file, err := os.ReadFile(filepath.Join(r.dir, logFile))
		r.must(err)
		return file[:2*os.Getpagesize()]
	}
	before := metas()
	failed := r.disk("sync", func() error { return io.ErrShortWrite })
	for _, err := range []error{failed, r.append([]*raft.Log{{Index: 6, Term: 1}}), r.Claim("a"), r.truncate(5, 5)} {
		if !errors.Is(err, io.ErrShortWrite) || errors.Is(err, ErrDamaged) || !bytes.Equal(metas(), before) {
			t.Fatalf("got %v; want the first failure, and no commit", err)
		}
	}
	if r.reopen(); bytes.Equal(metas(), before) {
		t.Error("Open relied on the last commit without making it again")
	}
	r.wantBounds(1, 5)
}

func TestDamagedPagesAreRefused(t *testing.T) {
	page := os.Getpagesize()
	key := func(index uint64) []byte { return binary.BigEndian.AppendUint64(nil, index) }
	for name, damage := range map[string]func([]byte) []byte{
		"zeroed":    func(file []byte) []byte { return append(file[:2*page], make([]byte, len(file)-2*page)...) },
		"cut short": func(file []byte) []byte { return file[:3*page] },
		"one page": func(file []byte) []byte {
			at := bytes.Index(file, key(497)) / page * page
			clear(file[at : at+page])
			return file
		},
		"one key": func(file []byte) []byte { return bytes.ReplaceAll(file, key(497), key(7)) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.grow(600)
			r.must(r.Close())
			path := filepath.Join(r.dir, logFile)
			file, err := os.ReadFile(path)
			r.must(err)
			r.must(os.WriteFile(path, damage(file), 0o600))
			if _, err := Open(r.dir, r.opts); !errors.Is(err, ErrDamaged) {
				t.Errorf("got %v; want an error that says the log is damaged", err)
			}
		})
	}
}

// Bolt reads through a memory map, where a failing disk is a fault and not an error.
func TestUnreadablePageIsAFailure(t *testing.T) {
	r := newRig(t)
	r.grow(50)
	r.must(r.emptyJournal())
	r.index.recent = nil
	if err := os.Truncate(filepath.Join(r.dir, logFile), int64(2*os.Getpagesize())); err != nil {
		t.Skip("this system does not cut a mapped file short:", err)
	}
	if r.Holds(20, 1) {
		t.Error("the entry was read")
	}
	r.wantFailure("log.db has a bad page")
}

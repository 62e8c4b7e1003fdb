package raftstore

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/hashicorp/raft"
)

func (r *rig) wantLog(want []*raft.Log) {
	r.Helper()
	if _, last := r.bounds(); last != want[len(want)-1].Index {
		r.Fatalf("the log ends at %d; want %d", last, want[len(want)-1].Index)
	}
	for _, w := range want {
		var got raft.Log
		if r.must(r.read(w.Index, &got)); got.Term != w.Term || got.Type != w.Type || !bytes.Equal(got.Data, w.Data) {
			r.Fatalf("entry %d is of term %d, with %d bytes; want %d and %d", w.Index, got.Term, len(got.Data), w.Term, len(w.Data))
		}
	}
}

func TestLogIsTheSameInTheJournalAndInBolt(t *testing.T) {
	t.Parallel()
	r, random := newRig(t), rand.New(rand.NewPCG(1, 0))
	log := []*raft.Log{{Index: 2, Term: 1}}
	r.must(r.append(log))
	for step := range uint64(250) {
		switch last := log[len(log)-1].Index; random.IntN(12) {
		case 0:
			keep := max(1, len(log)-random.IntN(4))
			r.must(r.truncate(log[keep-1].Index+1, last))
			log = log[:keep]
			r.reopen()
		case 1:
			log = log[random.IntN(len(log)):]
			r.must(r.changeState("name", func(st *state) { st.Snapshot = r.writeSnapshot(log[0].Index, log[0].Term) }))
			r.reopen()
		case 2:
			r.reopen()
		default:
			// Equal sizes line each entry up with what an earlier pass left.
			size := []int{0, 100, 100, 100, journalBytes / 5}[random.IntN(5)]
			for i := range []uint64{1, 1, 3}[random.IntN(3)] {
				log = append(log, &raft.Log{Index: last + 1 + i, Term: 1 + step, Data: bytes.Repeat([]byte{byte(step)}, size)})
			}
			r.must(r.append(log[last+1-log[0].Index:]))
		}
		r.wantLog(log)
	}
}

func TestJournalIsBounded(t *testing.T) {
	r := newRig(t)
	for index := range uint64(2 * journalEntries / 16) {
		r.must(r.append(tiny(2+16*index, 16)))
	}
	if len(r.journal.entries) > journalEntries {
		t.Errorf("the journal has %d entries", len(r.journal.entries))
	}
	for range 5 {
		_, last := r.bounds()
		r.must(r.append([]*raft.Log{{Index: last + 1, Term: 1, Data: make([]byte, journalBytes/3)}}))
	}
	if info, err := r.journal.file.Stat(); err != nil || info.Size() > journalBytes {
		t.Errorf("the journal has %d bytes, with error %v", info.Size(), err)
	}
}

func tiny(first uint64, n int) (entries []*raft.Log) {
	for i := range uint64(n) {
		entries = append(entries, &raft.Log{Index: first + i, Term: 1, Data: []byte{'e', byte(first + i)}})
	}
	return entries
}

// A power cut may save any part of an append that was never acknowledged.
func TestTornAppendEndsTheLog(t *testing.T) {
	r, entries := newRig(t), tiny(2, 3)
	r.must(r.append(entries[:1]))
	r.must(r.write(entries[1:])) // which leaves the mark
	r.must(r.Close())
	path := filepath.Join(r.dir, journalFile)
	file, err := os.ReadFile(path)
	r.must(err)
	r.must(os.WriteFile(path, bytes.Replace(file, entries[1].Data, []byte("??"), 1), 0o600))

	r.open(r.dir)
	r.wantLog(entries[:1])
	r.must(r.append(entries[1:2]))
	r.reopen()
	r.wantLog(entries[:2])
}

func TestRefusedJournalIsLeftAsItWas(t *testing.T) {
	r, entries := newRig(t), tiny(2, 9)
	r.must(r.append(entries))
	r.must(r.Close())
	path := filepath.Join(r.dir, journalFile)
	file, err := os.ReadFile(path)
	r.must(err)
	file = bytes.Replace(file, entries[1].Data, []byte("??"), 1)
	r.must(os.WriteFile(path, file, 0o600))
	_, refusal := Open(r.dir, r.opts)
	if after, err := os.ReadFile(path); !errors.Is(refusal, ErrDamaged) || err != nil || !bytes.Equal(after, file) {
		t.Errorf("got %v and %v; want ErrDamaged, and the file unchanged", refusal, err)
	}
}

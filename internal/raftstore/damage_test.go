package raftstore

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
)

var everyByte = flag.Bool("every-byte", false, "damage every byte of every file, which takes minutes")

// contents returns all that a replica would act on, after one more append.
func contents(dir string, opts Options) (string, error) {
	s, err := Open(dir, opts)
	if err != nil {
		return "", err
	}
	defer s.Close()
	var all strings.Builder
	members, at := s.Members()
	fmt.Fprintln(&all, s.state, s.snapshot, members, at)
	_, snapshot, err := s.Snapshots().Open(s.snapshot.ID)
	if err != nil {
		return "", err
	}
	defer snapshot.Close()
	if _, err := io.Copy(&all, snapshot); err != nil {
		return "", err
	}
	first, last := s.bounds()
	if err := s.append([]*raft.Log{{Index: last + 1, Term: 9}}); err != nil {
		return "", err
	}
	if err := s.emptyJournal(); err != nil {
		return "", err
	}
	s.index.recent = nil
	for index := first; index <= last+1; index++ {
		var entry raft.Log
		if err := s.read(index, &entry); err != nil {
			return "", err
		}
		fmt.Fprintln(&all, entry.Index, entry.Term, entry.Type, string(entry.Data))
	}
	return all.String(), nil
}

// victim is a closed folder with something of everything, to be damaged again and again.
type victim struct {
	*rig
	files map[string][]byte
	want  string
}

func newVictim(t *testing.T) *victim {
	v := &victim{rig: newRig(t), files: map[string][]byte{}}
	v.must(v.Claim("a"))
	v.grow(12)
	v.must(v.begin(v.Snapshots(), 10, 1).Close())
	v.must(v.changeState("vote", func(st *state) { st.Term, st.VoteTerm, st.Candidate = 3, 3, "b" }))
	v.must(v.append([]*raft.Log{{Index: 13, Term: 3, Data: make([]byte, 5000)}}))
	v.must(v.append([]*raft.Log{{Index: 14, Term: 3, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(oneVoter)}}))
	v.must(v.emptyJournal())
	v.grow(15)
	v.grow(16)
	v.must(v.Close())
	v.opts.Fail = func(error) {}
	v.must(filepath.WalkDir(v.dir, func(path string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			v.files[path], err = os.ReadFile(path)
		}
		return err
	}))
	var err error
	v.want, err = contents(v.dir, v.opts)
	v.must(err)
	return v
}

// try replaces a file, or removes it if data is nil, and reports whether that was refused.
func (v *victim) try(path string, data []byte, what string) bool {
	v.Helper()
	for path, whole := range v.files {
		v.must(os.WriteFile(path, whole, 0o600))
	}
	if v.must(os.Remove(path)); data != nil {
		v.must(os.WriteFile(path, data, 0o600))
	}
	got, err := contents(v.dir, v.opts)
	if !errors.Is(err, ErrDamaged) && (err != nil || got != v.want) {
		v.Errorf("%s, %s: got other data, with error %v; want the same, or ErrDamaged", filepath.Base(path), what, err)
	}
	return err != nil
}

func TestDamageAnywhereIsRefusedOrHarmless(t *testing.T) {
	t.Parallel()
	v := newVictim(t)
	random := rand.New(rand.NewPCG(1, 2))
	var tried, refused int
	try := func(path string, data []byte, what string, at int) {
		if tried++; v.try(path, data, fmt.Sprint(what, at)) {
			refused++
		}
	}
	for path, whole := range v.files {
		if !v.try(path, nil, "removed") {
			t.Errorf("%s was not missed", path)
		}
		for at := range whole {
			// A page's structure is at its start, and long runs of zeros are data or unused.
			structural, blank := at%os.Getpagesize() < 128, len(bytes.Trim(whole[max(at-8, 0):min(at+8, len(whole))], "\x00")) == 0
			odds := 1 + len(whole)/16
			if structural && !blank {
				odds = min(odds, 16)
			}
			masks := []byte{1 << random.IntN(8)}
			if *everyByte && (structural || !blank) {
				masks = []byte{1, 2, 4, 8, 16, 32, 64, 128, 255}
			} else if !*everyByte && random.IntN(odds) > 0 {
				continue
			}
			for _, mask := range masks {
				flipped := bytes.Clone(whole)
				flipped[at] ^= mask
				try(path, flipped, fmt.Sprintf("flipped by %#x at ", mask), at)
			}
			if len(whole) < 1024 || random.IntN(4) == 0 {
				try(path, whole[:at], "cut at ", at)
			}
		}
	}
	t.Logf("%d of %d were refused", refused, tried)
}

// Each of these leaves a log that is sound in itself.
func TestLostCommitIsRefused(t *testing.T) {
	t.Parallel()
	v := newVictim(t)
	path := filepath.Join(v.dir, logFile)
	for _, page := range []int{0, os.Getpagesize()} {
		flipped := bytes.Clone(v.files[path])
		if flipped[page+pageHeader+metaSize-1]++; !v.try(path, flipped, "a bad meta page") {
			t.Error("a bad meta page was accepted")
		}
	}
	v.try(path, v.files[path], "as it was") // which appends
	v.must(os.WriteFile(path, v.files[path], 0o600))
	if _, err := contents(v.dir, v.opts); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v for a log without its last entry; want ErrDamaged", err)
	}
}

func TestEntryThatVanishesFromAnOpenLogIsDamage(t *testing.T) {
	r := newRig(t)
	r.grow(9)
	r.must(r.emptyJournal())
	r.index.recent = nil
	r.must(r.bolt.DeleteRange(5, 5))
	if err := r.read(5, new(raft.Log)); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v; want ErrDamaged", err)
	}
}

func snapshotFile(content []byte) []byte {
	var file bytes.Buffer
	w := blockWriter{to: &file}
	_, _ = w.Write(content)
	_ = w.finish(&raft.SnapshotMeta{ID: "1-2-3", Index: 2, Term: 1, Configuration: oneVoter})
	return file.Bytes()
}

func readSnapshotFile(file []byte) ([]byte, error) {
	meta, err := readDescription(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(&blockReader{from: bytes.NewReader(file), left: meta.Size})
}

func FuzzSnapshotFile(f *testing.F) {
	for _, size := range []uint32{0, 1, blockSize - 1, blockSize, 2*blockSize + 1} {
		f.Add(size, size/2, []byte{})
		f.Add(size, size/2, []byte("damage"))
	}
	f.Add(uint32(0), uint32(0), snapshotFile([]byte("other")))
	f.Fuzz(func(t *testing.T, size, at uint32, patch []byte) {
		_, _ = readSnapshotFile(patch) // any bytes may be read without a crash
		content := bytes.Repeat([]byte("content"), 3*blockSize/7+1)[:size%(3*blockSize)]
		whole := snapshotFile(content)
		file := bytes.Clone(whole)
		copy(file[int(at)%len(file):], patch)
		got, err := readSnapshotFile(file)
		if bytes.Equal(file, whole) {
			if err != nil || !bytes.Equal(got, content) {
				t.Fatalf("read %d of %d intact bytes, with error %v", len(got), len(content), err)
			}
		} else if !errors.Is(err, ErrDamaged) || !bytes.HasPrefix(content, got) {
			t.Fatalf("read %d bytes with error %v; want ErrDamaged, and no wrong byte", len(got), err)
		}
	})
}

func FuzzPages(f *testing.F) {
	dir := filepath.Join(f.TempDir(), "replica")
	if err := Create(dir, oneVoter); err != nil {
		f.Fatal(err)
	}
	whole, err := os.ReadFile(filepath.Join(dir, logFile))
	if err != nil {
		f.Fatal(err)
	}
	for at := 0; at < len(whole); at += os.Getpagesize() {
		f.Add(uint32(at+10), []byte{0xff})
	}
	f.Fuzz(func(t *testing.T, at uint32, patch []byte) {
		file := bytes.Clone(whole)
		copy(file[int(at)%len(file):], patch)
		if err := checkPages(bytes.NewReader(file), int64(len(file))); err != nil && !errors.Is(err, ErrDamaged) {
			t.Fatalf("got %v; want ErrDamaged", err)
		}
	})
}

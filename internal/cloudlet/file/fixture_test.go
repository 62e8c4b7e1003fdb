package file

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/parterre-kv/parterre/internal/api"
)

const blockSize = api.MinBlockSize

var errFault = errors.New("a passing fault")

// strictStore keeps one file. It fails the test if a block is given other bytes, or is
// read or committed before it is durable. With faults, it loses blocks and answers.
type strictStore struct {
	t *testing.T

	mu             sync.Mutex
	faults         *rand.Rand
	sent           map[string][]byte
	dirty, durable map[string]bool
	drafts         uint64
	commit         api.Commit // the latest
	version        uint64
	reads, writes  int
}

func newStore(t *testing.T) *strictStore {
	return &strictStore{t: t, sent: map[string][]byte{}, dirty: map[string]bool{}, durable: map[string]bool{}}
}

func (s *strictStore) strikes() bool { return s.faults != nil && s.faults.IntN(12) == 0 }

func keyOf(b api.FileBlock) string { return Keys("").Block(Layer{b.Draft, b.Pass}, b.Index) }

func (s *strictStore) file() *api.File {
	if s.version == 0 {
		return nil
	}
	layout, _ := Decode(s.commit.Layout, MaxRuns)
	return &api.File{Name: "f", Version: s.version, Size: layout.Size}
}

func (s *strictStore) Open(context.Context, api.OpenFile) (api.OpenedFile, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return api.OpenedFile{File: s.file(), Layout: s.commit.Layout}, nil
}

func (s *strictStore) Begin(context.Context, api.OpenFile) (api.OpenedFile, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.strikes() {
		return api.OpenedFile{}, errFault
	}
	s.drafts++
	return api.OpenedFile{File: s.file(), Layout: s.commit.Layout, Draft: s.drafts, BlockSize: blockSize}, nil
}

func (s *strictStore) Read(_ context.Context, b api.FileBlock) (api.BlockData, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.reads++; !s.durable[keyOf(b)] {
		s.t.Errorf("%s is read before it is durable", keyOf(b))
	}
	if s.strikes() {
		return api.BlockData{}, errFault
	}
	return api.BlockData{Data: s.sent[keyOf(b)]}, nil
}

func (s *strictStore) Write(_ context.Context, b api.FileBlock) (api.FileBlock, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := keyOf(b)
	if old, ok := s.sent[key]; ok && !bytes.Equal(old, b.Data) || b.Draft == s.commit.Draft.ID {
		s.t.Errorf("%s is given other bytes, or is written after its commit", key)
	}
	s.writes++
	if s.sent[key] = slices.Clone(b.Data); s.strikes() {
		return api.FileBlock{}, errFault
	}
	s.dirty[key] = !s.strikes()
	return api.FileBlock{Receipt: "taken"}, nil
}

func (s *strictStore) Settle(_ context.Context, req api.Settle) (settled api.Settled, _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.strikes() {
		return settled, errFault
	}
	for i, b := range req.Blocks {
		if s.dirty[keyOf(b)] {
			s.durable[keyOf(b)] = true
		} else {
			settled.Lost = append(settled.Lost, i)
		}
	}
	return settled, nil
}

func (s *strictStore) Commit(_ context.Context, c api.Commit) (api.File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	layout, err := Decode(c.Layout, MaxRuns)
	if err != nil {
		s.t.Fatal(err)
	}
	for index, layer := range layout.Stored() {
		if key := Keys("").Block(layer, index); !s.durable[key] || len(s.sent[key]) != layout.length(index) {
			s.t.Fatalf("%s is committed with %d bytes; durable: %v", key, len(s.sent[key]), s.durable[key])
		}
	}
	if c.Draft != s.commit.Draft {
		if err := CheckConditions("f", c, s.file()); err != nil {
			s.t.Fatal(err)
		}
		s.commit, s.version = c, s.version+1
	} else if !bytes.Equal(c.Layout, s.commit.Layout) {
		s.t.Fatal("a commit is repeated with another layout")
	}
	if s.strikes() {
		return api.File{}, errFault
	}
	return *s.file(), nil
}

func (*strictStore) Abandon(context.Context, api.Draft) (struct{}, error) { return struct{}{}, nil }
func (*strictStore) CodeOf(err error) api.Code                            { return api.Explain(err).Code }

// persist repeats what meets a passing fault.
func persist(t *testing.T, try func() error) {
	t.Helper()
	for err := try(); err != nil; err = try() {
		if !errors.Is(err, errFault) {
			t.Fatal(err)
		}
	}
}

func (s *strictStore) writer(opts Options) (f *File) {
	opts.Window = cmp.Or(opts.Window, 6*blockSize)
	persist(s.t, func() (err error) {
		f, err = Writer(s.t.Context(), s, "f", opts)
		return err
	})
	s.t.Cleanup(f.Close)
	return f
}

func (s *strictStore) reader() *File {
	opened, _ := s.Open(s.t.Context(), api.OpenFile{})
	f, err := Reader(s.t.Context(), s, opened)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(f.Close)
	return f
}

func write(t *testing.T, f *File, p []byte, offset int) {
	t.Helper()
	persist(t, func() error {
		n, err := f.WriteAt(p, int64(offset))
		p, offset = p[n:], offset+n
		return err
	})
}

// expect reads length bytes, or up to the end, of a file that should hold want.
func expect(t *testing.T, f *File, want []byte, offset, length int) {
	t.Helper()
	got, n, ended := bytes.Repeat([]byte{'?'}, length), 0, false
	persist(t, func() error {
		more, err := f.ReadAt(got[n:], int64(offset+n))
		if n, ended = n+more, errors.Is(err, io.EOF); ended {
			return nil
		}
		return err
	})
	if want = want[min(offset, len(want)):min(offset+length, len(want))]; !bytes.Equal(got[:n], want) || ended != (n < length) {
		t.Fatalf("%d bytes at %d: got %d that differ from the %d written, or the wrong end (%v)", length, offset, n, len(want), ended)
	}
}

package file

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/pack"
)

func overwrite(content, p []byte, offset int) []byte {
	if len(p) > 0 {
		content = append(content, make([]byte, max(0, offset+len(p)-len(content)))...)
		copy(content[offset:], p)
	}
	return content
}

func TestAFileIsLikeASliceOfBytesWhateverFails(t *testing.T) {
	for seed := range uint64(60) {
		s, random, noise := newStore(t), rand.New(rand.NewPCG(seed, 0)), rand.NewChaCha8([32]byte{byte(seed)})
		if seed%2 == 1 {
			s.faults = rand.New(rand.NewPCG(seed, 1))
		}
		f := s.writer(Options{})
		if seed%3 == 2 {
			f.Frugal()
		}
		var content, committed []byte
		place := func(most int) int { // often at the edge of a block
			return max(0, random.IntN(most+1)/blockSize*blockSize+[]int{-1, 0, 0, 1, random.IntN(blockSize)}[random.IntN(5)])
		}
		for range 150 {
			switch offset, length := place(min(len(content)+3*blockSize, 40*blockSize)), place(random.IntN(5*blockSize)); random.IntN(14) {
			case 0:
				persist(t, f.Commit)
				committed = slices.Clone(content)
				expect(t, s.reader(), committed, 0, len(committed)+1)
			case 1:
				replace := random.IntN(4) == 0
				f.Close()
				if f, content = s.writer(Options{Replace: replace}), slices.Clone(committed); replace {
					content = nil
				}
			case 2:
				if err := f.Commit(); err != nil { // and the writer goes on regardless
					write(t, f, nil, 0)
				}
				if !f.changed {
					committed = slices.Clone(content)
				}
			case 3, 4, 5, 6:
				expect(t, f, content, offset, length)
			default:
				p := make([]byte, length)
				_, _ = noise.Read(p)
				write(t, f, p, offset)
				content = overwrite(content, p, offset)
			}
			if f.Info().Size != int64(len(content)) || f.outbox.bytes >= 7*blockSize || len(f.edited) > maxEdited+2 {
				t.Fatalf("seed %d: it has %d bytes of %d, %d in its outbox, and %d blocks edited", seed, f.Info().Size, len(content), f.outbox.bytes, len(f.edited))
			}
		}
	}
}

func TestAFileWrittenInOrderIsOneRunAndEachBlockTravelsOnce(t *testing.T) {
	const blocks = 3000
	s, content := newStore(t), bytes.Repeat([]byte("12345678"), blocks*blockSize/8)
	f := s.writer(Options{})
	for offset := 0; offset < len(content); offset += 700 {
		write(t, f, content[offset:min(offset+700, len(content))], offset)
	}
	persist(t, f.Commit)
	r := s.reader()
	expect(t, r, content, 5*blockSize, 10)
	if s.reads != 1 {
		t.Errorf("ten bytes took %d blocks", s.reads)
	}
	for offset := 0; offset < len(content); offset += 700 {
		expect(t, r, content, offset, 700)
	}
	if s.writes != blocks || s.reads != blocks+1 || len(s.commit.Layout) > 32 {
		t.Errorf("there were %d writes and %d reads, and the layout has %d bytes", s.writes, s.reads, len(s.commit.Layout))
	}
}

func TestALogThatIsSyncedAtEveryBlockKeepsASmallLayout(t *testing.T) {
	s := newStore(t)
	f := s.writer(Options{})
	var content []byte
	for i := range MaxRuns + 100 {
		p := bytes.Repeat([]byte{byte(i)}, blockSize)
		write(t, f, p, len(content))
		content = append(content, p...)
		persist(t, f.Commit)
	}
	if expect(t, s.reader(), content, 0, len(content)); s.writes > 2*len(content)/blockSize {
		t.Errorf("it took %d writes", s.writes)
	}
}

func TestLimitsAreNamed(t *testing.T) {
	f := newStore(t).writer(Options{})
	if _, err := f.WriteAt([]byte("ab"), 4<<30-1); !api.Is(err, api.TooLarge) {
		t.Errorf("past the largest size: %v", err)
	}
	f.layout.BlockSize = 16 << 10
	var err error
	for i := int64(0); err == nil; i++ {
		_, err = f.WriteAt([]byte("a"), i<<26)
	}
	if !api.Is(err, api.OverLimit) {
		t.Errorf("with too many holes: %v", err)
	}
}

func TestAWriterThatWaitedLongTakesAFreshDraftUnlessItsOwnHasBlocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t)
		f := s.writer(Options{})
		for i := range 2 {
			<-time.After(25 * time.Hour)
			write(t, f, make([]byte, 2*blockSize), i*2*blockSize)
		}
		if persist(t, f.Commit); s.commit.Draft.ID != 2 {
			t.Errorf("it committed draft %d", s.commit.Draft.ID)
		}
	})
}

func TestWithoutLeavesWhatACommitDrops(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	layout := func() *Layout {
		l := &Layout{BlockSize: blockSize, Size: 20 * blockSize}
		for range random.IntN(60) {
			l.set(random.Int64N(20), Layer{Draft: random.Uint64N(3)})
		}
		return l
	}
	for range 500 {
		before, after := layout(), layout()
		rest := before.Without(after)
		dropped, err := Decode(rest.Encode(), MaxRuns)
		stored := maps.Collect(dropped.Stored())
		for index := range int64(20) {
			want := before.At(index)
			if want == after.At(index) {
				want = Layer{}
			}
			if err != nil || stored[index] != want {
				t.Fatalf("%v without %v is %v (%v)", before, after, dropped, err)
			}
		}
	}
}

// Stored blocks are found by these, so they may never change.
func TestKeysAreComputedAsEver(t *testing.T) {
	keys, l := KeysOf("clips", "goal.mp4"), Layout{BlockSize: blockSize, Size: 1 << 30}
	l.set(2049, Layer{0xabc, 3})
	key := keys.Block(l.At(2049), 2049)
	if key != "files/16/bad9b7459e8f764dac8dbdaa54a927-0000000000000abc-2/3.2049" || !keys.In(&l, key) || keys.In(&l, keys.Block(Layer{0xabc, 2}, 2049)) {
		t.Errorf("got %s", key)
	}
}

func FuzzDecode(f *testing.F) {
	l := Layout{BlockSize: blockSize, Size: 9 * blockSize}
	l.set(3, Layer{1, 2})
	for size := range len(l.Encode()) + 1 {
		f.Add(l.Encode()[:size])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		l, err := Decode(data, MaxRuns)
		if len(data) > 0 && data[0] > 1 && !errors.Is(err, pack.ErrNewerFormat) {
			t.Fatalf("a newer format gave %v", err)
		}
		for index := range l.Stored() {
			if l.length(index) == 0 {
				t.Fatalf("block %d is past the end", index)
			}
			break
		}
	})
}

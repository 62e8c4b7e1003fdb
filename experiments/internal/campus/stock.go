package campus

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/cloudlet"
)

// file is bytes that follow from its number.
type file struct {
	number uint64
	size   int
}

func (f file) name() string { return fmt.Sprintf("%016x", f.number) }

func (f file) content() []byte {
	var seed [32]byte
	binary.LittleEndian.PutUint64(seed[:], f.number)
	data := make([]byte, f.size)
	_, _ = rand.NewChaCha8(seed).Read(data) // It never fails.
	return data
}

func (f file) check(got []byte) error {
	if !bytes.Equal(got, f.content()) {
		return fmt.Errorf("file %s was read with other bytes than were written", f.name())
	}
	return nil
}

func (f file) write(ctx context.Context, in *cloudlet.Domain) error {
	created, err := in.Create(ctx, f.name())
	if err != nil {
		return err
	}
	defer created.Discard()
	if _, err := created.Write(f.content()); err != nil {
		return err
	}
	return created.Close()
}

func (f file) fetch(ctx context.Context, from *cloudlet.Domain) ([]byte, error) {
	opened, err := from.Open(ctx, f.name())
	if err != nil {
		return nil, err
	}
	defer opened.Discard()
	data := make([]byte, f.size)
	_, err = io.ReadFull(opened, data)
	return data, err
}

// stock is the files of one case, by where they are to be. No two cases share a
// file, since reading one brings it into every tier.
type stock [places][]file

func (t Table) stockOf(c Case, random *rand.Rand) (s stock) {
	size := t.Block
	if c.Clients > 0 {
		size *= FileBlocks
	}
	for at, n := range c.places() {
		for range n {
			s[at] = append(s[at], file{random.Uint64(), size})
		}
	}
	return s
}

// lay puts every file in its place. A write leaves a file in the memory of every
// tier, so it works upward: it writes the files of one place, and empties the
// tiers above that.
func (b *testbed) lay(ctx context.Context, stocks []stock) error {
	top := files(b.sites[0].direct)
	if _, err := top.Declare(ctx, cloudlet.Settings{BlockSize: b.Block}); err != nil {
		return err
	}
	cloud := len(b.sites) - 2
	for level := cloud; level >= 0; level-- {
		at := place(level)
		if level == cloud {
			at = inCloud
		}
		writes, writing := errgroup.WithContext(ctx)
		writes.SetLimit(8)
		for _, s := range stocks {
			for _, f := range s[at] {
				writes.Go(func() error { return f.write(writing, top) })
			}
		}
		if err := writes.Wait(); err != nil {
			return fmt.Errorf("cannot write the files: %w", err)
		}
		// The cloud forgets too, so that it has to read its disk.
		if level == cloud {
			if err := b.sites[cloud].forget(ctx); err != nil {
				return err
			}
		}
		if level > 0 {
			if err := b.sites[level-1].forget(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

package campus

import (
	"context"
	"fmt"

	"github.com/parterre-kv/parterre/cloudlet"
)

// reading is what the servers and the links have counted.
type reading struct {
	sites  []siteReading
	mobile int64 // bytes, over the phones' own links
}

type siteReading struct {
	hits, misses uint64 // in memory
	fetches      uint64 // from the tier below
	replied      int64  // bytes, over its link
}

func (b *testbed) read(ctx context.Context) (r reading, _ error) {
	for _, s := range b.sites {
		usage, err := cloudlet.Stats(ctx, s.direct)
		if err == nil && len(usage.Silent) > 0 {
			err = fmt.Errorf("no answer from %v", usage.Silent)
		}
		if err != nil {
			return r, fmt.Errorf("cannot read the counters of the %s: %w", s.name, err)
		}
		sum := siteReading{replied: s.link.Replied()}
		for _, server := range usage.Servers {
			memory, below := server.Tiers[0], server.Tiers[1]
			sum.hits, sum.misses, sum.fetches = sum.hits+memory.Hits, sum.misses+memory.Misses, sum.fetches+below.Hits+below.Misses
		}
		r.sites = append(r.sites, sum)
	}
	for _, link := range b.mobile {
		r.mobile += link.Replied()
	}
	return r, nil
}

func (r reading) since(before reading) reading {
	gain := reading{mobile: r.mobile - before.mobile}
	for i, s := range r.sites {
		was := before.sites[i]
		gain.sites = append(gain.sites, siteReading{s.hits - was.hits, s.misses - was.misses, s.fetches - was.fetches, s.replied - was.replied})
	}
	return gain
}

// audit fails unless a case was what it claims: each tier was asked for just the
// blocks that those above it lacked, and just those crossed the link to it. All the
// headers on a link come to less than a block, so one that went round would show.
func (b *testbed) audit(c Case, got reading) error {
	crossed := func(link string, bytes int64, blocks int) error {
		if bytes/int64(b.Block) != int64(blocks) {
			return fmt.Errorf("%s carried %d bytes, where %d blocks of %d should have crossed", link, bytes, blocks, b.Block)
		}
		return nil
	}
	asked := c.Blocks()
	if b.route == Mobile {
		if err := crossed("3G", got.mobile, asked); err != nil {
			return err
		}
	}
	files, blocksEach := c.places(), 1
	if c.Clients > 0 {
		blocksEach = FileBlocks
	}
	disk := len(b.sites) - 1
	for level, s := range b.sites {
		counted := got.sites[level]
		if err := crossed("the link to the "+s.name, counted.replied, asked); err != nil || level == disk {
			return err
		}
		lacking := files[inCloud] * blocksEach
		if level == 0 {
			lacking += files[inSecondTier] * blocksEach
		}
		// Of a crowd that wants one file, timing decides who comes late enough to hit.
		hitsFit := counted.hits == uint64(asked-lacking) || c.SameFile && level == 0
		if !hitsFit || counted.hits+counted.misses != uint64(asked) || counted.fetches != uint64(lacking) {
			return fmt.Errorf("the %s counted %d hits, %d misses and %d fetches, where %d reads should have made %d fetches",
				s.name, counted.hits, counted.misses, counted.fetches, asked, lacking)
		}
		asked = lacking
	}
	return nil
}

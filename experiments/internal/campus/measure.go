package campus

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/parterre-kv/parterre/client"
)

// Result is one run of one case.
type Result struct {
	// Took is the mean time of a read, or the time until a crowd's last client had its file.
	Took time.Duration
	// Hits is the reads that the first site's memory answered, by its servers' count.
	Hits uint64
	// PhoneBytes reached the phones, and UplinkBytes left the cloud, by the links' count.
	PhoneBytes, UplinkBytes int64
}

// Run measures each case once, in a temporary folder, and tells done of each.
func (t Table) Run(ctx context.Context, cases []Case, seed uint64, done func(Case, Result)) error {
	random := rand.New(rand.NewPCG(seed, 0))
	for _, route := range []Route{OneTier, TwoTiers, Mobile} {
		own := slices.DeleteFunc(slices.Clone(cases), func(c Case) bool { return c.Route != route })
		if err := t.runRoute(ctx, route, own, random, done); err != nil {
			return err
		}
	}
	return nil
}

func (t Table) runRoute(ctx context.Context, route Route, cases []Case, random *rand.Rand, done func(Case, Result)) (err error) {
	dir, err := os.MkdirTemp("", "parterre-cloudlet-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	b, err := t.start(ctx, route, dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.close()) }()

	stocks := make([]stock, len(cases))
	for i, c := range cases {
		stocks[i] = t.stockOf(c, random)
	}
	if err := b.lay(ctx, stocks); err != nil {
		return err
	}
	b.network.Pace()
	for i, c := range cases {
		result, err := b.measure(ctx, c, stocks[i], random)
		if err != nil {
			return fmt.Errorf("%v: %w", c, err)
		}
		done(c, result)
	}
	return nil
}

func (b *testbed) measure(ctx context.Context, c Case, s stock, random *rand.Rand) (r Result, _ error) {
	wanted := slices.Concat(s[:]...)
	random.Shuffle(len(wanted), func(i, j int) { wanted[i], wanted[j] = wanted[j], wanted[i] })
	before, err := b.read(ctx)
	if err != nil {
		return r, err
	}
	switch {
	case c.SameFile:
		r.Took, err = b.timeCrowd(ctx, slices.Repeat(wanted, c.Clients))
	case c.Clients > 0:
		r.Took, err = b.timeCrowd(ctx, wanted)
	default:
		r.Took, err = b.timeRoundTrips(ctx, wanted, random.IntN(b.Servers))
	}
	if err != nil {
		return r, err
	}
	after, err := b.read(ctx)
	if err != nil {
		return r, err
	}
	got := after.since(before)
	r.Hits, r.PhoneBytes, r.UplinkBytes = got.sites[0].hits, got.sites[0].replied, got.sites[len(b.sites)-2].replied
	if b.route == Mobile {
		r.PhoneBytes = got.mobile
	}
	return r, b.audit(c, got)
}

// timeRoundTrips has one phone read files of one block. Opening them is not timed.
func (b *testbed) timeRoundTrips(ctx context.Context, wanted []file, server int) (mean time.Duration, _ error) {
	phone, err := b.phone(server)
	if err != nil {
		return 0, err
	}
	defer phone.Close()
	for _, f := range wanted {
		took, err := timeRead(ctx, phone, f)
		if err != nil {
			return 0, err
		}
		mean += took / time.Duration(len(wanted))
	}
	return mean, nil
}

func timeRead(ctx context.Context, phone *client.Client, f file) (time.Duration, error) {
	opened, err := files(phone).Open(ctx, f.name())
	if err != nil {
		return 0, err
	}
	defer opened.Discard()
	data, began := make([]byte, f.size), time.Now()
	if _, err := opened.ReadAt(data, 0); err != nil {
		return 0, err
	}
	took := time.Since(began)
	return took, f.check(data)
}

// timeCrowd has a phone for each file connect, open it and read it, all at once.
func (b *testbed) timeCrowd(ctx context.Context, wanted []file) (time.Duration, error) {
	var phones []*client.Client
	defer func() {
		for _, phone := range phones {
			_ = phone.Close()
		}
	}()
	for i := range wanted {
		phone, err := b.phone(i)
		if err != nil {
			return 0, err
		}
		phones = append(phones, phone)
	}

	got, began := make([][]byte, len(wanted)), time.Now()
	crowd, ctx := errgroup.WithContext(ctx)
	for i, f := range wanted {
		crowd.Go(func() (err error) {
			got[i], err = f.fetch(ctx, files(phones[i]))
			return err
		})
	}
	err := crowd.Wait()
	took := time.Since(began)
	for i := 0; i < len(wanted) && err == nil; i++ {
		err = wanted[i].check(got[i])
	}
	return took, err
}

// Package demo shows a cluster following demand. It starts nine real servers
// in this process, plays a crowd against them through the public client, and
// prints what they report. It sets the first cuts; every later move is the
// servers' own.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/local"
	"github.com/parterre-kv/parterre/partition"
)

const (
	servers    = 9
	regions    = 3
	collection = "crowd"
	axis       = "lon"

	// Each step is one batch of updates and one search.
	stepsPerLine   = 5
	stepTime       = time.Second / stepsPerLine
	updatesPerStep = 300
	searchRadius   = 600 // metres
	lowBattery     = 20
	// rho is the share of operations that are searches.
	rho = 1.0 / (1 + updatesPerStep)
)

// Config says how to run the demo.
type Config struct {
	// Duration is how long the crowd moves; with 0, until the context ends.
	Duration time.Duration
	// Listen is the first server's client address; if empty, a free port.
	Listen string
	// OrFreePort accepts a free port when Listen is taken.
	OrFreePort bool
	// Insecure allows Listen to be any address.
	Insecure bool
}

func (c Config) adjust(_ int, server *cluster.Config) { server.Insecure = c.Insecure }

// Run prints the demo to out, and removes its data before it returns. The end
// of ctx is the normal way to stop it, and no error.
func Run(ctx context.Context, config Config, out io.Writer) (err error) {
	dir, err := os.MkdirTemp("", "parterre-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	if config.OrFreePort && isTaken(config.Listen) {
		config.Listen = ""
	}
	if _, err := io.WriteString(out, title); err != nil {
		return err
	}
	cluster, err := local.Start(ctx, local.Config{Servers: servers, Dir: dir, Listen: config.Listen, Adjust: config.adjust})
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer func() { err = errors.Join(err, cluster.Close()) }()
	c, err := client.New(client.Config{Addrs: cluster.Addrs()})
	if err != nil {
		return err
	}
	defer c.Close()

	s := &show{collection: c.Collection(collection), crowd: newCrowd(), out: out}
	if err := s.setUp(ctx); err != nil {
		return unlessStopped(ctx, err)
	}
	if _, err := io.WriteString(out, heading(cluster.Addrs()[0])); err != nil {
		return err
	}
	if err := unlessStopped(ctx, s.play(ctx, config.Duration)); err != nil {
		return err
	}
	_, err = io.WriteString(out, s.tally.summary())
	return err
}

func isTaken(addr string) bool {
	listener, err := net.Listen("tcp", addr)
	return err != nil || listener.Close() != nil
}

// unlessStopped drops the error of a call that was cut short on purpose.
func unlessStopped(ctx context.Context, err error) error {
	select {
	case <-ctx.Done():
		return nil
	default:
		return err
	}
}

// show is one run of the crowd against a collection.
type show struct {
	collection *client.Collection
	crowd      *crowd
	out        io.Writer
	epoch      uint64 // at the last line
	tally      tally
}

// setUp cuts the town into equal strips, and puts every device at its home.
func (s *show) setUp(ctx context.Context) error {
	spec := client.Spec{
		Attributes: map[string]client.Type{"lat": client.TypeFloat, "lon": client.TypeFloat, "battery": client.TypeInt},
		Axis:       axis, Repartition: client.Auto,
	}
	if _, err := s.collection.Declare(ctx, spec); err != nil {
		return fmt.Errorf("declaring the collection: %w", err)
	}
	plan := client.Plan{Axis: axis}
	for i := 1; i < regions; i++ {
		plan.Cuts = append(plan.Cuts, degrees(spot{x: float64(i) / regions}.point().Lon))
	}
	d, err := s.collection.Repartition(ctx, plan)
	if err != nil {
		return fmt.Errorf("making the first cuts: %w", err)
	}
	s.epoch = d.Epoch
	return s.write(ctx, s.crowd.devices)
}

func (s *show) play(ctx context.Context, duration time.Duration) error {
	ticker := time.NewTicker(stepTime)
	defer ticker.Stop()
	for start := time.Now(); duration == 0 || s.tally.elapsed < duration; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		// The wall clock leads, so a slow machine sends less and keeps the pace.
		before, now := s.tally.elapsed, time.Since(start)
		s.tally.elapsed = now
		if err := s.step(ctx, now); err != nil {
			return err
		}
		if now/time.Second > before/time.Second {
			if err := s.report(ctx, now); err != nil {
				return err
			}
		}
	}
	return nil
}

// step moves some devices, and looks for low batteries near the crowd.
func (s *show) step(ctx context.Context, now time.Duration) error {
	moved, unmoved := make([]device, updatesPerStep), partition.NewTouches(regions)
	for i := range moved {
		var was spot
		moved[i], was = s.crowd.next(now)
		unmoved.Update(strip(was.x, regions), strip(moved[i].at.x, regions))
	}
	if err := s.write(ctx, moved); err != nil {
		return err
	}
	near := middle(now).plus(s.crowd.scattered(spread)).point()
	page, err := s.collection.Search(ctx, client.Query{
		Filter: client.And(client.Within(near, searchRadius), client.Lt("battery", lowBattery)),
	})
	if err != nil {
		return fmt.Errorf("searching: %w", err)
	}
	for _, found := range page.Records {
		lon, _ := found.Attrs[axis].AsFloat()
		unmoved.Search(strip(eastwards(lon), regions), 1)
	}
	s.tally.step(len(page.Regions), unmoved)
	return nil
}

func (s *show) write(ctx context.Context, devices []device) error {
	ops := make([]client.Op, len(devices))
	for i, d := range devices {
		at := d.at.point()
		ops[i] = client.OpPut(d.id, client.Attrs{"lat": degrees(at.Lat), "lon": degrees(at.Lon), "battery": client.Int(int64(d.battery))})
	}
	results, err := s.collection.Batch(ctx, ops)
	for _, result := range results {
		if result.Err != nil {
			return fmt.Errorf("updating %s: %w", result.ID, result.Err)
		}
	}
	if err != nil {
		return fmt.Errorf("updating the crowd: %w", err)
	}
	return nil
}

// degrees rounds a coordinate to about a metre, as a device would report it.
func degrees(d float64) client.Value { return client.Float(math.Round(d*1e5) / 1e5) }

func (s *show) report(ctx context.Context, now time.Duration) error {
	d, err := s.collection.Describe(ctx)
	if err != nil {
		return fmt.Errorf("describing the collection: %w", err)
	}
	l := line{at: now, density: s.crowd.density(mapWidth), axis: d.Axis, regions: d.Regions, moved: d.Epoch != s.epoch}
	s.epoch = d.Epoch
	s.tally.line(l)
	_, err = fmt.Fprintln(s.out, l)
	return err
}

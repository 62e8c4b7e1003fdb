package demo

import (
	"context"
	"fmt"
	"io"
	"math"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/backstage"
	"github.com/parterre-kv/parterre/partition"
)

const (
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

// town is the show of the crowd. It sets the first cuts; every later move is the
// servers' own.
type town struct {
	collection *client.Collection
	crowd      *crowd
	hurry      atomic.Bool // the crowd is to leave now
	epoch      uint64      // at the last line
	tally      tally
}

func newTown() *town { return &town{crowd: newCrowd()} }

func (t *town) button() (backstage.Button, string) {
	return backstage.Button{Action: "move", Label: "Move the crowd", Enabled: true}, ""
}

func (t *town) press() string {
	t.hurry.Store(true)
	return "The crowd moves on."
}

// setUp cuts the town into equal strips, and puts every device at its home.
func (t *town) setUp(ctx context.Context, c *client.Client) (*client.Collection, error) {
	t.collection = c.Collection(collection)
	spec := client.Spec{
		Attributes: map[string]client.Type{"lat": client.TypeFloat, "lon": client.TypeFloat, "battery": client.TypeInt},
		Axis:       axis, Repartition: client.Auto,
	}
	if _, err := t.collection.Declare(ctx, spec); err != nil {
		return nil, fmt.Errorf("declaring the collection: %w", err)
	}
	plan := client.Plan{Axis: axis}
	for i := 1; i < regions; i++ {
		plan.Cuts = append(plan.Cuts, degrees(spot{x: float64(i) / regions}.point().Lon))
	}
	d, err := t.collection.Repartition(ctx, plan)
	if err != nil {
		return nil, fmt.Errorf("making the first cuts: %w", err)
	}
	t.epoch = d.Epoch
	return t.collection, t.write(ctx, t.crowd.devices)
}

func (t *town) play(ctx context.Context, out io.Writer) error {
	ticker := time.NewTicker(stepTime)
	defer ticker.Stop()
	for start := time.Now(); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		// The wall clock leads, so a slow machine sends less and keeps the pace.
		before, now := t.tally.elapsed, time.Since(start)
		t.tally.elapsed = now
		t.crowd.advance(now, t.hurry.Swap(false))
		if err := t.step(ctx, now); err != nil {
			return err
		}
		if now/time.Second > before/time.Second {
			if err := t.report(ctx, now, out); err != nil {
				return err
			}
		}
	}
}

// step moves some devices, and looks for low batteries near the crowd.
func (t *town) step(ctx context.Context, now time.Duration) error {
	moved, unmoved := make([]device, updatesPerStep), partition.NewTouches(regions)
	for i := range moved {
		var was spot
		moved[i], was = t.crowd.next(now)
		unmoved.Update(strip(was.x, regions), strip(moved[i].at.x, regions))
	}
	if err := t.write(ctx, moved); err != nil {
		return err
	}
	near := t.crowd.middle(now).plus(t.crowd.scattered(spread)).point()
	page, err := t.collection.Search(ctx, client.Query{
		Filter: client.And(client.Within(near, searchRadius), client.Lt("battery", lowBattery)),
	})
	if err != nil {
		return fmt.Errorf("searching: %w", err)
	}
	for _, found := range page.Records {
		lon, _ := found.Attrs[axis].AsFloat()
		unmoved.Search(strip(eastwards(lon), regions), 1)
	}
	t.tally.step(len(page.Regions), unmoved)
	return nil
}

func (t *town) write(ctx context.Context, devices []device) error {
	ops := make([]client.Op, len(devices))
	for i, d := range devices {
		at := d.at.point()
		ops[i] = client.OpPut(d.id, client.Attrs{"lat": degrees(at.Lat), "lon": degrees(at.Lon), "battery": client.Int(int64(d.battery))})
	}
	results, err := t.collection.Batch(ctx, ops)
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

func (t *town) report(ctx context.Context, now time.Duration, out io.Writer) error {
	d, err := t.collection.Describe(ctx)
	if err != nil {
		return fmt.Errorf("describing the collection: %w", err)
	}
	l := line{at: now, density: t.crowd.density(mapWidth), axis: d.Axis, regions: d.Regions, moved: d.Epoch != t.epoch}
	t.epoch = d.Epoch
	t.tally.line(l)
	_, err = fmt.Fprintln(out, l)
	return err
}

func (t *town) summary() string { return t.tally.summary() }

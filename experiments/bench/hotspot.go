package main

import (
	"context"
	"slices"

	"github.com/parterre-kv/parterre/client"
)

var parterre9Even = parterreOn(9).as("even").then(frozenAt([2]float64{1.0 / 3, 2.0 / 3}))

// hotArea is a sixteenth of the square, and lies in one of three even regions.
var hotArea = box{span[float64]{south + 0.04, south + 0.29}, span[float64]{west + 0.375, west + 0.625}}

func (f *fleet) spot(area box) *hotSpot {
	spot := &hotSpot{area: area}
	for i := range f.devices {
		if area.holds(&f.devices[i]) {
			spot.numbers = append(spot.numbers, int32(i))
		}
	}
	return spot
}

// measureHotSpot aims all updates and searches at one area, first with the cuts
// frozen, and then once they have followed.
func measureHotSpot(ctx context.Context, b *bench, c benchCase, systems []*system) ([]result, error) {
	s, w := systems[0], mixed
	w.spot = s.fleet.spot(hotArea)
	skew := result{name: c.name, title: c.title, unit: "times", lowerIsBetter: true, ours: "following"}
	rate := result{name: c.name + "-rate", title: "9 servers: under that hot spot", unit: "ops/s", ours: "following"}
	measure := func(cuts string) error {
		skews, rates := series{system: cuts}, series{system: cuts}
		for round := range b.rounds {
			// Searches of the whole square would draw the cuts back, so the spot's own prime it.
			if _, err := s.drive(ctx, w, b.seedOf(c.name, -round), totalling(2*primingSearches)); err != nil {
				return err
			}
			if _, err := s.parterre().awaitCuts(ctx); err != nil {
				return err
			}
			r, used, err := b.time(ctx, s, w, b.seedOf(c.name, round+1))
			if err != nil {
				return err
			}
			skews.add(used.busiestOverMean(s), nil)
			rates.add(r.rate(), r.latencies)
		}
		skew.series, rate.series = slices.Insert(skew.series, 0, skews), slices.Insert(rate.series, 0, rates)
		return s.check(ctx, []shape{smallBox})
	}
	if err := measure("frozen"); err != nil {
		return nil, err
	}
	frozen, err := s.parterre().collection.Declare(ctx, client.Spec{Repartition: client.Auto})
	if err != nil {
		return nil, err
	}
	if err := b.follow(ctx, s, w, frozen.Epoch); err != nil {
		return nil, err
	}
	if err := measure("following"); err != nil {
		return nil, err
	}
	return []result{skew, rate}, nil
}

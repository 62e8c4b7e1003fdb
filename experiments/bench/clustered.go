package main

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
)

const (
	// jitter is the deviation of a device from its place: about two kilometres.
	jitter        = 0.02
	sizedSearches = 8192
	// clusteredShare of the uniform throughput counts as about as fast.
	clusteredShare = 0.8
	maxPlaces      = 10_000_000
)

type place struct{ lat, lon float64 }

func readPlaces(name string) ([]place, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	rows := csv.NewReader(file)
	header, err := rows.Read()
	latAt, lonAt := slices.Index(header, "latitude"), slices.Index(header, "longitude")
	if latAt < 0 || lonAt < 0 {
		return nil, errors.Join(errors.New("its first line must name the columns latitude and longitude"), err)
	}
	var places []place
	for len(places) <= maxPlaces {
		row, err := rows.Read()
		switch {
		case errors.Is(err, io.EOF) && len(places) == 0:
			return nil, errors.New("it has no places")
		case errors.Is(err, io.EOF):
			return places, nil
		case err != nil:
			return nil, err
		}
		lat, latErr := strconv.ParseFloat(row[latAt], 64)
		lon, lonErr := strconv.ParseFloat(row[lonAt], 64)
		if onEarth := math.Abs(lat) <= 90 && math.Abs(lon) <= 180; latErr != nil || lonErr != nil || !onEarth {
			line, _ := rows.FieldPos(0)
			return nil, fmt.Errorf("line %d: %q, %q is no position", line, row[latAt], row[lonAt])
		}
		places = append(places, place{lat, lon})
	}
	return nil, fmt.Errorf("it has more than %s places", figure(maxPlaces))
}

// around scatters devices near the places, and keeps their strides off the map's edges.
func around(places []place) scatter {
	near := func(degrees, limit float64, rng *rand.Rand) float64 {
		return max(jitter-limit, min(limit-jitter, degrees+jitter*rng.NormFloat64()))
	}
	return func(rng *rand.Rand) (lat, lon float64) {
		p := places[rng.IntN(len(places))]
		return near(p.lat, 90, rng), near(p.lon, 180, rng)
	}
}

// sizeSearches makes small boxes, each around a random device and just large enough.
func (f *fleet) sizeSearches(count int, rng *rand.Rand) {
	byLat := slices.SortedFunc(slices.Values(f.devices), func(a, b device) int { return cmp.Compare(a.lat, b.lat) })
	for range count {
		centre := byLat[rng.IntN(len(byLat))]
		var distances []float64
		for reach := 0.001; len(distances) < insideSmallBox; reach *= 2 {
			distances = distances[:0]
			i, _ := slices.BinarySearchFunc(byLat, centre.lat-reach, func(d device, lat float64) int { return cmp.Compare(d.lat, lat) })
			for ; i < len(byLat) && byLat[i].lat <= centre.lat+reach; i++ {
				if across := math.Abs(byLat[i].lon - centre.lon); across <= reach {
					distances = append(distances, max(across, math.Abs(byLat[i].lat-centre.lat)))
				}
			}
		}
		slices.Sort(distances)
		reach := distances[insideSmallBox-1]
		side := func(middle, limit float64) span[float64] {
			return span[float64]{max(-limit, middle-reach), min(limit, middle+reach)}
		}
		f.sized = append(f.sized, halfOf(box{side(centre.lat, 90), side(centre.lon, 180)}))
	}
}

func withSizedSearches(ctx context.Context, b *bench, s *system) error {
	s.fleet.sizeSearches(sizedSearches, rand.New(rand.NewPCG(b.seed, 0)))
	for _, q := range s.fleet.sized[:4*checkedSearches] {
		if err := s.checkSearch(ctx, q); err != nil {
			return err
		}
	}
	return nil
}

func (c *caller) searchSized(ctx context.Context) (int, error) {
	return c.ask(ctx, c.fleet.sized[c.rng.IntN(len(c.fleet.sized))])
}

// measureClustered sizes the searches of both sets of data in the same way.
func measureClustered(ctx context.Context, b *bench, c benchCase, systems []*system) ([]result, error) {
	clustered, even := parterre1.as("clustered").then(withSizedSearches), parterre1.as("uniform").then(withSizedSearches)
	clustered.place = around(b.zipcodes)
	c.entrants = []entrant{clustered, even}
	for _, e := range c.entrants {
		s, err := b.enter(ctx, e)
		if err != nil {
			return nil, err
		}
		systems = append(systems, s)
	}
	w := searches(smallBox)
	w.call = (*caller).searchSized
	return race{work: w, targets: []target{against(clusteredShare, even)}}.measure(ctx, b, c, systems)
}

package main

import (
	"math"
	"slices"
	"time"
)

// result is one figure, for each of several systems.
type result struct {
	name, title, unit string
	lowerIsBetter     bool
	// ours names the series that the others are compared with.
	ours    string
	series  []series
	targets []target
}

// series is what one system scored.
type series struct {
	system string
	// values has one for each round, and latencies one for each request of any.
	values    []float64
	latencies []time.Duration
}

func (s *series) add(value float64, latencies []time.Duration) {
	s.values, s.latencies = append(s.values, value), append(s.latencies, latencies...)
}

// target is the least ratio to the best of some peers.
type target struct {
	least float64
	peers []string
}

func against(least float64, peers ...entrant) target {
	t := target{least: least}
	for _, p := range peers {
		t.peers = append(t.peers, p.name)
	}
	return t
}

// verdict is one element of what --json prints.
type verdict struct {
	Case   string  `json:"case"`
	Peer   string  `json:"peer"`
	Ratio  float64 `json:"ratio"`
	Target float64 `json:"target"`
}

// ratio says how many times better ours is than a peer, by their medians.
func (r result) ratio(peer string) (_ float64, ok bool) {
	medianOf := func(system string) float64 {
		if i := slices.IndexFunc(r.series, func(s series) bool { return s.system == system }); i >= 0 {
			return median(r.series[i].values)
		}
		return 0
	}
	ours, theirs := medianOf(r.ours), medianOf(peer)
	if r.lowerIsBetter {
		ours, theirs = theirs, ours
	}
	return ours / theirs, ours > 0 && theirs > 0
}

// verdicts leaves out a target none of whose peers took part.
func (r result) verdicts() []verdict {
	var verdicts []verdict
	for _, t := range r.targets {
		best := verdict{Case: r.name, Ratio: math.Inf(1), Target: t.least}
		for _, peer := range t.peers {
			if ratio, ok := r.ratio(peer); ok && ratio < best.Ratio {
				best.Peer, best.Ratio = peer, ratio
			}
		}
		if best.Peer != "" {
			verdicts = append(verdicts, best)
		}
	}
	return verdicts
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// percentile returns the least latency that p percent do not exceed. It sorts them.
func percentile(latencies []time.Duration, p int) time.Duration {
	slices.Sort(latencies)
	return latencies[(len(latencies)*p+99)/100-1]
}

package main

import (
	"context"
	"time"
)

// Going from either pair of cuts to the other moves two sixths of the records.
// They mirror each other, so the load is as even after a move as before it.
var southerlyCuts, northerlyCuts = [2]float64{3.0 / 12, 7.0 / 12}, [2]float64{5.0 / 12, 9.0 / 12}

var parterre9Southerly = parterreOn(9).as("southerly").then(frozenAt(southerlyCuts))

// repartition moves a third of the records each time that it happens.
type repartition struct {
	*bench
	*parterre
	from, to [2]float64
}

func repartitions(b *bench, s *system) disturbance {
	return &repartition{b, s.parterre(), southerlyCuts, northerlyCuts}
}

func (*repartition) approach(context.Context) error { return nil }

func (r *repartition) happen(ctx context.Context) ([]period, error) {
	began := time.Now()
	d, err := r.cutAt(ctx, r.to)
	if err != nil {
		return nil, err
	}
	r.from, r.to = r.to, r.from
	r.logf("  moved %s records in %.1f s", figure(float64(d.LastDecision.RecordsMoved)), time.Since(began).Seconds())
	return []period{{began, time.Now()}}, nil
}

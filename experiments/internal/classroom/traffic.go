package classroom

import (
	"github.com/parterre-kv/parterre/basil"
	"github.com/parterre-kv/parterre/experiments/internal/stats"
)

// Count is an amount of traffic.
type Count struct{ Messages, Bytes int64 }

func (c Count) plus(d Count) Count { return Count{c.Messages + d.Messages, c.Bytes + d.Bytes} }

// Traffic has each message once, by who received it.
type Traffic struct{ ToEdge, FromEdge, Between Count }

// Total returns all of the traffic.
func (t Traffic) Total() Count { return t.ToEdge.plus(t.FromEdge).plus(t.Between) }

func trafficOf(devices []*basil.Device) (t Traffic) {
	for _, d := range devices {
		of := d.Traffic()
		t.ToEdge = t.ToEdge.plus(Count{of.Edge.MessagesSent, of.Edge.BytesSent})
		t.FromEdge = t.FromEdge.plus(Count{of.Edge.MessagesReceived, of.Edge.BytesReceived})
		t.Between = t.Between.plus(Count{of.Peers.MessagesReceived, of.Peers.BytesReceived})
	}
	return t
}

// Row is the runs of one size of class.
type Row struct {
	Devices int
	Runs    []Traffic
}

// Sample returns one figure of each run.
func (r Row) Sample(of func(Traffic) int64) (s stats.Sample) {
	for _, run := range r.Runs {
		s.Add(float64(of(run)))
	}
	return s
}

// Messages returns each run's total.
func (r Row) Messages() stats.Sample {
	return r.Sample(func(t Traffic) int64 { return t.Total().Messages })
}

// Bytes returns each run's total.
func (r Row) Bytes() stats.Sample { return r.Sample(func(t Traffic) int64 { return t.Total().Bytes }) }

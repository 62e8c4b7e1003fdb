package httpapi

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

func byCollection(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, append([]string{"collection"}, labels...), nil)
}

var (
	jfiGauge      = byCollection("parterre_jfi", "Jain's fairness index over the regions: of the last five seconds' touches, or of the records.", "of")
	busiestGauge  = byCollection("parterre_busiest_over_mean", "The busiest region's weighted load over the mean.")
	rhoGauge      = byCollection("parterre_rho", "The share of the last five seconds' operations that were searches.")
	unevenGauge   = byCollection("parterre_uneven", "1 while load cannot be evened.", "cause")
	epochGauge    = byCollection("parterre_epoch", "The epoch of the collection's map.")
	cutGauge      = byCollection("parterre_cut", "Where a region ends, on an axis of numbers or of times, which are in Unix seconds.", "axis", "region")
	recordsGauge  = byCollection("parterre_region_records", "Records in a region. During a move, some are in two.", "region")
	touchesGauge  = byCollection("parterre_region_touches", "A region's touches in the last five seconds.", "region", "kind")
	messagesTotal = byCollection("parterre_server_messages_total", "Changes that a server has applied and searches that it has answered.", "server")
	movesTotal    = byCollection("parterre_repartitions_total", "Repartitions begun.")
	movedTotal    = byCollection("parterre_records_moved_total", "Records that repartitions have moved.")
	plansTotal    = prometheus.NewDesc("parterre_plans_total", "Plans that this server has made.", nil, nil)
	planningTotal = prometheus.NewDesc("parterre_plan_seconds_total", "Time that this server has spent on plans.", nil, nil)
)

// gauges is a collector of one scrape's figures from the store.
type gauges api.Gauges

// Describe sends nothing, since the series come and go with the collections.
func (gauges) Describe(chan<- *prometheus.Desc) {}

func (g gauges) Collect(out chan<- prometheus.Metric) {
	out <- prometheus.MustNewConstMetric(plansTotal, prometheus.CounterValue, float64(g.Plans))
	out <- prometheus.MustNewConstMetric(planningTotal, prometheus.CounterValue, g.Planning.Seconds())
	for _, c := range g.Collections {
		emitter := func(kind prometheus.ValueType) func(*prometheus.Desc, float64, ...string) {
			return func(desc *prometheus.Desc, value float64, labels ...string) {
				// Only a label that is not UTF-8 fails, and names are checked on entry.
				if m, err := prometheus.NewConstMetric(desc, kind, value, append([]string{c.Collection}, labels...)...); err == nil {
					out <- m
				}
			}
		}
		gauge, counter := emitter(prometheus.GaugeValue), emitter(prometheus.CounterValue)
		gauge(jfiGauge, c.Now.UpdatesJFI, "updates")
		gauge(jfiGauge, c.Now.SearchesJFI, "searches")
		gauge(jfiGauge, c.Now.WeightedJFI, "weighted")
		gauge(jfiGauge, c.RecordsJFI, "records")
		gauge(busiestGauge, c.Now.BusiestOverMean)
		gauge(rhoGauge, c.Now.Rho)
		gauge(epochGauge, float64(c.Epoch))
		counter(movesTotal, float64(c.Repartitions))
		counter(movedTotal, float64(c.RecordsMoved))
		if c.Uneven != nil {
			gauge(unevenGauge, 1, c.Uneven.Cause)
		}
		for _, r := range c.Regions {
			region := strconv.Itoa(r.Group)
			gauge(recordsGauge, float64(r.Records), region)
			gauge(touchesGauge, float64(r.UpdateTouches), region, "update")
			gauge(touchesGauge, float64(r.SearchTouches), region, "search")
			for axis, bounds := range r.Bounds {
				if at, ok := asNumber(bounds[1].Value); ok {
					gauge(cutGauge, at, axis, region)
				}
			}
		}
		for _, server := range c.Servers {
			if server.Up {
				counter(messagesTotal, float64(server.TotalMessages), server.Name)
			}
		}
	}
}

func asNumber(v record.Value) (float64, bool) {
	if v.Type() == record.Time {
		return float64(v.Time().UnixMilli()) / 1000, true
	}
	return v.Number()
}

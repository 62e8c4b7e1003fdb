package httpapi

import (
	"context"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// metrics has a registry of its own, since several servers may share a process.
type metrics struct {
	requests *prometheus.CounterVec
	items    *prometheus.CounterVec
	latency  *prometheus.HistogramVec
	registry *prometheus.Registry
}

func newMetrics(store Store, requests, bodyBytes *budget, replies *replyBudget) *metrics {
	labels := []string{"route", "status"}
	registry := prometheus.NewRegistry()
	m := &metrics{
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "parterre_http_requests_total",
			Help: "Requests answered.",
		}, labels),
		items: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "parterre_http_operations_total",
			Help: "Writes, gets and searches that requests have carried, alone or together.",
		}, []string{"route"}),
		latency: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "parterre_http_request_duration_seconds",
			Help:    "Time from a request's headers to the end of its reply.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 2, 17),
		}, labels),
		registry: registry,
	}
	registry.MustRegister(
		m.requests,
		m.items,
		m.latency,
		gauge("parterre_http_requests_in_flight", "Requests admitted and not yet answered.", &requests.used),
		gauge("parterre_http_body_bytes_in_flight", "Bytes held for the bodies of requests in flight.", &bodyBytes.used),
		gauge("parterre_http_reply_bytes_in_flight", "Bytes held for replies that are being made or sent.", &replies.used),
		watchCounts{store},
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return m
}

func gauge(name, help string, used *atomic.Int64) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(used.Load()) })
}

// observe counts the request as answered, unless it has been. A watch is
// answered once it is open, however long it then lasts.
func (c *call) observe() {
	if c.observed {
		return
	}
	c.observed = true
	route, code := c.route.label(), strconv.Itoa(c.status)
	c.metrics.requests.WithLabelValues(route, code).Inc()
	c.metrics.latency.WithLabelValues(route, code).Observe(time.Since(c.began).Seconds())
	if c.items > 0 {
		c.metrics.items.WithLabelValues(route).Add(float64(c.items))
	}
}

var (
	watchesGauge = prometheus.NewDesc("parterre_watches", "Watches open on this server.", nil, nil)
	eventsTotal  = prometheus.NewDesc("parterre_watch_events_total", "Enters, updates and exits that this server's watches have had.", nil, nil)
	resetsTotal  = prometheus.NewDesc("parterre_watch_resets_total", "Times that a watch on this server has lost history.", nil, nil)
)

type watchCounts struct{ store Store }

func (w watchCounts) Describe(out chan<- *prometheus.Desc) { prometheus.DescribeByCollect(w, out) }

func (w watchCounts) Collect(out chan<- prometheus.Metric) {
	open, events, resets := w.store.Watches()
	out <- prometheus.MustNewConstMetric(watchesGauge, prometheus.GaugeValue, float64(open))
	out <- prometheus.MustNewConstMetric(eventsTotal, prometheus.CounterValue, float64(events))
	out <- prometheus.MustNewConstMetric(resetsTotal, prometheus.CounterValue, float64(resets))
}

// label holds nothing that a client chose, so the number of series is bounded.
func (r *route) label() string {
	if r == nil {
		return "none"
	}
	return r.method + " " + r.path
}

func (c *call) scrape(ctx context.Context) error {
	fromStore := prometheus.NewRegistry()
	fromStore.MustRegister(gauges(c.store.Gauges(ctx)))
	if c.cache != nil {
		fromStore.MustRegister(cacheGauges(c.cache.Stats()))
	}
	c.status = http.StatusOK
	c.limitReplyTime()
	promhttp.HandlerFor(prometheus.Gatherers{c.metrics.registry, fromStore}, promhttp.HandlerOpts{}).ServeHTTP(c.w, c.r)
	return nil
}

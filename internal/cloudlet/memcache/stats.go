package memcache

import (
	"fmt"
	"net"
	"os"
	"runtime"
	"strconv"
	"time"

	"github.com/parterre-kv/parterre/internal/cloudlet/items"
)

// report answers stats, and returns the line that ends the answer.
func (c *conn) report(arguments []byte) string {
	switch topic, _ := cutWord(arguments); string(topic) {
	case "":
		c.reportProcess()
		c.reportClients()
		c.reportCache()
	case "settings":
		c.reportSettings()
	case "items": // There are no slabs, so all items are in class 1.
		if cache := c.cacheStats(); cache.Items > 0 {
			c.stat("items:1:number", cache.Items)
			c.stat("items:1:evicted", cache.Evictions)
		}
	case "slabs":
		c.stat("active_slabs", 0)
		c.stat("total_malloced", c.store.Usage().Bytes)
	case "sizes":
		c.stat("sizes_status", "disabled")
	case "reset":
		for i := range c.counters {
			c.counters[i].Store(0)
		}
		return "RESET"
	case "cachedump", "detail", "conns":
		return "CLIENT_ERROR stats " + string(topic) + " is not supported"
	default:
		return unknownCommand
	}
	return "END"
}

func (c *conn) stat(name string, value any) { c.socket.line(fmt.Sprint("STAT ", name, " ", value)) }

func (c *conn) reportProcess() {
	c.stat("pid", os.Getpid())
	c.stat("uptime", int64(time.Since(c.started).Seconds()))
	c.stat("time", time.Now().Unix())
	c.stat("version", versionNumber)
	c.stat("pointer_size", strconv.IntSize)
	if user, system, ok := processorTime(); ok {
		c.stat("rusage_user", fmt.Sprintf("%.6f", user.Seconds()))
		c.stat("rusage_system", fmt.Sprintf("%.6f", system.Seconds()))
	}
	c.stat("threads", runtime.GOMAXPROCS(0))
}

func (c *conn) reportClients() {
	c.stat("max_connections", c.limits.Connections)
	c.stat("curr_connections", c.connections.Load())
	c.stat("accepting_conns", 1)
	c.stat("cmd_get", c.counters[getHits].Load()+c.counters[getMisses].Load())
	c.stat("cmd_touch", c.counters[touchHits].Load()+c.counters[touchMisses].Load())
	for i, name := range counterNames {
		c.stat(name, c.counters[i].Load())
	}
}

func (c *conn) reportCache() {
	cache, held := c.cacheStats(), c.store.Usage()
	c.stat("limit_maxbytes", cache.Budget)
	c.stat("bytes", held.Bytes)
	c.stat("curr_items", cache.Items)
	c.stat("total_items", held.Stored)
	c.stat("evictions", cache.Evictions)
	for depth, tier := range cache.Tiers {
		prefix := "tier_" + strconv.Itoa(depth)
		c.stat(prefix+"_kind", tier.Kind)
		c.stat(prefix+"_hits", tier.Hits)
		c.stat(prefix+"_misses", tier.Misses)
		c.stat(prefix+"_flushes", tier.Flushes)
	}
}

func (c *conn) reportSettings() {
	host, port, _ := net.SplitHostPort(c.listener.Addr().String())
	c.stat("maxbytes", c.cacheStats().Budget)
	c.stat("maxconns", c.limits.Connections)
	c.stat("tcpport", port)
	c.stat("udpport", 0)
	c.stat("inter", host)
	c.stat("verbosity", 0)
	c.stat("evictions", "on")
	c.stat("num_threads", runtime.GOMAXPROCS(0))
	c.stat("cas_enabled", "yes")
	c.stat("binding_protocol", "ascii")
	c.stat("item_size_max", items.MaxValue)
	c.stat("flush_enabled", "yes")
	c.stat("idle_timeout", 0)
}

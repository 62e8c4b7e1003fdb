// Package campus repeats the evaluation of CoSMiC, a storage cloudlet for a
// university, on real servers joined by throttled links.
//
//	phones ─Wi-Fi─ cloudlet ─────────────────┬─uplink─ cloud ─disk link─ its disk
//	phones ─Wi-Fi─ cloudlet ─LAN─ second tier┤
//	phones ─3G, a link each──────────────────┘
//
// Each line is a [Route], and has a testbed of its own.
package campus

import (
	"time"

	"github.com/parterre-kv/parterre/experiments/internal/throttle"
)

// Table is the parameters of a testbed.
type Table struct {
	Block   int // bytes
	Servers int // of the cloudlet

	WiFi, LAN, Mobile, Uplink, Disk throttle.Rate
}

// Paper is table 1 of the paper, and the four nodes of its text. Its disk gives 90 MB/s.
var Paper = Table{
	Block: 256 << 10, Servers: 4,
	WiFi: 150 * throttle.Mbit, LAN: 1000 * throttle.Mbit, Mobile: 3.5 * throttle.Mbit, Uplink: 20 * throttle.Mbit, Disk: 8 * 90 * throttle.Mbit,
}

// Predict returns the time that the rates alone give for a case: that of one read
// on average, or that of a whole crowd. A server has all of a block before it sends
// any, so the links on its two sides add up. Links with no server between them
// overlap, and the slowest counts.
func (t Table) Predict(c Case) time.Duration {
	if c.Clients > 0 {
		return t.predictCrowd(c)
	}
	disk := t.Disk.Time(t.Block)
	if c.Route == Mobile {
		return disk + min(t.Mobile, t.Uplink).Time(t.Block)
	}
	lan, hits := t.LAN.Time(t.Block), c.places()
	// One server in so many owns the block, and any other fetches it from that one.
	hit := t.WiFi.Time(t.Block) + lan*time.Duration(t.Servers-1)/time.Duration(t.Servers)
	all := Reads*hit + time.Duration(hits[inCloud])*(t.Uplink.Time(t.Block)+disk)
	if c.Route == TwoTiers {
		all += time.Duration(Reads-hits[inCloudlet]) * lan
	}
	return all / Reads
}

// Length returns about how long one run of a case takes.
func (t Table) Length(c Case) time.Duration {
	if c.Clients > 0 {
		return t.Predict(c)
	}
	return Reads * t.Predict(c)
}

func (t Table) predictCrowd(c Case) time.Duration {
	file := FileBlocks * t.Block
	switch {
	case c.Route == Mobile:
		return t.Disk.Time(t.Block) + max(t.Mobile.Time(file), t.Uplink.Time(c.Clients*file))
	case c.SameFile:
		return t.Disk.Time(t.Block) + t.Uplink.Time(file) + t.WiFi.Time(c.Clients*file)
	}
	return t.WiFi.Time(c.Clients * file)
}

package campus

import (
	"math"
	"strings"
	"testing"
)

// A block is 2.097152 Mbit. It takes 13.981 ms of Wi-Fi, 2.097 of LAN, 104.858 of
// the uplink, 2.913 of the disk and 599.186 of 3G.
func TestPredictionsMatchThoseWorkedByHand(t *testing.T) {
	const hit = 13.981 + 0.75*2.097
	for c, want := range map[Case]float64{
		{Route: Mobile}:                               2.913 + 599.186,
		{Route: OneTier, First: 1}:                    hit,
		{Route: OneTier, First: 0.25}:                 hit + 0.75*(104.858+2.913),
		{Route: TwoTiers, Second: 1}:                  hit + 2.097,
		{Route: TwoTiers, First: 0.5, Second: 0.5}:    hit + 0.5*2.097 + 0.25*(104.858+2.913),
		{Route: Mobile, Clients: 5}:                   17.458,
		{Route: Mobile, Clients: 40}:                  19.993,
		{Route: OneTier, First: 1, Clients: 40}:       150,
		{Route: OneTier, Clients: 10, SameFile: true}: 41943.04 / (2.913 + 2*104.858 + 20*13.981),
	} {
		if got := (Row{Case: c, Table: Paper}).Predicted(); math.Abs(got-want) > 0.005 {
			t.Errorf("%v: got %.3f, want %.3f", c, got, want)
		}
	}
}

func TestTheAuditCatchesWhatWouldFlatterAResult(t *testing.T) {
	const block, headers = 1000, 999
	b := &testbed{Table: Table{Block: block}, sites: []*site{{name: "cloudlet"}, {name: "second tier"}, {name: "cloud"}, {name: "disk"}}}
	c := Case{Route: TwoTiers, First: 0.5, Second: 0.5}
	honest := func() reading {
		return reading{sites: []siteReading{{4, 4, 4, 8*block + headers}, {2, 2, 2, 4*block + headers}, {0, 2, 2, 2 * block}, {replied: 2 * block}}}
	}
	if err := b.audit(c, honest()); err != nil {
		t.Fatal(err)
	}
	for want, spoil := range map[string]func([]siteReading){
		"link to the cloudlet": func(s []siteReading) { s[0].replied -= block },
		"link to the second":   func(s []siteReading) { s[1].replied += block },
		"link to the disk":     func(s []siteReading) { s[3].replied = 0 },
		"cloudlet counted 5":   func(s []siteReading) { s[0].hits, s[0].misses = 5, 3 },
		"second tier counted":  func(s []siteReading) { s[1].fetches++ },
		"cloud counted":        func(s []siteReading) { s[2].misses++ },
	} {
		got := honest()
		spoil(got.sites)
		if err := b.audit(c, got); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a complaint with %q", err, want)
		}
	}

	b.route, b.sites = Mobile, b.sites[2:]
	roundThePhonesLink := reading{sites: []siteReading{{0, 8, 8, 8 * block}, {replied: 8 * block}}}
	if err := b.audit(Case{Route: Mobile}, roundThePhonesLink); err == nil || !strings.Contains(err.Error(), "3G") {
		t.Errorf("got %v", err)
	}

	f := file{number: 7, size: block}
	data := f.content()
	if data[block-1]++; f.check(data) == nil || f.check(f.content()) != nil {
		t.Error("a wrong byte passes, or the right ones do not")
	}
}

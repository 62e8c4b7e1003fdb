package main

import (
	"strings"
	"testing"

	"github.com/parterre-kv/parterre/cloudlet"
)

func TestCacheSumsTiersAndTellsOfTrouble(t *testing.T) {
	var got strings.Builder
	printCache(&got, cloudlet.Usage{Silent: []string{"s4"}, Servers: []cloudlet.ServerUsage{
		{Server: "s1", Budget: 2e6, Bytes: 1500, DirtyBytes: 500, Blocks: 3, Items: 4, Evictions: 5, Tiers: []cloudlet.TierUsage{
			{Kind: "memory", Hits: 5, Misses: 3, Flushes: 2}, {Kind: "cluster", Hits: 1, Misses: 2, Flushes: 2, Errors: 1}, {Kind: "below", Hits: 2},
		}},
		{Server: "s2", Budget: 2e6, Tiers: []cloudlet.TierUsage{
			{Kind: "memory", Hits: 7, Misses: 1, Flushes: 1}, {Kind: "cluster", Hits: 1, Flushes: 1, Errors: 6, Trouble: "gone\x1b[2J"},
		}},
		{Server: "s3", Budget: 2e6, LackingCopy: 1, Repairing: true, Tiers: []cloudlet.TierUsage{{Kind: "memory"}, {Kind: "folder"}}},
	}})
	const want = `SERVER  USED    BUDGET  DIRTY  BLOCKS  ITEMS  EVICTIONS
s1      1.5 kB  2 MB    500 B  3       4      5
s2      0 B     2 MB    0 B    0       0      0
s3      0 B     2 MB    0 B    0       0      0

TIER     HITS  MISSES  HIT RATIO  FLUSHES  ERRORS
memory   12    4       75.0%      3        0
cluster  2     2       50.0%      3        7
folder   0     0       -          0        0
below    2     0       100.0%     0        0

s2: the lower tier (cluster) fails: "gone\x1b[2J"
s3: checking and repairing the copies of its blocks; take no other server down yet
s3: no other server is known to have 1 block of its folder
s4: no answer, so these figures leave it out
`
	if got.String() != want {
		t.Errorf("got\n%s", &got)
	}
}

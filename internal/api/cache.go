package api

// Cache is the figures of every server that answered.
type Cache struct {
	Servers []CacheStats `json:"servers"`
	// Silent names the others.
	Silent []string `json:"silent,omitempty"`
}

// CacheStats is one server's share of the cache. Its counts begin at the server's start.
type CacheStats struct {
	Server string `json:"server"`
	// Budget bounds Bytes, and DirtyLimit those of them that the next tier lacks.
	Budget     int64  `json:"budget"`
	Bytes      int64  `json:"bytes"`
	DirtyLimit int64  `json:"dirty_limit"`
	DirtyBytes int64  `json:"dirty_bytes"`
	Blocks     int    `json:"blocks"`
	Items      int    `json:"items"` // of memcached clients
	Evictions  uint64 `json:"evictions"`
	// LackingCopy counts the blocks in its folder that no other server is known to have.
	LackingCopy int `json:"lacking_copy"`
	// Repairing is set until it has seen each block of its folder on the servers that
	// should have it. Meanwhile LackingCopy may be too low.
	Repairing bool `json:"repairing"`
	// Tiers starts with its memory, and goes down as far as it has seen.
	Tiers []TierStats `json:"tiers"`
}

// Values of TierStats.Kind. The tiers beyond another cluster's memory are TierBelow.
const (
	TierMemory  = "memory"
	TierFolder  = "folder"
	TierS3      = "s3"
	TierCluster = "cluster"
	TierBelow   = "below"
)

// TierStats counts what one server has asked of one tier.
type TierStats struct {
	Kind   string `json:"kind"`
	Hits   uint64 `json:"hits"`
	Misses uint64 `json:"misses"`
	// Flushes counts the blocks that were written out of memory, or into a lower tier.
	Flushes uint64 `json:"flushes"`
	Errors  uint64 `json:"errors"`
	// Trouble is why the latest read or write failed, if it did.
	Trouble string `json:"trouble,omitempty"`
}

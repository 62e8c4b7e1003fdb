package cloudlet

import (
	"context"
	"net/http"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/internal/cloudlet/remote"
	"github.com/parterre-kv/parterre/internal/rawcall"
)

// Usage is the figures of a cluster's cache.
type Usage struct {
	Servers []ServerUsage `json:"servers"`
	// Silent names the servers that did not answer.
	Silent []string `json:"silent,omitempty"`
}

// ServerUsage is one server's share. Its counts begin at the server's start.
type ServerUsage struct {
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
	Tiers []TierUsage `json:"tiers"`
}

// TierUsage counts what one server has asked of one tier.
type TierUsage struct {
	// Kind is "memory", "folder", "s3", "cluster" for another cluster's memory, or
	// "below" for what lies under that.
	Kind   string `json:"kind"`
	Hits   uint64 `json:"hits"`
	Misses uint64 `json:"misses"`
	// Flushes counts the blocks that were written out of memory, or into a lower tier.
	Flushes uint64 `json:"flushes"`
	Errors  uint64 `json:"errors"`
	// Trouble is why the latest read or write failed, if it did.
	Trouble string `json:"trouble,omitempty"`
}

// Stats asks every server for its figures. It takes a token without limits.
func Stats(ctx context.Context, c *client.Client) (Usage, error) {
	return remote.Ask[Usage](ctx, c, rawcall.Request{Method: http.MethodGet, Path: "/v1/cache"})
}

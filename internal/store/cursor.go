package store

import (
	"encoding/base64"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/parterre-kv/parterre/edgeindex"
	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/pack"
	"github.com/parterre-kv/parterre/internal/record"
)

var cursorFormat = pack.Format{Name: "cursor", Version: 1}

// cursor is the last key of a page. It names no server, region or offset, so it
// outlives deletes, failover and repartitioning.
type cursor struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	Sort     record.Value
	ID       string
	Seal     uint32
}

// seal ties a key to its order, and shows up a cursor that was mistyped.
func seal(order edgeindex.Order, key edgeindex.Key) uint32 {
	return uint32(xxhash.Sum64(fmt.Appendf(pack.Marshal(cursorFormat, &order), "%q%q", string(key.Value), key.ID)))
}

func encodeCursor(order edgeindex.Order, last edgeindex.Key) string {
	return base64.RawURLEncoding.EncodeToString(pack.Marshal(cursorFormat, &cursor{Sort: last.Value, ID: last.ID, Seal: seal(order, last)}))
}

func decodeCursor(text string, order edgeindex.Order, sortType record.Type) (*edgeindex.Key, error) {
	data, err := base64.RawURLEncoding.DecodeString(text)
	var c cursor
	if err == nil {
		c, err = pack.Unmarshal[cursor](cursorFormat, data)
	}
	key := edgeindex.Key{Value: c.Sort, ID: c.ID}
	switch {
	case err != nil:
		return nil, api.Problemf(api.BadCursor, "the cursor is not one that a search gave out")
	case c.Seal != seal(order, key) || c.Sort != "" && (c.Sort.Type() != sortType || !c.Sort.WellFormed()):
		return nil, api.Problemf(api.BadCursor, "the cursor is damaged, or is from a search in another order")
	}
	return &key, nil
}

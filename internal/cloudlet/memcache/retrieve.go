package memcache

import (
	"context"
	"slices"
	"strconv"

	"github.com/parterre-kv/parterre/internal/cloudlet/items"
)

// retrieve sends the items that a command names, in its order, and returns the
// line that ends them.
func (c *conn) retrieve(ctx context.Context, cmd *command) (string, error) {
	query := items.Query{Touch: cmd.touch, Life: life(cmd.exptime)}
	for words := cmd.words; ; {
		if words = c.gatherKeys(words); len(c.keys) == 0 {
			return "END", nil
		}
		if err := c.letGo(); err != nil {
			return "", err
		}
		query.Keys = c.keys
		if refusal := c.fetch(ctx, query); refusal != "" {
			c.forget(len(c.keys))
			return refusal, nil
		}
		c.send(cmd)
		c.forget(len(c.found))
	}
}

// forget drops the first keys, and leaves no line or value in use beyond its room.
func (c *conn) forget(keys int) {
	c.keys = slices.Delete(c.keys, 0, keys)
	clear(c.found)
}

// gatherKeys moves as many keys as one query takes from words to c.keys.
func (c *conn) gatherKeys(words []byte) (rest []byte) {
	for len(words) > 0 && len(c.keys) < items.MaxKeys {
		var key []byte
		if key, words = cutWord(words); len(key) > 0 {
			c.keys = append(c.keys, key)
		}
	}
	return words
}

// fetch sets c.found to the items of the first keys, and takes room for them.
func (c *conn) fetch(ctx context.Context, query items.Query) (refusal string) {
	for waited := false; ; waited = true {
		var err error
		if c.found, err = c.store.Get(ctx, query, c.found[:0]); err != nil {
			return serverError(err)
		}
		size := 0
		for i := range c.found {
			size += len(c.found[i].Value)
		}
		if c.valueRoom.resize(size) {
			return ""
		}
		if waited { // They grew meanwhile, and may again.
			size = items.MaxAnswer
		}
		clear(c.found) // To hold them while waiting would be to take the room.
		if !c.valueRoom.await(ctx, size) {
			return noRoomToReply
		}
	}
}

func (c *conn) send(cmd *command) {
	s, hits := &c.socket, 0
	for i := range c.found {
		item := &c.found[i]
		if !item.Exists() {
			continue
		}
		hits++
		text := append(append(s.text, "VALUE "...), c.keys[i]...)
		text = strconv.AppendUint(append(text, ' '), uint64(item.Flags), 10)
		text = strconv.AppendUint(append(text, ' '), uint64(len(item.Value)), 10)
		if cmd.withCAS {
			text = strconv.AppendUint(append(text, ' '), item.CAS, 10)
		}
		s.text = append(text, "\r\n"...)
		if s.block(item.Value); len(s.text) >= bufferSize {
			_ = s.flush() // The socket keeps its error.
		}
	}
	hit, miss := getHits, getMisses
	if cmd.touch {
		hit, miss = touchHits, touchMisses
	}
	c.counters.add(hit, hits)
	c.counters.add(miss, len(c.found)-hits)
}

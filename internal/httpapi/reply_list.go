package httpapi

import (
	"bytes"
	"encoding/binary"
	"net/http"
	"slices"

	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/parterre-kv/parterre/internal/api"
)

// pieceBytes is the weight of the items that are encoded at one go.
const pieceBytes = 128 << 10

// replyList sends doc, whose first field is *list. A long list is encoded as it
// leaves, since in JSON it may grow sixfold. weigh returns an item's memory.
func replyList[D, T any](c *call, doc *D, list *[]T, weigh func(*T) int) error {
	items := *list
	total := weighAll(items, weigh)
	c.shrinkReply(int64(total))
	if total <= pieceBytes {
		return reply(c, *doc, nil)
	}
	*list = []T{}
	shell, err := encodeReply(c, doc)
	if err != nil {
		return err
	}
	head, tail := splitAtList(c.replyCodec, shell, len(items))
	c.w.Header().Set("Content-Type", c.replyCodec.ContentType())
	c.start(http.StatusOK)
	_, broken := c.w.Write(head)
	for sent := 0; sent < len(items) && broken == nil; {
		end := sent
		for weight := 0; end < len(items) && weight < pieceBytes; end++ {
			weight += weigh(&items[end])
		}
		piece, err := encodeReply(c, new(items[sent:end]))
		if err != nil {
			return err
		}
		_, broken = c.w.Write(itemsOf(c.replyCodec, piece, sent == 0))
		sent = end
	}
	_, _ = c.w.Write(tail) // If it fails, nobody is left to tell.
	return nil
}

func weighAll[T any](items []T, weigh func(*T) int) (total int) {
	for i := range items {
		total += weigh(&items[i])
	}
	return total
}

// splitAtList returns what goes before and after n items, given a document whose
// first field is an empty list.
func splitAtList(codec api.Codec, shell []byte, n int) (head, tail []byte) {
	if codec == api.JSON {
		at := bytes.IndexByte(shell, ']')
		return shell[:at], shell[at:]
	}
	at := bytes.IndexByte(shell, msgpcode.FixedArrayLow)
	return binary.BigEndian.AppendUint32(append(shell[:at:at], msgpcode.Array32), uint32(n)), shell[at+1:]
}

// itemsOf strips an encoded list, so that it can go on from those before it.
func itemsOf(codec api.Codec, list []byte, first bool) []byte {
	switch {
	case codec == api.JSON && first:
		return list[1 : len(list)-len("]\n")]
	case codec == api.JSON:
		list[0] = ','
		return list[:len(list)-len("]\n")]
	case list[0] == msgpcode.Array16:
		return list[3:]
	}
	return list[1:]
}

// resultBytes is the memory of an op's result, if that is a problem.
const resultBytes = 256

// replyResults asks for a pause if any op may succeed later, as a single write would.
func (c *call) replyResults(results []api.Result) error {
	if slices.ContainsFunc(results, func(r api.Result) bool { return r.Error != nil && passes(r.Error) }) {
		c.w.Header().Set("Retry-After", "1")
	}
	doc := api.Results{Results: results}
	return replyList(c, &doc, &doc.Results, func(r *api.Result) int {
		if r.Error != nil {
			return len(r.ID) + resultBytes
		}
		return len(r.ID) + attrBytes
	})
}

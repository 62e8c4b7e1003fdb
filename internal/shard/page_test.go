package shard

import (
	"testing"

	"github.com/parterre-kv/parterre/internal/home"
	"github.com/parterre-kv/parterre/internal/record"
	"github.com/parterre-kv/parterre/internal/region"
	"github.com/parterre-kv/parterre/regions"
)

func TestAReplyKeepsToTheBytesOfItsQuery(t *testing.T) {
	write := &home.Write{Collection: things}
	for i, id := range []string{"a", "b", "c"} {
		write.Ops = append(write.Ops, home.Op{Index: i, Verb: home.Put, Record: record.New(id, nil, string(make([]byte, 1000)))})
	}
	s := lived(t, []Command{{Write: write}})
	for bytes, want := range map[int]int{0: 3, 1: 1, 1500: 2} {
		req := &region.Request{Query: region.Query{Collection: things, Map: regions.Uncut(1, 1), Limit: 10, Bytes: bytes}}
		for _, reply := range []region.Reply{s.Search(req, nil, nil), s.Scan(req).Run(func() bool { return false })} {
			if len(reply.Hits) != want || reply.More != (want < 3) {
				t.Errorf("in %d bytes came %d hits, want %d", bytes, len(reply.Hits), want)
			}
		}
	}
}

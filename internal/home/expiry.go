package home

import (
	"cmp"
	"strings"

	"github.com/parterre-kv/parterre/internal/changelog"
	"github.com/parterre-kv/parterre/internal/record"
)

type deadline struct {
	at         int64
	collection uint64
	id         string
}

func (d deadline) before(e deadline) bool {
	return cmp.Or(cmp.Compare(d.at, e.at), cmp.Compare(d.collection, e.collection), cmp.Compare(d.id, e.id)) < 0
}

func (h *Home) schedule(collection uint64, r record.Record) {
	if at := r.Expiry(); at != 0 {
		h.deadlines.Set(deadline{at, collection, strings.Clone(r.ID())})
	}
}

func (h *Home) unschedule(collection uint64, r record.Record) {
	if at := r.Expiry(); at != 0 {
		h.deadlines.Delete(deadline{at, collection, r.ID()})
	}
}

// Due reports whether any record's deadline has come at now, in Unix milliseconds.
func (h *Home) Due(now int64) bool {
	first, ok := h.deadlines.Min()
	return ok && first.at <= now
}

// Expire deletes up to one step of the records that are due. A backlog does not
// hold it up, since what it queues is smaller than what it frees.
func (h *Home) Expire(now int64) {
	for n, logged := 0, 0; n < h.limits.Step && logged <= h.limits.Output && h.Due(now); n++ {
		d, _ := h.deadlines.Min()
		c := h.collections[d.collection]
		hash, old := c.find(d.id)
		h.position, logged = h.position+1, logged+len(old)
		h.commit(c, hash, changelog.Entry{Position: h.position, Old: old, Expired: true})
	}
}

package workload

import (
	"context"
	"errors"
	"time"

	"github.com/parterre-kv/parterre/client"
	"github.com/parterre-kv/parterre/torture/internal/history"
)

// libraryDoor is the Go client, which picks servers, retries and resumes by itself.
type libraryDoor struct{ *client.Collection }

func (libraryDoor) String() string { return "the Go client" }

func failureOf(err error) error {
	if e, ok := errors.AsType[*client.Error](err); ok {
		return &failure{e.Code, e.Detail, outcomeWord(e.MayHaveHappened)}
	}
	return err
}

func recordOf(r client.Record) history.Record {
	number := func(name string) int64 {
		n, _ := r.Attrs[name].AsInt() // The checkers know that 0 is no tag.
		return n
	}
	return history.Record{ID: r.ID, Version: r.Version, Content: history.Content{
		X: number("x"), Y: number("y"), Tag: number("tag"), Origin: number("origin"),
	}}
}

func (d libraryDoor) get(ctx context.Context, id string) (history.Record, error) {
	r, err := d.Get(ctx, id)
	return recordOf(r), failureOf(err)
}

func argumentsOf(op history.Op) (attrs client.Attrs, opts []client.Option) {
	attrs = client.Attrs{}
	for name, n := range attrsOf(op) {
		attrs[name] = client.Int(n)
	}
	switch {
	case op.IfVersion != 0:
		opts = append(opts, client.IfVersion(op.IfVersion))
	case op.IfAbsent:
		opts = append(opts, client.IfAbsent())
	case op.IfPresent:
		opts = append(opts, client.IfPresent())
	}
	if op.TTL > 0 {
		opts = append(opts, client.WithTTL(op.TTL))
	}
	return attrs, opts
}

func (d libraryDoor) write(ctx context.Context, key string, ops []history.Op) ([]result, error) {
	var request []client.Option
	if key != "" {
		request = append(request, client.WithKey(key))
	}
	if ops[0].Stored {
		request = append(request, client.WaitStored())
	}
	if len(ops) > 1 {
		return d.batch(ctx, ops, request)
	}
	var r result
	attrs, opts := argumentsOf(ops[0])
	switch opts = append(opts, request...); ops[0].Verb {
	case history.Put:
		r.version, r.err = d.Put(ctx, ops[0].ID, attrs, opts...)
	case history.Patch:
		r.version, r.err = d.Patch(ctx, ops[0].ID, attrs, opts...)
	default:
		r.version, r.err = d.Delete(ctx, ops[0].ID, opts...)
	}
	return []result{r}, failureOf(r.err)
}

func (d libraryDoor) batch(ctx context.Context, ops []history.Op, request []client.Option) (results []result, err error) {
	batch := make([]client.Op, len(ops))
	for i, op := range ops {
		switch attrs, opts := argumentsOf(op); op.Verb {
		case history.Put:
			batch[i] = client.OpPut(op.ID, attrs, opts...)
		case history.Patch:
			batch[i] = client.OpPatch(op.ID, attrs, opts...)
		default:
			batch[i] = client.OpDelete(op.ID, opts...)
		}
	}
	replies, err := d.Batch(ctx, batch, request...)
	for _, r := range replies {
		results = append(results, result{r.Version, failureOf(r.Err)})
	}
	return results, failureOf(err)
}

func whereOf(b history.Box) client.Filter {
	if b == history.Everything {
		return client.Filter{}
	}
	return client.Where(filterOf(b))
}

func (d libraryDoor) search(ctx context.Context, q query) (page, error) {
	asked := client.Query{Filter: whereOf(q.box), PageSize: q.limit, Cursor: q.cursor}
	if q.count {
		asked.Select = client.SelectCount
	}
	if q.byX {
		asked.OrderBy = "x"
	}
	reply, err := d.Search(ctx, asked)
	p := page{count: reply.Count, cursor: reply.Cursor, expires: map[string]time.Time{}}
	for _, r := range reply.Records {
		if p.records = append(p.records, recordOf(r)); !r.Expires.IsZero() {
			p.expires[r.ID] = r.Expires
		}
	}
	return p, failureOf(err)
}

func (d libraryDoor) watch(ctx context.Context, s subscription, yield func(history.Event, string)) error {
	asked := client.Watch{Filter: whereOf(s.box), Initial: s.initial, After: s.after, Duration: s.limit, Progress: true}
	for e, err := range d.Watch(ctx, asked) {
		if err != nil {
			return failureOf(err)
		}
		event := history.Event{Kind: string(e.Kind), Reason: string(e.Reason), Record: recordOf(e.Record)}
		if e.Kind == client.EventProgress {
			event.Kind = ""
		}
		yield(event, e.Token)
	}
	return nil
}

package workload

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/parterre-kv/parterre/torture/internal/history"
)

// httpDoor speaks JSON as the manual describes it, and shares no code with the
// server. Each request goes to the next server, be that dead, paused or cut off.
type httpDoor struct {
	http.Client
	addrs func() []string
	turn  atomic.Uint64
}

func (*httpDoor) String() string { return "HTTP" }

type request struct {
	method, path string
	query        url.Values
	header       map[string]string
	body         any
}

type recordDoc struct {
	ID, Reason string
	Version    uint64
	Attrs      history.Content
	Error      *failure
}

func (r recordDoc) record() history.Record {
	return history.Record{ID: r.ID, Version: r.Version, Content: r.Attrs}
}

func lost(err error, mayHaveHappened bool) error {
	return &failure{"unavailable", err.Error(), outcomeWord(mayHaveHappened)}
}

// open returns the body of a successful reply.
func (d *httpDoor) open(ctx context.Context, r request) (io.ReadCloser, error) {
	var body []byte
	var err error
	if r.body != nil {
		body, err = json.Marshal(r.body)
	}
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	addrs := d.addrs()
	target := fmt.Sprintf("http://%s/v1/collections/%s/%s?%s", addrs[d.turn.Add(1)%uint64(len(addrs))], collection, r.path, r.query.Encode())
	req, reqErr := http.NewRequestWithContext(ctx, r.method, target, bytes.NewReader(body))
	if err := cmp.Or(err, reqErr); err != nil {
		return nil, err
	}
	for name, value := range r.header {
		req.Header.Set(name, value)
	}
	resp, err := d.Do(req)
	if err != nil {
		return nil, lost(err, connected.Load())
	}
	if resp.StatusCode == http.StatusOK {
		return resp.Body, nil
	}
	problem := new(failure)
	return nil, cmp.Or(decode(resp.Body, problem), error(problem))
}

func decode(body io.ReadCloser, doc any) error {
	defer body.Close()
	data, err := io.ReadAll(body)
	if err != nil {
		return lost(err, true)
	}
	return json.Unmarshal(data, doc)
}

// ask has the server give up first, to hear what it says of the outcome.
func (d *httpDoor) ask(ctx context.Context, r request, reply any) error {
	query := url.Values{}
	if deadline, ok := ctx.Deadline(); ok {
		query.Set("timeout", max(time.Until(deadline)*3/4, time.Millisecond).String())
	}
	maps.Copy(query, r.query)
	r.query = query
	body, err := d.open(ctx, r)
	if err != nil {
		return err
	}
	return decode(body, reply)
}

func (d *httpDoor) get(ctx context.Context, id string) (history.Record, error) {
	var doc recordDoc
	err := d.ask(ctx, request{method: http.MethodGet, path: "records/" + id}, &doc)
	return doc.record(), err
}

func contentDoc(op history.Op) map[string]any {
	doc := map[string]any{}
	if op.Verb != history.Delete {
		doc["attrs"] = attrsOf(op)
	}
	if op.TTL > 0 {
		doc["ttl"] = op.TTL.String()
	}
	return doc
}

func (d *httpDoor) write(ctx context.Context, key string, ops []history.Op) ([]result, error) {
	op, r := ops[0], request{header: map[string]string{"Idempotency-Key": key}}
	if op.Stored {
		r.query = url.Values{"wait": {"stored"}}
	}
	if len(ops) > 1 {
		return d.batch(ctx, r, ops)
	}
	if r.method, r.path = strings.ToUpper(string(op.Verb)), "records/"+op.ID; op.Verb != history.Delete {
		r.body = contentDoc(op)
	}
	switch {
	case op.IfVersion != 0:
		r.header["If-Match"] = fmt.Sprintf(`"%d"`, op.IfVersion)
	case op.IfPresent:
		r.header["If-Match"] = "*"
	case op.IfAbsent:
		r.header["If-None-Match"] = "*"
	}
	var doc recordDoc
	err := d.ask(ctx, r, &doc)
	return []result{{version: doc.Version}}, err
}

func (d *httpDoor) batch(ctx context.Context, r request, ops []history.Op) (results []result, err error) {
	var docs []map[string]any
	for _, op := range ops {
		doc := contentDoc(op)
		switch doc["op"], doc["id"] = op.Verb, op.ID; {
		case op.IfVersion != 0:
			doc["if_version"] = op.IfVersion
		case op.IfPresent:
			doc["if_present"] = true
		case op.IfAbsent:
			doc["if_absent"] = true
		}
		docs = append(docs, doc)
	}
	r.method, r.path, r.body = http.MethodPost, "batch", map[string]any{"ops": docs}
	var reply struct{ Results []recordDoc }
	if err := d.ask(ctx, r, &reply); err != nil {
		return nil, err
	}
	if len(reply.Results) != len(ops) {
		return nil, fmt.Errorf("%d results for %d ops", len(reply.Results), len(ops))
	}
	for i, doc := range reply.Results {
		if results = append(results, result{version: doc.Version}); doc.Error != nil {
			results[i].err = doc.Error
		}
	}
	return results, nil
}

func (d *httpDoor) search(ctx context.Context, q query) (p page, err error) {
	doc := map[string]any{"filter": filterOf(q.box), "cursor": q.cursor}
	if q.count {
		doc["select"] = "count"
	} else {
		doc["limit"] = q.limit
	}
	if q.byX {
		doc["order_by"] = "x"
	}
	var reply struct {
		Records []recordDoc
		Count   *int
		Cursor  string
	}
	err = d.ask(ctx, request{method: http.MethodPost, path: "search", body: doc}, &reply)
	p.count, p.cursor = reply.Count, reply.Cursor
	for _, r := range reply.Records {
		p.records = append(p.records, r.record())
	}
	return p, err
}

func (d *httpDoor) watch(ctx context.Context, s subscription, yield func(history.Event, string)) error {
	r := request{method: http.MethodGet, path: "watch", query: url.Values{"filter": {filterOf(s.box)}, "initial": {fmt.Sprint(s.initial)}}}
	if s.limit > 0 {
		r.query.Set("timeout", s.limit.String())
	}
	if s.after != "" {
		r.header = map[string]string{"Last-Event-ID": s.after}
	}
	body, err := d.open(ctx, r)
	if err != nil {
		return err
	}
	defer body.Close()
	fields := map[string]string{}
	for lines := bufio.NewReader(body); ; {
		line, err := lines.ReadString('\n')
		if err != nil {
			return lost(err, false)
		}
		if name, value, ok := strings.Cut(strings.TrimSuffix(line, "\n"), ": "); ok {
			fields[name] = value
			continue
		}
		data := []byte(cmp.Or(fields["data"], "{}"))
		if fields["event"] == "error" {
			problem := new(failure)
			return cmp.Or(json.Unmarshal(data, problem), error(problem))
		}
		var doc recordDoc
		if err := json.Unmarshal(data, &doc); err != nil {
			return err
		}
		yield(history.Event{Kind: fields["event"], Reason: doc.Reason, Record: doc.record()}, cmp.Or(fields["id"], s.after))
		if fields["event"] == "end" {
			return nil
		}
		s.after = cmp.Or(fields["id"], s.after)
		clear(fields)
	}
}

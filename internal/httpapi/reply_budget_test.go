package httpapi

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/record"
)

const searchFleet = "POST /v1/collections/fleet/search"

// pager serves its records in pages that keep to a search's limit and bytes.
type pager struct {
	*fakeStore
	all      []api.Record
	searches atomic.Int32
}

func (f *fixture) page(n, size int) *pager {
	p, value := &pager{fakeStore: f.store}, make([]byte, size)
	for i := range n {
		p.all = append(p.all, api.Record{ID: fmt.Sprint("<]", i), Attrs: api.Attrs{{Name: "n", Value: record.IntValue(int64(i))}}, Value: value})
	}
	f.handler.store = p
	return p
}

func (p *pager) Search(_ context.Context, _ string, q api.Search) (api.Page, error) {
	p.searches.Add(1)
	n := min(len(p.all), *q.Limit, q.Bytes/len(p.all[0].Value)+1)
	page := api.Page{Records: p.all[:n], Regions: []int{0}}
	if n < len(p.all) {
		page.Cursor = "more"
	}
	if q.Select == api.SelectIDs {
		for _, r := range page.Records {
			page.IDs = append(page.IDs, r.ID)
		}
		page.Records = nil
	}
	return page, nil
}

func TestLongPagesAreWholeAndEncodedAsShortOnesAre(t *testing.T) {
	for _, c := range []struct {
		selected                       string
		records, size, limit, searches int
	}{
		{api.SelectRecords, 3, 10, 5, 1},
		{api.SelectRecords, 3000, 10, 2000, 1},
		{api.SelectRecords, 30, 50_000, 20, 2},
		{api.SelectIDs, 10_000, 1, 10_000, 1},
	} {
		f := serve(t, patient())
		p := f.page(c.records, c.size)
		want, _ := p.Search(t.Context(), "", api.Search{Select: c.selected, Limit: &c.limit, Bytes: api.MaxPageBytes})
		for _, codec := range []api.Codec{api.JSON, api.Msgpack} {
			p.searches.Store(0)
			r := f.do(searchFleet, fmt.Sprintf(`{"select":%q,"limit":%d}`, c.selected, c.limit), "Accept: "+codec.ContentType())
			var got api.Page
			err := api.Unmarshal(codec, []byte(r.body), &got)
			gotText, _ := api.Marshal(codec, &got)
			if wantText, _ := api.Marshal(codec, &want); err != nil || string(gotText) != string(wantText) || int(p.searches.Load()) != c.searches {
				t.Errorf("%+v in %v: got %.200q (%v) after %d searches", c, codec, r.body, err, p.searches.Load())
			}
		}
	}
}

// stall starts a search, and reads no more than the start of its reply.
func (f *fixture) stall(body string) net.Conn {
	conn := f.open(searchFleet, contentLength(len(body)))
	f.write(conn, body)
	if line, err := bufio.NewReader(conn).ReadString('\n'); err != nil || !strings.Contains(line, "200") {
		f.Fatalf("got %q, %v", line, err)
	}
	return conn
}

func TestASlowReaderHoldsBackOnlyOtherLargePages(t *testing.T) {
	l := patient()
	l.replyBytes, l.queue = 16<<20, time.Hour
	f := serve(t, l)
	p := f.page(300, 60_000)
	slow := f.stall(`{"limit":300}`)

	p.searches.Store(0)
	r := f.do(searchFleet+"?timeout=2ms", `{"limit":300}`)
	f.expectProblem(r, api.Overloaded, "", "bytes of replies")
	f.expectHeader(r, "Retry-After", "1")
	if p.searches.Load() != 1 {
		t.Errorf("the page was made before it was refused")
	}
	f.expectOK(f.do(searchFleet, `{"limit":2}`), "more")

	waiting := f.open(searchFleet+"?timeout=1m", contentLength(len(`{"limit":100}`)))
	f.write(waiting, `{"limit":100}`)
	slow.Close()
	f.expectOK(f.read(waiting, "waiting"), "more")
}

func TestOtherRepliesShareTheBudget(t *testing.T) {
	f := serve(t, patient())
	f.store.records["bus"] = api.Record{ID: "bus", Value: make([]byte, 60_000)}
	f.store.records["tram"] = api.Record{ID: "tram"}
	f.handler.replies.usual.TryAcquire(f.handler.replies.each)
	f.expectProblem(f.do("GET"+bus, ""), api.Overloaded, "", "bytes of replies")
	f.expectOK(f.do("GET /v1/collections/fleet/records/tram", ""), "tram")
	op := `{"op":"put","id":"` + strings.Repeat("x", 500) + `"}`
	f.expectOK(f.do("POST /v1/collections/fleet/batch", `{"ops":[`+strings.Repeat(op+",", 99)+op+`]}`), `"version":100}`)
}

type holdingBack struct{ *fakeStore }

func (holdingBack) Write(context.Context, string, []api.Op, api.WriteOptions) ([]api.Result, error) {
	return []api.Result{{ID: "a"}, {ID: "b", Error: api.Problemf(api.Overloaded, "its disk is full")}}, nil
}

func TestABatchWithAnOverloadedOpAsksForAPause(t *testing.T) {
	f := serve(t, patient())
	batch := func() response {
		return f.do("POST /v1/collections/fleet/batch", `{"ops":[{"op":"put"},{"op":"delete"}]}`)
	}
	f.expectHeader(batch(), "Retry-After", "")
	f.handler.store = holdingBack{f.store}
	f.expectHeader(batch(), "Retry-After", "1")
}

package httpapi

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/cloudlet/file"
	"github.com/parterre-kv/parterre/internal/record"
)

const chunked = "Transfer-Encoding: chunked"

func padded(size int) string { return "{}" + strings.Repeat(" ", size-2) }

func chunks(body string) string { return fmt.Sprintf("%x\r\n%s\r\n0\r\n\r\n", len(body), body) }

// patient are limits whose deadlines no loaded machine can reach.
func patient() limits {
	l := defaultLimits
	l.receive, l.send, l.linger = time.Hour, time.Hour, time.Hour
	return l
}

func TestSizeLimit(t *testing.T) {
	f := serve(t, patient())
	tooLong := padded(api.MaxRequest + 1)
	inChunks := func(body string) response {
		conn := f.open("PUT"+bus, chunked)
		f.write(conn, chunks(body))
		return f.read(conn, "chunked")
	}
	f.expectProblem(f.read(f.open("PUT"+bus, contentLength(len(tooLong))), "declared, never sent"), api.TooLarge, api.NotApplied, "16 MiB")
	f.expectProblem(f.read(f.open("PUT"+bus, contentLength(len(tooLong)), "Expect: 100-continue"), "offered"), api.TooLarge, api.NotApplied, "16 MiB")
	f.expectProblem(f.do("PUT"+bus, tooLong), api.TooLarge, api.NotApplied, "16 MiB")
	f.expectProblem(inChunks(tooLong), api.TooLarge, api.NotApplied, "16 MiB")
	f.expectCalls()

	f.expectOK(f.do("PUT"+bus, tooLong[:api.MaxRequest]), `"version":1`)
	f.expectOK(inChunks(tooLong[:api.MaxRequest]), `"version":2`)
}

func TestBrokenBodyIsRefused(t *testing.T) {
	f := serve(t, patient())
	conn := f.open("PUT"+bus, contentLength(10))
	f.write(conn, "{}")
	if err := conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	f.expectProblem(f.read(conn, "cut short"), api.BadRequest, api.NotApplied, "after 2 bytes")
	f.expectCalls()
}

func TestSlowBodyIsRefused(t *testing.T) {
	l := patient()
	l.receive = time.Millisecond
	f := serve(t, l)
	conn := f.open("PUT"+bus, contentLength(10))
	f.expectProblem(f.read(conn, "slow"), api.TooSlow, api.NotApplied, "1ms")
	f.expectCalls()
}

func TestUnreadReplyIsAbandoned(t *testing.T) {
	l := patient()
	l.send = time.Millisecond
	f := serve(t, l)
	entered := make(chan struct{})
	f.store.records["bus"] = api.Record{Value: make([]byte, 32<<20)} // more than sockets buffer
	f.store.intercept(func(context.Context) error { close(entered); return nil })
	f.open("GET"+bus, "Accept: application/msgpack")
	<-entered
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := f.server.Config.Shutdown(ctx); err != nil {
		t.Fatalf("the request is still being served: %v", err)
	}
}

// hold keeps one request inside the store until finish is called.
func (f *fixture) hold(body string) (finish func()) {
	entered, released := make(chan struct{}), make(chan struct{})
	f.store.intercept(func(ctx context.Context) error {
		close(entered)
		select {
		case <-released:
		case <-ctx.Done():
		}
		return nil
	})
	conn := f.open("PUT"+bus+"?timeout=1m", contentLength(len(body)))
	f.write(conn, body)
	<-entered
	f.store.intercept(nil)
	return func() {
		close(released)
		f.expectOK(f.read(conn, "held"), `"id":"bus"`)
	}
}

func TestRequestsInFlightAreBounded(t *testing.T) {
	l := patient()
	l.requests = 1
	f := serve(t, l)
	finish := f.hold("")
	r := f.do("PUT"+bus, padded(1<<20))
	f.expectProblem(r, api.Overloaded, api.NotApplied, "1 requests")
	f.expectHeader(r, "Retry-After", "1")
	f.expectOK(f.do("GET /readyz", ""), "ok")
	f.expectOK(f.do("GET /metrics", ""), "parterre_http_requests_in_flight 1\n")
	finish()
	f.expectOK(f.do("PUT"+bus, ""), "bus")
}

func TestBodyBytesInFlightAreBounded(t *testing.T) {
	l := patient()
	l.bodyBytes = 100_000
	f := serve(t, l)
	finish := f.hold(padded(60_000))
	f.expectProblem(f.do("PUT"+bus, padded(40_001)), api.Overloaded, api.NotApplied, "100000 bytes")
	f.expectOK(f.do("PUT"+bus, padded(40_000)), "bus")
	finish()
	f.expectOK(f.do("PUT"+bus, padded(100_000)), "bus")
}

func TestAWatchKeepsItsLongHeaderCharged(t *testing.T) {
	l := patient()
	l.headerBytes = 100_000
	f := serve(t, l)
	long := "X: " + strings.Repeat("x", 60_000)
	f.expectOK(f.do("PUT"+bus, "", long), "bus")
	f.expectOK(f.do("PUT"+bus, "", long), "bus")
	watcher := f.open("GET /v1/collections/fleet/watch", long)
	if line, err := bufio.NewReader(watcher).ReadString('\n'); err != nil || !strings.Contains(line, "200") {
		t.Fatalf("got %q, %v", line, err)
	}
	f.expectProblem(f.do("PUT"+bus, "", long), api.Overloaded, api.NotApplied, "long URLs and headers")
	f.expectOK(f.do("PUT"+bus, ""), "bus")
	watcher.Close()
}

func TestDeclaredBytesHoldNoBudget(t *testing.T) {
	l := patient()
	l.bodyBytes = 100_000
	f := serve(t, l)
	idle := f.open("PUT"+bus, contentLength(100_000), "Expect: 100-continue")
	// The server asks for the body once it has started to read.
	if line, err := bufio.NewReader(idle).ReadString('\n'); err != nil || !strings.Contains(line, "100 Continue") {
		t.Fatalf("got %q, %v", line, err)
	}
	f.expectOK(f.do("PUT"+bus, padded(80_000)), "bus")
}

func TestDecodedDocumentsAreCharged(t *testing.T) {
	l := patient()
	l.bodyBytes = 100_000
	f := serve(t, l)
	batch := func(ops int, op string) string { return `{"ops":[` + strings.Repeat(op+",", ops-1) + op + `]}` }
	var attrs []string
	for i := range 200 {
		attrs = append(attrs, fmt.Sprintf(`"%d":1`, i))
	}
	wide := `{"op":"put","id":"bus","attrs":{` + strings.Join(attrs, ",") + `}}`
	const path = "POST /v1/collections/fleet/batch"

	// Each body is under a third of the budget.
	f.expectProblem(f.do(path, batch(20, wide)), api.TooLarge, api.NotApplied, "100000 bytes")
	f.expectProblem(f.do(path, batch(5000, "{}")), api.TooLarge, api.NotApplied, "100000 bytes")
	f.expectProblem(f.do(path, batch(400, "{}")), api.TooLarge, api.NotApplied, "100000 bytes") // with its results
	f.expectCalls()
	f.expectOK(f.do(path, batch(5, wide)), "bus")
	f.expectOK(f.do("PUT"+bus, padded(100_000)), "bus") // All was given back.
}

// Were it refused, no retry could ever succeed.
func TestLargestDocumentFitsTheBudget(t *testing.T) {
	widest := api.Batch{Ops: make([]api.Op, 1)}
	for i := range record.MaxAttrs {
		widest.Ops[0].Attrs = append(widest.Ops[0].Attrs, api.Attr{Name: fmt.Sprint(i), Value: record.IntValue(1)})
	}
	body, err := api.Marshal(api.JSON, &widest)
	if err != nil {
		t.Fatal(err)
	}
	var perOp int64
	err = api.UnmarshalMetered(api.JSON, body, new(api.Batch), func(bytes int64) error { perOp += bytes; return nil })
	if most := api.MaxRequest + api.MaxBatch*(perOp+resultBytes); err != nil || perOp == 0 || most > defaultLimits.bodyBytes {
		t.Errorf("a batch may be charged %d bytes of %d (%v)", most, defaultLimits.bodyBytes, err)
	}
}

type writableStore struct{ file.Store }

func (writableStore) Begin(context.Context, api.OpenFile) (api.OpenedFile, error) {
	return api.OpenedFile{BlockSize: 1 << 10}, nil
}

func TestTransfersTurnFrugalBeforeTheyAreRefused(t *testing.T) {
	h := newHandler(&fakeStore{}, nil, limits{fileBytes: 100 << 10})
	var calls []*call
	var held []int64
	for {
		f, err := file.Writer(t.Context(), writableStore{}, "f", file.Options{Window: 8 << 10})
		if err != nil {
			t.Fatal(err)
		}
		c := &call{handler: h}
		if err := c.holdFile(f, api.MaxFileSize); api.Is(err, api.Overloaded) {
			break
		}
		calls, held = append(calls, c), append(held, c.heldForFile>>10)
	}
	for _, c := range calls {
		c.release()
	}
	if len(held) != 2+40 || held[1] != 10 || held[2] != 2 || h.fileBytes.used.Load() != 0 {
		t.Errorf("they held %v KiB, and %d bytes are still held", held, h.fileBytes.used.Load())
	}
}

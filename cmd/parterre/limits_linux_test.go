//go:build !race

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/parterre-kv/parterre/internal/api"
	"github.com/parterre-kv/parterre/internal/headroom"
	"github.com/parterre-kv/parterre/internal/meta"
)

// capped is a server process with the lowest --max-memory that it takes.
type capped struct {
	*process
	t    *testing.T
	addr string
}

func startCapped(t *testing.T) *capped {
	cmd := exec.Command("parterre", "serve", "--data", t.TempDir(), "--listen", "127.0.0.1:0", "--peer-listen", "127.0.0.1:0",
		"--max-memory", strconv.Itoa(headroom.LeastMemory))
	s := &capped{process: start(t, cmd), t: t}
	s.addr = s.await(t, `clients=(\S+)`)[1]
	s.mustServe()
	return s
}

// attempt is a request as it is sent, however wrong.
type attempt struct {
	request string // a method, and a path under /v1/collections/
	body    string
	headers []string // a Content-Length is added, unless these frame the body
}

type received struct {
	status     int
	retryAfter string
	text       string
}

const (
	inMsgpack = "Content-Type: application/msgpack"
	inChunks  = "Transfer-Encoding: chunked"
)

// send reads while it writes, since a refusal may come before the body has gone.
func (s *capped) send(a attempt) received {
	conn, err := net.Dial("tcp", s.addr)
	if err != nil {
		return received{text: err.Error()}
	}
	_ = conn.SetDeadline(time.Now().Add(patience))
	head := strings.Replace(a.request, " ", " /v1/collections/", 1) + " HTTP/1.1\r\nHost: " + s.addr + "\r\n"
	for _, header := range a.headers {
		head += header + "\r\n"
	}
	parts := []string{head, "\r\n", a.body}
	if strings.Contains(head, inChunks) {
		parts = []string{head, fmt.Sprintf("\r\n%x\r\n", len(a.body)), a.body, "\r\n0\r\n\r\n"}
	} else if !strings.Contains(head, "Content-Length") {
		parts[1] = fmt.Sprintf("Content-Length: %d\r\n\r\n", len(a.body))
	}
	var writer sync.WaitGroup
	defer writer.Wait()
	defer conn.Close()
	writer.Go(func() {
		for _, part := range parts {
			_, _ = io.Copy(conn, io.LimitReader(strings.NewReader(part), int64(len(part))))
		}
	})
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return received{text: err.Error()}
	}
	defer reply.Body.Close()
	text, _ := io.ReadAll(io.LimitReader(reply.Body, 1000))
	_, _ = io.Copy(io.Discard, reply.Body)
	return received{reply.StatusCode, reply.Header.Get("Retry-After"), string(text)}
}

func (s *capped) mustServe() {
	s.t.Helper()
	if got := s.send(attempt{request: "PUT c/records/a?timeout=50s", body: `{"attrs":{"n":1,"s":"a"}}`}); got.status != http.StatusOK {
		s.t.Fatalf("a write got %+v; the server printed\n%s", got, s.output())
	}
}

func (s *capped) declareEveryCollection() {
	const workers = 32
	var declaring sync.WaitGroup
	for first := range workers {
		declaring.Go(func() {
			for i := first + 1; i < meta.MaxCollections; i += workers { // c is one already
				s.send(attempt{request: fmt.Sprint("PUT ", i, "?timeout=1m")})
			}
		})
	}
	declaring.Wait()
}

// mebibytes returns a figure of the server's memory, or 0 if it is gone.
func (s *capped) mebibytes(figure string) (n int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.cmd.Process.Pid))
	_, rest, _ := strings.Cut(string(status), figure+":")
	_, _ = fmt.Sscan(rest, &n)
	return n >> 10
}

func (s *capped) mustHaveKeptToTheCap() {
	s.t.Helper()
	peak := s.mebibytes("VmHWM")
	if s.t.Logf("peak RSS: %d MiB", peak); peak == 0 || peak<<20 > headroom.LeastMemory {
		s.t.Fatalf("the server is gone, or over its cap; it printed\n%s", s.output())
	}
}

type object = map[string]any

// excess is input past a limit, and the words of its refusal.
type excess struct {
	attempt
	names string
}

// inBothCodecs returns a document's excess as JSON and as msgpack.
func inBothCodecs(names, request string, doc object) []excess {
	text, _ := json.Marshal(doc)
	packed, _ := msgpack.Marshal(doc)
	return []excess{{attempt{request, string(text), nil}, names}, {attempt{request, string(packed), []string{inMsgpack}}, names}}
}

func numbered(n int, value any) object {
	attrs := make(object)
	for i := range n {
		attrs[strconv.Itoa(i)] = value
	}
	return attrs
}

// excesses pass each limit narrowly, and then by as much as a request has room for.
func excesses() (all []excess) {
	const put, batch, search, nearlyAll = "PUT c/records/x", "POST c/batch", "POST c/search", api.MaxRequest - 100
	x := func(n int) string { return strings.Repeat("x", n) }
	doc := func(names, request string, doc object) { all = append(all, inBothCodecs(names, request, doc)...) }
	raw := func(names, request, body string, headers ...string) {
		all = append(all, excess{attempt{request, body, headers}, names})
	}
	filled := func(head, item, tail string) string { return head + strings.Repeat(item, nearlyAll/len(item)) + tail }

	raw("512 bytes", "PUT c/records/"+x(513), "")
	raw("512 bytes", "GET c/records/"+x(100_000), "")
	raw("255 bytes", "PUT "+x(256), "")
	raw("255 bytes", put, "", "Idempotency-Key: "+x(256))
	raw("1024 collections", "PUT more", "")
	raw("1024 collections", "PUT more/records/x", "")
	raw("10m0s", put+"?timeout=11m", "")
	raw("Header", put, "", "X: "+x(600<<10))
	raw("64 KiB", "GET c/watch?filter="+x(64<<10+1), "")
	raw("64", "GET c/watch?filter="+url.QueryEscape(strings.Repeat("(", 65)+"n=1"+strings.Repeat(")", 65)), "")
	raw("10000", "GET c/watch?params=["+strings.Repeat("1,", 10_000)+"1]", "")

	doc("255 bytes", put, object{"attrs": object{x(256): 1}})
	doc("256 attributes", put, object{"attrs": numbered(257, 1)})
	doc("256 attributes", put, object{"attrs": numbered(255, 1)}) // with those that it has
	doc("256 attributes", "PUT c", object{"attributes": numbered(257, "int")})
	doc("64 KiB", put, object{"value": make([]byte, 64<<10)})
	doc("100 years", put, object{"ttl": "900000h"})
	doc("10000", batch, object{"ops": make([]struct{}, 10_001)})
	doc("10000", search, object{"params": make([]int, 10_001)})
	doc("10000", search, object{"filter": "s = ?", "params": []any{slices.Collect(maps.Keys(numbered(10_001, 1)))}})
	doc("10000", search, object{"limit": 10_001})
	doc("64 KiB", search, object{"filter": x(64<<10 + 1)})
	doc("64", search, object{"filter": strings.Repeat("(", 60_000)})
	doc("64", search, object{"filter": strings.Repeat("NOT ", 15_000) + "n=1"})

	huge := x(nearlyAll)
	doc("64 KiB", put, object{"attrs": object{"s": huge}})
	doc("255 bytes", put, object{"attrs": object{huge: 1}})
	doc("64 KiB", search, object{"filter": huge})
	doc("cursor", search, object{"cursor": huge})
	doc("100 years", put, object{"ttl": huge})
	doc("1 MiB", search, object{"filter": "s = ?", "params": []string{huge}})
	raw("10000", batch, filled(`{"ops":[`, "{},", "{}]}"))
	raw("10000", batch, "\x81\xa3ops\xdd\x00\xff\x00\x00"+strings.Repeat("\x80", 0xff0000), inMsgpack)
	raw("65536 members", put, filled(`{"attrs":{"tags":[`, `"",`, `""]}}`))
	raw("too large for a float", put, filled(`{"attrs":{"n":`, "9", "}}"))
	raw("depth", put, filled(`{"attrs":{"n":`, "[", ""))
	raw("deeper than 16", put, filled("\x81\xa5attrs\x81\xa1n", "\x91", "\x01"), inMsgpack)

	raw("16 MiB", put, huge+x(101))
	raw("16 MiB", put, huge+x(101), inChunks)
	raw("16 MiB", put, huge+x(101), inChunks, inMsgpack)
	raw("16 MiB", put, "{}", "Content-Length: 1000000000000")
	raw("bad JSON", put, `{"attrs":{}}`, "Content-Length: 5")
	for _, lie := range []string{"\xdd", "\xdf", "\xdb", "\xc6", "\xc9"} {
		raw("declares more", batch, "\x81\xa3ops"+lie+"\xff\xff\xff\xff", inMsgpack)
	}
	return all
}

func (e excess) refusedBy(a received) bool {
	return a.status/100 == 4 && a.status != http.StatusTooManyRequests && strings.Contains(a.text, e.names) && len(a.text) < 500
}

func (e excess) String() string {
	return fmt.Sprintf("%.50q with %.50q %.50q", e.request, e.body, e.headers)
}

func TestInputPastEachLimitIsRefusedUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	s, all := startCapped(t), excesses()
	s.declareEveryCollection()
	var slowest time.Duration
	for _, e := range all {
		began := time.Now()
		got := s.send(e.attempt)
		took := time.Since(began)
		if slowest = max(slowest, took); !e.refusedBy(got) || took > 10*time.Second {
			t.Errorf("%v got %+v after %v, want a quick refusal that names %q", e, got, took, e.names)
		}
	}
	t.Logf("%d requests, the slowest refused in %v", len(all), slowest)
	s.mustHaveKeptToTheCap()

	var senders sync.WaitGroup
	for i := range 2 * len(all) {
		senders.Go(func() {
			e := all[i%len(all)]
			if got := s.send(e.attempt); !e.refusedBy(got) && (got.status != http.StatusTooManyRequests || got.retryAfter == "") {
				t.Errorf("among many, %v got %+v", e, got)
			}
		})
	}
	senders.Wait()
	s.mustServe()
	s.mustHaveKeptToTheCap()
}

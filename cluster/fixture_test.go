package cluster_test

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/basil/edge"
	"github.com/parterre-kv/parterre/internal/local"
	"github.com/parterre-kv/parterre/internal/testpace"
	"github.com/parterre-kv/parterre/regions"
)

func TestMain(m *testing.M) {
	testpace.CollectSeldom()
	testpace.AllowParallel(100) // Waits and Works set the limit.
	goleak.VerifyTestMain(m)
}

const (
	patience  = 60 * time.Second // how long a test waits for something that must happen
	pollEvery = 20 * time.Millisecond
)

// fixture is a real cluster, spoken to in plain JSON and without the client's
// retries, so that tests see just what a server answers.
type fixture struct {
	*local.Cluster
	t     *testing.T
	dir   string
	links *links // nil unless it comes from startLinked
	http  *http.Client
	via   *atomic.Pointer[[]int] // the servers that requests go to, in turn
	turn  *atomic.Int64
	free  *atomic.Uint64 // bytes on every server's disk
}

func start(t *testing.T, servers int) *fixture {
	t.Helper()
	return startWith(t, servers, func(int, *cluster.Config) {})
}

// startLinked starts a cluster whose links can be cut, which doubles their cost.
func startLinked(t *testing.T, servers int) *fixture {
	t.Helper()
	links := newLinks()
	t.Cleanup(links.close)
	f := startWith(t, servers, func(i int, cfg *cluster.Config) {
		cluster.SetDetour(cfg, func(addr string) string { return links.detour(link{i, addr}) })
	})
	f.links = links
	return f
}

func startWith(t *testing.T, servers int, adjust func(i int, cfg *cluster.Config)) *fixture {
	t.Helper()
	f := &fixture{
		t: t, dir: t.TempDir(), http: &http.Client{Transport: &http.Transport{}},
		via: new(atomic.Pointer[[]int]), turn: new(atomic.Int64), free: new(atomic.Uint64),
	}
	f.free.Store(1 << 40)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var err error
	f.Cluster, err = local.Start(ctx, local.Config{Servers: servers, Dir: f.dir, Logger: logger(t), Adjust: func(i int, cfg *cluster.Config) {
		cluster.SetFreeSpace(cfg, func(string) (uint64, error) { return f.free.Load(), nil })
		cluster.SetEdgeLimits(cfg, edge.Limits{Connections: 4, Lasting: 2, Namespaces: 2, Lease: 3 * time.Second})
		adjust(i, cfg)
	}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		f.http.CloseIdleConnections()
		if err := f.Close(); err != nil {
			t.Error(err)
		}
	})
	f.avoid()
	return f
}

var showLogs = flag.Bool("logs", false, "show the servers' logs")

func logger(t *testing.T) *slog.Logger {
	if !*showLogs {
		return nil
	}
	return slog.New(slog.NewTextHandler(t.Output(), nil))
}

// run runs a subtest on the same cluster.
func (f *fixture) run(name string, test func(*testing.T, *fixture)) {
	f.t.Run(name, func(t *testing.T) {
		sub := *f
		sub.t = t
		test(t, &sub)
	})
}

// runTogether runs subtests side by side on the same cluster, however few cores
// there are: they spend their time waiting for the planner.
func (f *fixture) runTogether(tests map[string]func(*testing.T, *fixture)) {
	var running sync.WaitGroup
	for name, test := range tests {
		running.Go(func() { f.run(name, test) })
	}
	running.Wait()
}

// avoid sends requests to every server but the given ones.
func (f *fixture) avoid(servers ...int) {
	var via []int
	for i := range f.Addrs() {
		if !slices.Contains(servers, i) {
			via = append(via, i)
		}
	}
	f.via.Store(&via)
}

// split cuts the given servers off from the others.
func (f *fixture) split(servers ...int) {
	var addrs []string
	for _, i := range servers {
		addrs = append(addrs, f.PeerAddr(i))
	}
	f.links.cut(func(l link) bool { return slices.Contains(servers, l.from) != slices.Contains(addrs, l.to) })
	f.avoid(servers...)
}

// Restart also forgets connections to the server as it was.
func (f *fixture) Restart(i int) error {
	defer f.http.CloseIdleConnections()
	return f.Cluster.Restart(i)
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// reply has the fields of every kind of answer.
type reply struct {
	HTTP int `json:"-"`
	text string

	Code, Detail, Outcome string
	Position              json.RawMessage

	ID      string
	Version uint64
	Attrs   json.RawMessage
	Value   []byte
	Expires time.Time
	Error   *reply

	Results, Records []reply
	IDs              []string
	Count            int
	Cursor           string
	Regions          json.RawMessage

	Attributes  map[string]string
	Axis        string
	Epoch       uint64
	Collections []string

	Moving       bool
	Uneven       *uneven
	LastDecision *decision `json:"last_decision"`

	Groups []struct {
		Leader  string
		Servers []string
	}
	MetadataLeader string `json:"metadata_leader"`
}

type region struct {
	Bounds        map[string][2]json.RawMessage
	Records       int
	UpdateTouches int `json:"update_touches"`
	SearchTouches int `json:"search_touches"`
}

func (r reply) regions() (regions []region) {
	_ = json.Unmarshal(r.Regions, &regions)
	return regions
}

// at sends a request such as "PUT fleet/records/a" to one server. Headers come
// as name and value in turn. A failure to connect is a reply with no status.
func (f *fixture) at(server int, request, body string, headers ...string) reply {
	method, path, _ := strings.Cut(request, " ")
	if !strings.HasPrefix(path, "/") {
		path = "/v1/collections/" + path
	}
	if !strings.Contains(path, "?") {
		path += "?timeout=45s"
	}
	req, err := http.NewRequest(method, "http://"+f.Addrs()[server]+path, strings.NewReader(body))
	if err != nil {
		panic(err)
	}
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Set(pair[0], pair[1])
	}
	resp, err := f.http.Do(req)
	if err != nil {
		return reply{text: err.Error()}
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body)
	r := reply{HTTP: resp.StatusCode, text: string(bytes.TrimSpace(text))}
	_ = json.Unmarshal(text, &r)
	return r
}

// do is like at, with a different server each time.
func (f *fixture) do(request, body string, headers ...string) reply {
	via := *f.via.Load()
	return f.at(via[int(f.turn.Add(1))%len(via)], request, body, headers...)
}

// ok is like do, for a request that must succeed in every part.
func (f *fixture) ok(request, body string, headers ...string) reply {
	f.t.Helper()
	r := f.do(request, body, headers...)
	if r.HTTP != http.StatusOK || slices.ContainsFunc(r.Results, func(r reply) bool { return r.Error != nil }) {
		f.t.Fatalf("%s %.200s: %d %.500s", request, body, r.HTTP, r.text)
	}
	return r
}

// refused is like do, for a request that must fail with a code, and a detail
// that mentions some text.
func (f *fixture) refused(request, body, code, mention string, headers ...string) reply {
	f.t.Helper()
	r := f.do(request, body, headers...)
	if r.Code != code || !strings.Contains(r.Detail, mention) {
		f.t.Errorf("%s %.200s: got %d %.300s, want %s mentioning %s", request, body, r.HTTP, r.text, code, mention)
	}
	return r
}

func batchOf(n int, op func(i int) string) string {
	ops := make([]string, n)
	for i := range ops {
		ops[i] = op(i)
	}
	return `{"ops":[` + strings.Join(ops, ",") + `]}`
}

// fill puts n records, named as id names them.
func (f *fixture) fill(collection string, n int, attrs func(i int) string) {
	f.t.Helper()
	f.ok("POST "+collection+"/batch", batchOf(n, func(i int) string {
		return fmt.Sprintf(`{"op":"put","id":%q,"attrs":%s}`, id(i), attrs(i))
	}))
}

func id(i int) string { return fmt.Sprintf("r%05d", i) }

// wantIDs checks a filter's matches, and its count.
func (f *fixture) wantIDs(collection, filter string, want ...string) {
	f.t.Helper()
	page := f.ok("POST "+collection+"/search", fmt.Sprintf(`{"filter":%q,"select":"ids","limit":10000}`, filter))
	count := f.ok("POST "+collection+"/search", fmt.Sprintf(`{"filter":%q,"select":"count"}`, filter)).Count
	if !slices.Equal(page.IDs, want) || count != len(want) || page.Cursor != "" {
		f.t.Errorf("%s: got %.300s and a count of %d, want %.300s", filter, page.text, count, fmt.Sprint(want))
	}
}

func (f *fixture) eventually(what string, holds func() bool) {
	f.t.Helper()
	poll, deadline := time.Tick(pollEvery), time.After(patience)
	for !holds() {
		select {
		case <-poll:
		case <-deadline:
			f.t.Fatalf("never saw %s", what)
		}
	}
}

// index returns the number of the server with the given name.
func index(name string) (i int) {
	_, _ = fmt.Sscanf(name, "s%d", &i)
	return i - 1
}

// leaders returns the leader of each data group, and last of the metadata group.
func (f *fixture) leaders() (leaders []int) {
	f.t.Helper()
	f.eventually("a leader in every group", func() bool {
		status := f.ok("GET /v1/status", "")
		leaders = nil
		for _, g := range status.Groups {
			leaders = append(leaders, index(g.Leader))
		}
		leaders = append(leaders, index(status.MetadataLeader))
		return !slices.Contains(leaders, -1)
	})
	return leaders
}

// homeOf returns which of three groups owns an id.
func homeOf(id string) int { return regions.Home(regions.Slot(regions.Hash(id)), 3) }

package cluster_test

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/cluster"
	"github.com/parterre-kv/parterre/internal/testpace"
)

func withMemcached(_ int, cfg *cluster.Config) { cfg.MemcachedListen = "127.0.0.1:0" }

// memcached sends commands to one server, and returns the replies. Lines end with "|".
func (f *fixture) memcached(server int, commands string) string {
	f.t.Helper()
	c, err := net.Dial("tcp", f.Server(server).MemcachedAddr())
	f.check(err)
	defer c.Close()
	f.check(c.SetDeadline(time.Now().Add(patience)))
	_, err = io.WriteString(c, strings.ReplaceAll(commands+"quit|", "|", "\r\n"))
	f.check(err)
	replies, err := io.ReadAll(c)
	f.check(err)
	return strings.ReplaceAll(string(replies), "\r\n", "|")
}

func (f *fixture) memccapable(server int) {
	f.run(fmt.Sprint("memccapable on server ", server), func(t *testing.T, f *fixture) {
		program, err := exec.LookPath("memccapable")
		if err != nil {
			t.Skip("no memccapable is on the PATH; install Debian's package libmemcached-tools")
		}
		host, port, _ := net.SplitHostPort(f.Server(server).MemcachedAddr())
		out, err := exec.CommandContext(t.Context(), program, "-a", "-t", "30", "-h", host, "-p", port).CombinedOutput()
		if passed := strings.Count(string(out), "[pass]"); err != nil || passed != 27 {
			t.Errorf("%d of 27 passed: %v\n%s", passed, err, out)
		}
	})
}

func TestMemcachedOnOneServer(t *testing.T) {
	testpace.Waits(t)
	f := startWith(t, 1, withMemcached)
	replies := f.memcached(0, "set a 0 0 1|x|get a a b|stats|")
	for _, want := range []string{"tier_0_kind memory", "tier_0_hits 2", "tier_0_misses 1", "tier_1_kind folder", "tier_1_misses 0", "tier_1_flushes 0"} {
		if !strings.Contains(replies, "|STAT "+want+"|") {
			t.Errorf("no %s in %s", want, replies)
		}
	}
	f.memccapable(0)
}

func TestMemcachedOnThreeServers(t *testing.T) {
	testpace.Waits(t)
	f := startWith(t, 3, withMemcached)
	for server := range 3 {
		f.memccapable(server)
	}

	const keys = 60
	each := func(format string) (all string) {
		for i := range keys {
			all += fmt.Sprintf(format, id(i))
		}
		return all
	}
	set := func(server int, value string) bool {
		return f.memcached(server, each("set %s 0 0 3|"+value+"|")) == strings.Repeat("STORED|", keys)
	}
	get := func(server int) string { return f.memcached(server, "get"+each(" %s")+"|") }
	holds := func(server int, value string) bool { return get(server) == each("VALUE %s 0 3|"+value+"|")+"END|" }

	f.run("others stand in for a dead server", func(t *testing.T, f *fixture) {
		if !set(0, "old") || !holds(1, "old") {
			t.Fatal(get(1))
		}
		f.Kill(2)
		if !set(1, "new") || !holds(0, "new") {
			t.Error(get(0))
		}
		if got := f.memcached(0, "flush_all|"); got != "SERVER_ERROR could not flush every server: no answer from s3|" {
			t.Errorf("flush_all got %s", got)
		}
	})
	f.run("a server without a port holds its share", func(t *testing.T, f *fixture) {
		f.Settings(2).MemcachedListen = ""
		f.check(f.Restart(2))
		if addr := f.Server(2).MemcachedAddr(); addr != "" {
			t.Errorf("it listens on %s", addr)
		}
		f.eventually("items on it", func() bool {
			if !set(0, "its") || !holds(1, "its") {
				return false
			}
			figures := f.at(2, "GET /v1/cache", "").text
			return strings.Count(figures, `"items":`) == 3 && !strings.Contains(figures, `"items":0,`)
		})
	})
}

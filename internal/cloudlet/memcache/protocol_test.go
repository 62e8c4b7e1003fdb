package memcache

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/cloudlet/items"
)

type exchange struct{ name, send, want string }

var (
	longestKey = strings.Repeat("k", items.MaxKey)
	inAnHour   = strconv.FormatInt(time.Now().Unix()+3600, 10)
)

// Each exchange finds the item a, with the flags 1 and the value 5.
const hit = "VALUE a 1 1|5|"

// common is what memcached answers too.
var common = []exchange{
	{"get in order", "set b 2 0 0||get b none a  b|", "STORED|VALUE b 2 0||" + hit + "VALUE b 2 0||END|"},
	{"value of lines", "set a 4294967295 0 8|END|x\ny|get a|", "STORED|VALUE a 4294967295 8|END|x\ny|END|"},
	{"bare newlines", "set a +2 +0 +1\nx|  get  a\n", "STORED|VALUE a 2 1|x|END|"},
	{"any bytes in a key", "set \x01\té 0 0 1|x|get \x01\té|", "STORED|VALUE \x01\té 0 1|x|END|"},
	{"longest key", "set " + longestKey + " 0 0 1|x|get " + longestKey + "|", "STORED|VALUE " + longestKey + " 0 1|x|END|"},
	{"large values", "set b 0 0 " + block(1<<20-100, "") + "get b a b|",
		"STORED|VALUE b 0 " + block(1<<20-100, "") + hit + "VALUE b 0 " + block(1<<20-100, "") + "END|"},
	{"more than one answer holds", "set b 0 0 " + block(900_000, "") + "get" + strings.Repeat(" b a", 6) + "|",
		"STORED|" + strings.Repeat("VALUE b 0 "+block(900_000, "")+hit, 6) + "END|"},
	{"many keys", "get" + strings.Repeat(" missing-key a", 3000) + "|", strings.Repeat(hit, 3000) + "END|"},
	{"add", "add a 0 0 1|x|add b 0 0 1|y|get a b|", "NOT_STORED|STORED|" + hit + "VALUE b 0 1|y|END|"},
	{"replace", "replace a 0 0 1|x|replace b 0 0 1|y|get a b|", "STORED|NOT_STORED|VALUE a 0 1|x|END|"},
	{"joins keep flags and life", "append a 9 -1 1|>|prepend a 9 -1 1|<|append b 0 0 1|x|prepend b 0 0 1|x|get a b|",
		"STORED|STORED|NOT_STORED|NOT_STORED|VALUE a 1 3|<5>|END|"},
	{"join too large", "set b 0 0 " + block(600_000, "") + "append b 0 0 " + block(600_000, ""), "STORED|NOT_STORED|"},
	{"cas", "cas b 0 0 1 1|x|cas a 0 0 1 0|x|get a b|", "NOT_FOUND|EXISTS|" + hit + "END|"},
	{"delete", "delete a 0|delete a|delete noreply|get a|", "DELETED|NOT_FOUND|NOT_FOUND|END|"},
	{"counting", "incr a 10|decr a 3|get a|decr a 99|incr b 1|decr b 1|", "15|12|VALUE a 1 2|12|END|0|NOT_FOUND|NOT_FOUND|"},
	{"wrapping", "incr a 18446744073709551615|", "4|"},
	{"padded number", "set a 0 0 5| 1 xy|incr a 1|", "STORED|2|"},
	{"no number", "set a 0 0 2|1x|incr a 1|set a 0 0 0||decr a 1|set a 0 0 20|18446744073709551616|incr a 1|",
		strings.Repeat("STORED|"+notANumber+"|", 3)},
	{"bad delta", "incr a x|incr a -1|decr a 18446744073709551616|", strings.Repeat(badDelta+"|", 3)},

	{"negative expiry", "set a 0 -1 1|x|get a|add a 0 0 1|y|", "STORED|END|STORED|"},
	{"thirty days are relative", "set a 0 2592000 1|x|get a|", "STORED|VALUE a 0 1|x|END|"},
	{"more is a date", "set a 0 2592001 1|x|set b 0 " + inAnHour + " 1|y|get a b|", "STORED|STORED|VALUE b 0 1|y|END|"},
	{"touch", "touch b 1|touch a 100|get a|touch a -1|get a|", "NOT_FOUND|TOUCHED|" + hit + "END|TOUCHED|END|"},
	{"gat", "gat 100 b a|gat 1|gat -1 a|get a|", hit + "END|END|" + hit + "END|END|"},
	{"bad expiry", "touch a x|gat x a|flush_all x|get a|", strings.Repeat(badExpiry+"|", 3) + hit + "END|"},
	{"flush", "flush_all|get a|add a 0 0 1|x|get a|flush_all -1|get a|", "OK|END|STORED|VALUE a 0 1|x|END|OK|END|"},
	{"flush later", "flush_all 100|get a|", "OK|" + hit + "END|"},

	{"noreply", "set b 0 0 1 noreply|1|add b 0 0 1 noreply|x|append b 0 0 1 noreply|0|incr b 2 noreply|decr b 1 noreply|" +
		"cas b 0 0 1 0 noreply|x|touch b 0 noreply|delete a 0 noreply|verbosity 0 noreply|get a b|flush_all noreply|get b|", "VALUE b 0 2|11|END|END|"},
	{"noreply hides errors", "incr a x noreply|delete a 1 noreply|flush_all x noreply|verbosity noreply|get a|", hit + "END|"},
	{"unknown", "|GET a|get|gat|delete|incr a|touch a|verbosity|stats x|flush_all 0 x y|delete a b c d|", strings.Repeat("ERROR|", 11)},
	{"bad delete", "delete a 1|delete a noreply x|get a|", badDelete + "|" + badDelete + "|" + hit + "END|"},
	{"long key", "delete k" + longestKey + "|incr k" + longestKey + " 1|touch k" + longestKey + " 1|", strings.Repeat(badLine+"|", 3)},
	{"bad level", "verbosity x|", badLine + "|"},
	{"a set too large drops the old value", "set a 0 0 " + block(items.MaxValue+1, "") + "get a|", tooLarge + "|END|"},
	{"even with noreply", "set a 0 0 " + block(items.MaxValue+1, " noreply") + "get a|", "END|"},
	{"a replace does not", "replace a 0 0 " + block(items.MaxValue+1, "") + "get a|", tooLarge + "|" + hit + "END|"},
	{"quit", "verbosity 0|stats sizes|quit|get a|", "OK|STAT sizes_status disabled|END|"},
}

// own is where Parterre differs on purpose, or memcached's releases do among themselves.
var own = []exchange{
	{"a full MiB", "set b 0 0 " + block(items.MaxValue, "") + "get b|", "STORED|VALUE b 0 " + block(items.MaxValue, "") + "END|"},
	{"no padding", "set a 0 0 2|10|decr a 1|get a|", "STORED|9|VALUE a 0 1|9|END|"},
	{"a distant date", "set a 0 9223372036854775807 1|x|get a|", "STORED|VALUE a 0 1|x|END|"},
	{"a long key among others", "get a k" + longestKey + "|get k" + longestKey + " a|", badLine + "|" + badLine + "|"},
	{"a refused line's value is no command",
		"set k" + longestKey + " 0 0 9|flush_all|set a 4294967296 0 9|flush_all|add a 0 x 9|flush_all|cas a 0 0 9 x|flush_all|get a|",
		strings.Repeat(badLine+"|", 4) + hit + "END|"},
	{"meta", "mg a v|mn|get a|", strings.Repeat(noMeta+"|", 2) + hit + "END|"},
	{"version", "version|", "VERSION 1.6.0 Parterre|"},
	{"no list of keys", "stats cachedump 1 0|", "CLIENT_ERROR stats cachedump is not supported|"},
	{"long line", strings.Repeat("x", bufferSize) + "|get a|", longLine + "|"},
	{"long get", "get" + strings.Repeat(" b", longestLine/2) + "|get a|", longLine + "|"},
}

func play(t *testing.T, addr net.Addr, exchanges []exchange) {
	for _, e := range exchanges {
		t.Run(e.name, func(t *testing.T) {
			c := dial(t, addr)
			c.send("flush_all|set a 1 0 1|5|")
			c.expect("OK|STORED|")
			c.send(e.send + "quit|")
			if got := c.rest(); got != wire(e.want) {
				t.Errorf("%s\n got %s\nwant %s", brief(e.send), brief(got), brief(e.want))
			}
		})
	}
}

func TestExchanges(t *testing.T) {
	addr := start(t, nil).listener.Addr()
	play(t, addr, common)
	play(t, addr, own)
}

func TestAValueOfUnknownSizeEndsTheConnection(t *testing.T) {
	addr := start(t, nil).listener.Addr()
	owner := dial(t, addr)
	owner.send("set a 1 0 1|5|")
	owner.expect("STORED|")
	for line, want := range map[string]string{
		"set my key 0 3600 5":       badLine,
		"set my key 0 20 5":         badLine,
		"set my key 0 0 11":         badLine,
		"set my 1 0 0 11":           badLine,
		"cas my key 0 0 11 7":       badLine,
		"set my key 0 0 11 noreply": unknownCommand,
		"append my own key 0 0 11":  unknownCommand,
		"set  0 0 11":               unknownCommand,
		"cas  0 0 11 0":             unknownCommand,
		"set a 0 0 x":               badLine,
		"set a 0 0 -1 noreply":      badLine,
		"set a 0 0 2147483647":      badLine,
		"set a 0 0 0":               badBlock,
		"ms my 0 11":                noMeta,
	} {
		c := dial(t, addr)
		c.send(line + "|xxflush_all|flush_all|quit|")
		if got := c.rest(); got != wire(want+"|") {
			t.Errorf("%s: got %s, want %s", line, brief(got), want)
		}
	}
	owner.send("get a|")
	owner.expect(hit + "END|")
}

func TestARefusalDoesNotWaitForTheValue(t *testing.T) {
	addr := start(t, nil).listener.Addr()
	for line, want := range map[string]string{"set a x 0 5|": badLine, "set a 0 0 2000000|": tooLarge} {
		c := dial(t, addr)
		c.send(line)
		c.expect(want + "|")
	}
}

func TestMemcachedAgrees(t *testing.T) {
	t.Parallel()
	theirs, ours := startMemcached(t), start(t, nil).listener.Addr()
	play(t, theirs, common)
	play(t, ours, common)
	want, got := dial(t, theirs).stats(""), dial(t, ours).stats("")
	for name, value := range got {
		switch kind, _, _ := strings.Cut(name, "_"); {
		case want[name] == "":
			t.Errorf("memcached has no statistic %s", name)
		case name == "cmd_flush": // It counts those that it refuses.
		case strings.Contains("cmd get delete incr decr cas touch store", kind) && value != want[name]:
			t.Errorf("%s is %s, and memcached's is %s", name, value, want[name])
		}
	}
}

func startMemcached(t *testing.T) net.Addr {
	binary, err := exec.LookPath("memcached")
	if err != nil {
		t.Skip("no memcached is on the PATH; install Debian's package memcached")
	}
	free := listen(t)
	addr := free.Addr().(*net.TCPAddr)
	_ = free.Close()
	cmd := exec.CommandContext(t.Context(), binary, "-l", "127.0.0.1", "-p", strconv.Itoa(addr.Port), "-U", "0")
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "-u", "nobody")
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	eventually(t, "memcached listen", func() bool {
		c, err := net.Dial("tcp", addr.String())
		return err == nil && c.Close() == nil
	})
	return addr
}

func TestCASValueFollowsTheValue(t *testing.T) {
	c := dial(t, start(t, nil).listener.Addr())
	read := func(command string) (cas uint64) {
		c.send(command + " a|")
		if _, err := fmt.Sscanf(c.line(), "VALUE a 0 1 %d", &cas); err != nil {
			t.Fatal(err)
		}
		c.line()
		c.expect("END|")
		return cas
	}
	c.send("set a 0 0 1 noreply|1|")
	first := read("gets")
	c.send("touch a 100 noreply|")
	if read("gats 200") != first || read("gets") != first {
		t.Error("a touch changed the CAS value")
	}
	c.send(fmt.Sprintf("cas a 0 0 1 %d|2|cas a 0 0 1 %[1]d|3|", first))
	c.expect("STORED|EXISTS|")
	c.send(fmt.Sprintf("incr a 0|cas a 0 0 1 %d|4|", read("gets")))
	c.expect("2|EXISTS|")
}

func TestStats(t *testing.T) {
	c := dial(t, start(t, nil).listener.Addr())
	const sent, replied = "set a 0 0 1|1|set a 0 0 1|2|get a b|", "STORED|STORED|VALUE a 0 1|2|END|"
	c.send(sent)
	c.expect(replied)
	want := func(arguments string, stats map[string]string) {
		t.Helper()
		got := c.stats(arguments)
		for name, value := range stats {
			if got[name] != value {
				t.Errorf("stats %s: %s is %q, want %s", arguments, name, got[name], value)
			}
		}
	}
	want("", map[string]string{
		"curr_items": "1", "total_items": "2", "cmd_set": "2", "cmd_get": "2", "get_hits": "1", "curr_connections": "1",
		"bytes_read": strconv.Itoa(len(wire(sent + "stats |"))), "bytes_written": strconv.Itoa(len(wire(replied))),
	})
	want("items", map[string]string{"items:1:number": "1"})
	want("slabs", map[string]string{"active_slabs": "0"})
	want("settings", map[string]string{"item_size_max": "1048576", "inter": "127.0.0.1"})
	c.send("stats reset|")
	c.expect("RESET|")
	want("", map[string]string{"curr_items": "1", "cmd_set": "0", "cmd_get": "0"})
}

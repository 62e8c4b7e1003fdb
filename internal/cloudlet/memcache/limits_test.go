package memcache

import (
	"strings"
	"testing"
	"time"

	"github.com/parterre-kv/parterre/internal/cloudlet/items"
)

func TestOtherProtocolsAreHungUpOn(t *testing.T) {
	addr := start(t, nil).listener.Addr()
	owner := dial(t, addr)
	owner.send("set a 1 0 1|5|")
	owner.expect("STORED|")
	for name, e := range map[string]struct{ opening, want string }{
		"HTTP":       {"POST / HTTP/1.1|", ""},
		"a long URL": {"POST /" + strings.Repeat("x", bufferSize) + " HTTP/1.1|", longLine + "|"},
		"a header":   {"delete / HTTP/1.1|host: localhost|", badDelete + "|"},
		"TLS":        {"\x16\x03\x01|", ""},
		"STUN":       {"\x00\x03\x00\x10|", ""},
		"memcached's binary protocol": {
			"\x80\x0b" + strings.Repeat("\x00", 10) + "mine" + strings.Repeat("\x00", 8) + "|",
			"\x81\x0b\x00\x00\x00\x00\x00\x83\x00\x00\x00\x3bmine" + strings.Repeat("\x00", 8) + noBinary,
		},
	} {
		c := dial(t, addr)
		c.send(e.opening + "|flush_all|quit|")
		if got := c.rest(); got != wire(e.want) {
			t.Errorf("%s: got %s, want %s", name, brief(got), brief(e.want))
		}
	}
	owner.send("get a|")
	owner.expect(hit + "END|")
}

func TestConnectionsAreLimited(t *testing.T) {
	s := start(t, func(l *Limits) { l.Connections = 1 })
	first := dial(t, s.listener.Addr())
	first.stats("")
	dial(t, s.listener.Addr()).expect(tooManyClients + "|")
	_ = first.Close()
	eventually(t, "the place come free", func() bool { return s.connections.Load() == 0 })
	if got := dial(t, s.listener.Addr()).stats("")["rejected_connections"]; got != "1" {
		t.Errorf("%s connections were rejected, want 1", got)
	}
}

func TestStalledClientsAreHungUpOn(t *testing.T) {
	t.Parallel()
	s := start(t, func(l *Limits) { l.Patience = 300 * time.Millisecond })
	addr := s.listener.Addr()
	idle := dial(t, addr)
	idle.send("set a 0 0 " + block(200_000, "")) // It takes several reads, and so has a deadline.
	idle.expect("STORED|")

	dial(t, addr).send("get" + strings.Repeat(" a", 1000) + "|") // and reads nothing
	stalled := []*client{dial(t, addr), dial(t, addr)}
	stalled[0].send("get a")
	stalled[1].send("set a 0 0 100000|x")
	for _, c := range stalled {
		if got := c.rest(); got != "" {
			t.Errorf("half a command was answered with %s", brief(got))
		}
		_ = c.Close()
	}
	eventually(t, "the reader hung up on", func() bool { return s.connections.Load() == 1 })
	idle.send("get a|")
	idle.expect("VALUE a 0 " + block(200_000, "") + "END|")
}

func TestASlowReaderGetsEveryByte(t *testing.T) {
	s := start(t, nil)
	c := dial(t, s.listener.Addr())
	c.send("set a 0 0 " + block(100, "") + "set b 0 0 " + block(copyBelow, ""))
	c.expect("STORED|STORED|")
	// The replies are more than the sockets hold, so some writes are taken in part.
	const gets = 1000
	c.send(strings.Repeat("get"+strings.Repeat(" a b", 10)+"|", gets))
	var written uint64
	eventually(t, "the server held up", func() bool {
		before := written
		written = s.counters[bytesWritten].Load()
		return written > bufferSize && written == before
	})
	c.expect(strings.Repeat(strings.Repeat("VALUE a 0 "+block(100, "")+"VALUE b 0 "+block(copyBelow, ""), 10)+"END|", gets))
}

// fill has slow senders take all of a server's room.
func fill(t *testing.T, s *Server) (senders []*client) {
	for range s.limits.ValueBytes / items.MaxValue {
		c := dial(t, s.listener.Addr())
		c.send("set slow 0 0 1048576|")
		senders = append(senders, c)
	}
	eventually(t, "the room taken", func() bool { return !s.rooms.values.has(1) })
	return senders
}

func TestOnlyLargeCommandsNeedRoom(t *testing.T) {
	s := start(t, func(l *Limits) { l.ValueBytes, l.Wait = 5<<20, time.Millisecond })
	c := dial(t, s.listener.Addr())
	c.send("set large 0 0 " + block(50_000, ""))
	c.expect("STORED|")
	fill(t, s)
	s.rooms.lines.occupy(t, s.rooms.lines.size)
	s.rooms.spareLines.occupy(t, s.rooms.spareLines.size)
	c.send("set a 1 0 1|5|get a large|get a|set a 0 0 " + block(50_000, "") + "get a|get" + strings.Repeat(" a", bufferSize) + "|")
	if got, want := c.rest(), "STORED|"+noRoomToReply+"|"+hit+"END|"+noRoomToStore+"|END|"+noRoomToRead+"|"; got != wire(want) {
		t.Errorf("got %s, want %s", brief(got), want)
	}
}

func TestLargeCommandsWaitForRoom(t *testing.T) {
	s := start(t, func(l *Limits) { l.ValueBytes, l.Wait = 5<<20, patience })
	c := dial(t, s.listener.Addr())
	c.send("set a 0 0 " + block(50_000, ""))
	c.expect("STORED|")
	senders := fill(t, s)
	c.send("get a|")
	eventually(t, "the get wait", func() bool { return !s.rooms.values.has(0) })
	for _, sender := range senders {
		_ = sender.Close()
	}
	c.expect("VALUE a 0 " + block(50_000, "") + "END|")
}

func TestLongGetsDoNotLockEachOtherOut(t *testing.T) {
	// The lines come to more than their rooms hold, and none is finished until all have begun.
	const clients, keys = 100, 1200
	s := start(t, func(l *Limits) { l.ValueBytes, l.LineBytes = items.MaxAnswer, 2*longestLine })
	key := strings.Repeat("k", 40)
	var all []*client
	for range clients {
		all = append(all, dial(t, s.listener.Addr()))
	}
	all[0].send("set " + key + " 0 0 " + block(20, ""))
	all[0].expect("STORED|")
	for _, c := range all {
		c.send("get" + strings.Repeat(" "+key, keys))
	}
	eventually(t, "a line wait", func() bool { return !s.rooms.spareLines.has(0) })
	for _, c := range all {
		c.send("|")
	}
	for _, c := range all {
		c.expect(strings.Repeat("VALUE "+key+" 0 "+block(20, ""), keys) + "END|")
	}
}

func TestAGetTakesOnlyTheRoomThatItNeeds(t *testing.T) {
	const size = 50_000
	s := start(t, nil)
	lines, spare, values := s.rooms.lines, s.rooms.spareLines, s.rooms.values
	c := dial(t, s.listener.Addr())
	c.send("set a 0 0 " + block(size, ""))
	c.expect("STORED|")
	line := "get a" + strings.Repeat(" ", size-len("get a\r\n")) + "|"
	values.occupy(t, values.size-size)
	for _, used := range []room{lines, spare} {
		leave := values.occupy(t, 1)
		c.send(line)
		eventually(t, "the get wait for its value's room", func() bool { return !values.has(0) })
		if !used.has(used.size-size) || used.has(used.size-size+1) {
			t.Errorf("a line of %d bytes does not hold just that", size)
		}
		leave()
		c.expect("VALUE a 0 " + block(size, "") + "END|")
		c.stats("") // The get has let go by then.
		if used == lines {
			lines.occupy(t, lines.size)
		}
	}
}

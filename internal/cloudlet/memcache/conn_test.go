package memcache

import (
	"bytes"
	"io"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

// script is a connection whose client has said all that it will.
type script struct {
	net.Conn
	from io.Reader
	to   io.Writer
}

func (s script) Read(p []byte) (int, error)     { return s.from.Read(p) }
func (s script) Write(p []byte) (int, error)    { return s.to.Write(p) }
func (script) SetReadDeadline(time.Time) error  { return nil }
func (script) SetWriteDeadline(time.Time) error { return nil }

var replyLine = regexp.MustCompile(`^(?:VALUE [^ ]+ \d+ (\d+)( \d+)?|(STAT) \S+ \S+|\d+|(?:CLIENT|SERVER)_ERROR .+|VERSION .+|` +
	`END|ERROR|OK|RESET|STORED|NOT_STORED|EXISTS|NOT_FOUND|DELETED|TOUCHED)$`)

// steady checks that replies are well formed, and leaves out what varies between runs.
func steady(t *testing.T, replies string) string {
	var kept strings.Builder
	for replies != "" {
		line, rest, ended := strings.Cut(replies, "\r\n")
		parts := replyLine.FindStringSubmatch(line)
		if !ended || parts == nil {
			t.Fatalf("%s is no reply", brief(replies))
		}
		if size, err := strconv.Atoi(parts[1]); err == nil {
			if len(rest) < size || !strings.HasPrefix(rest[size:], "\r\n") {
				t.Fatalf("%s has the wrong size", brief(replies))
			}
			line, rest = strings.TrimSuffix(line, parts[2])+rest[:size], rest[size+2:]
		}
		if replies = rest; parts[3] == "" {
			kept.WriteString(line + "|")
		}
	}
	return kept.String()
}

// Whatever is sent, the replies are well formed, and do not depend on how it is cut into packets.
func FuzzConn(f *testing.F) {
	for _, e := range append(own[:len(own):len(own)], common...) {
		if len(e.send) < 1000 {
			f.Add(wire("set a 1 0 1|5|" + e.send))
		}
	}
	s := start(f, nil)
	f.Fuzz(func(t *testing.T, sent string) {
		if strings.HasPrefix(sent, "\x80") {
			t.Skip("the reply is binary")
		}
		run := func(from io.Reader) string {
			if err := s.store.Flush(t.Context(), 0); err != nil {
				t.Fatal(err)
			}
			var replies bytes.Buffer
			s.newConn(script{from: from, to: &replies}).serve(t.Context())
			return steady(t, replies.String())
		}
		began := time.Now()
		whole, bytewise := run(strings.NewReader(sent)), run(iotest.OneByteReader(strings.NewReader(sent)))
		if whole != bytewise && time.Since(began) < time.Second { // Or an item may have expired.
			t.Errorf("at once it gets %s, and byte by byte %s", brief(whole), brief(bytewise))
		}
		s.wantRoomsEmpty(t)
	})
}

// asker returns a function that serves a command, with no network.
func asker(t testing.TB, command string) func() {
	var from strings.Reader
	c := start(t, nil).newConn(script{from: &from, to: io.Discard})
	ask := func(command string) {
		if from.Reset(command); c.next(t.Context()) != nil || c.socket.flush() != nil {
			t.Fatalf("%s failed", brief(command))
		}
	}
	ask(wire("set small 0 100 " + block(100, "")))
	ask(wire("set " + longestKey + " 0 0 " + block(100_000, "")))
	return func() { ask(command) }
}

func TestGetAllocatesNothing(t *testing.T) {
	if n := testing.AllocsPerRun(100, asker(t, "gets small none "+longestKey+"\r\n")); n > 0 {
		t.Errorf("a get allocates %v times", n)
	}
}

func TestSocketsAllocateNothing(t *testing.T) {
	c := dial(t, start(t, nil).listener.Addr())
	c.send("set a 0 0 " + block(2*copyBelow, ""))
	c.expect("STORED|")
	request, reply := []byte(wire("get a|get b|")), make([]byte, len(wire("VALUE a 0 "+block(2*copyBelow, "")+"END|END|")))
	if n := testing.AllocsPerRun(200, func() {
		_, _ = c.Write(request)
		if _, err := io.ReadFull(c.in, reply); err != nil {
			t.Fatal(err)
		}
	}); n > 0 {
		t.Errorf("two gets allocate %v times", n)
	}
}

func BenchmarkGet(b *testing.B) {
	ask := asker(b, "get small\r\n")
	for b.ReportAllocs(); b.Loop(); {
		ask()
	}
}

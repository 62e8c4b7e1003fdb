package throttle

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// cross sends so many bytes over a link, on the test's own clock, and returns how long they took.
func cross(t *testing.T, n *Network, link *Link, size int) time.Duration {
	sender, in := net.Pipe()
	out, receiver := net.Pipe()
	began := time.Now()
	n.running.Go(func() { n.carry(n.life, link, in, out, &link.replied) })
	n.running.Go(func() {
		_, _ = sender.Write(make([]byte, size))
		_ = sender.Close()
	})
	if _, err := io.ReadFull(receiver, make([]byte, size)); err != nil {
		t.Error(err)
	}
	return time.Since(began)
}

func TestALinkKeepsItsRateAndIsSharedFairly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const megabyte = 1e6 // a second's worth
		n, link := NewNetwork(), NewLink(8*Mbit)
		defer n.Close()
		want := func(what string, size int, least, most time.Duration) {
			if took := cross(t, n, link, size); took < least-time.Microsecond || took > most {
				t.Errorf("%s took %v, want %v to %v", what, took, least, most)
			}
		}
		want("a transfer before pacing", megabyte, 0, 0)
		n.Pace()
		want("a transfer alone", megabyte, time.Second, time.Second)
		time.Sleep(time.Hour)
		want("a transfer after a rest", megabyte, time.Second, time.Second)

		var all sync.WaitGroup
		for range 3 {
			all.Go(func() { want("one transfer of three", megabyte, 2900*time.Millisecond, 3001*time.Millisecond) })
		}
		time.Sleep(time.Second)
		want("a request among them", 250, 0, 30*time.Millisecond)
		all.Wait()
	})
}

func TestAProxyCarriesEveryByteAndCountsTheReplies(t *testing.T) {
	reply := make([]byte, 3*queuedSlices*sliceBytes+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(reply)
	server, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	go func() {
		if conn, err := server.Accept(); err == nil {
			_, _ = io.ReadFull(conn, make([]byte, len("request")))
			_, _ = conn.Write(reply)
			_ = conn.Close()
		}
	}()

	n, link := NewNetwork(), NewLink(1000*Mbit)
	defer n.Close()
	n.Pace()
	addr, err := n.Proxy(link, server.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_, _ = io.WriteString(conn, "request")
	if got, err := io.ReadAll(conn); err != nil || !bytes.Equal(got, reply) || link.Replied() != int64(len(reply)) {
		t.Errorf("got %d bytes of %d, with a count of %d, and %v", len(got), len(reply), link.Replied(), err)
	}
}

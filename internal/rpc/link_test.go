package rpc

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// These tests run the default limits on a virtual clock, over pipes. A pipe has
// no buffer, so an end that is left alone is a paused peer.

// pipes is a listener whose connections a test may also take for itself.
type pipes struct {
	ends  chan net.Conn
	close sync.Once
}

func newPipes() *pipes { return &pipes{ends: make(chan net.Conn, 8)} }

func (p *pipes) dial(context.Context) (net.Conn, error) {
	near, far := net.Pipe()
	p.ends <- far
	return near, nil
}

func (p *pipes) Accept() (net.Conn, error) {
	if conn, ok := <-p.ends; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p *pipes) Addr() net.Addr { return nil }

func (p *pipes) Close() error {
	p.close.Do(func() { close(p.ends) })
	return nil
}

// rawClient starts a server and returns a bare connection to it.
func rawClient(t *testing.T, h Handler, limits limits) net.Conn {
	p := newPipes()
	t.Cleanup(serve(p, h, limits).Close)
	conn, _ := p.dial(t.Context())
	return conn
}

func write(t *testing.T, conn net.Conn, frames ...frame) {
	t.Helper()
	for _, f := range frames {
		if _, err := conn.Write(f.appendTo(nil)); err != nil {
			t.Fatal(err)
		}
	}
}

func readFrame(r *bufio.Reader) (frame, error) {
	f, body, err := readHeader(r)
	if err == nil {
		f.body, err = body.read()
	}
	return f, err
}

func wantNoticed(t *testing.T, began time.Time) {
	t.Helper()
	if took := time.Since(began); took < 2*time.Second || took > 3*time.Second {
		t.Errorf("silence was noticed after %v; want 2 to 3 s", took)
	}
}

func TestASlowHandlerIsNotTakenForSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPipes()
		defer Serve(p, func(_ context.Context, request []byte) []byte {
			time.Sleep(time.Minute)
			return request
		}).Close()
		c := NewClient(p.dial)
		defer c.Close()
		wantEcho(t, c, "slow")
	})
}

func TestServerCloseFailsCallsAndWaitsForHandlers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, began := newPipes(), time.Now()
		s := Serve(p, func(ctx context.Context, request []byte) []byte {
			<-ctx.Done()
			time.Sleep(time.Minute)
			return request
		})
		c := NewClient(p.dial)
		defer c.Close()
		result := callAsync(t.Context(), c, "hold")
		synctest.Wait()
		s.Close()
		if took := time.Since(began); took != time.Minute {
			t.Errorf("Close took %v, and the handler a minute", took)
		}
		wantUnknown(t, <-result, "lost")
	})
}

func TestASilentServerFailsCallsAndIsDialledAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, began := newPipes(), time.Now()
		c := NewClient(p.dial)
		defer c.Close()
		written := callAsync(t.Context(), c, "being written")
		<-p.ends
		synctest.Wait()
		queued := callAsync(t.Context(), c, "only queued")

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := <-callAsync(ctx, c, "hasty"); !errors.Is(err, context.DeadlineExceeded) || time.Since(began) != time.Second {
			t.Errorf("a call with one second got %v after %v", err, time.Since(began))
		}
		wantUnknown(t, <-written, "went silent")
		wantNotSent(t, <-queued, "went silent")
		wantNoticed(t, began)

		defer Serve(p, echo).Close()
		wantEcho(t, c, "again")
	})
}

func TestASilentClientEndsItsHandlers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, began := newGate(), time.Now()
		write(t, rawClient(t, g.handle, defaultLimits()), frame{kind: kindRequest, body: []byte("hold")})
		<-(<-g.entered).Done()
		wantNoticed(t, began)
	})
}

func TestAHungDialIsSharedAndGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var dials atomic.Int32
		c := NewClient(func(ctx context.Context) (net.Conn, error) {
			dials.Add(1)
			<-ctx.Done()
			return nil, ctx.Err()
		})
		defer c.Close()
		began := time.Now()
		ctx, cancel := context.WithCancel(t.Context())
		first := callAsync(ctx, c, "first")
		synctest.Wait()
		second := callAsync(t.Context(), c, "second")
		cancel()
		wantNotSent(t, <-first, "context canceled")

		err := <-second
		wantNotSent(t, err, "deadline exceeded")
		wantNoticed(t, began)
		if errors.Is(err, context.DeadlineExceeded) || dials.Load() != 1 {
			t.Errorf("after %d dials, %v passes for the caller's own deadline", dials.Load(), err)
		}
	})
}

func TestALargeFrameOnASlowNetworkIsNotSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := newGate()
		conn := rawClient(t, g.handle, defaultLimits())
		for _, b := range (frame{kind: kindRequest, body: []byte("hold")}).appendTo(nil) {
			time.Sleep(time.Second)
			if _, err := conn.Write([]byte{b}); err != nil {
				t.Fatal(err)
			}
		}
		<-g.entered
	})
}

func TestQueuedRequestsAreBoundedAndWrittenTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size = headerSize + len("call")
		p, small := newPipes(), patient()
		small.queuedBytes = 10 * size
		c := newClient(p.dial, small)
		defer c.Close()
		for range 11 { // the first is being written, not queued
			callAsync(t.Context(), c, "call")
			synctest.Wait()
		}
		wantNotSent(t, <-callAsync(t.Context(), c, "call"), "waiting to be written")

		server := <-p.ends
		for _, want := range []int{size, 10 * size} {
			if n, err := server.Read(make([]byte, 1000)); n != want {
				t.Errorf("one write had %d bytes, %v; want %d", n, err, want)
			}
		}
	})
}

func TestRepliesWaitForAClientThatReadsSlowly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		small := patient()
		small.queuedBytes, small.calls = 1, 2
		conn := rawClient(t, echo, small)
		for call := range uint64(6) { // one being written, one queued, two waiting
			write(t, conn, frame{kind: kindRequest, call: call})
			synctest.Wait()
		}
		r, got := bufio.NewReader(conn), make([]kind, 6)
		for range got {
			f, err := readFrame(r)
			if err != nil {
				t.Fatal(err)
			}
			got[f.call] = f.kind
		}
		if want := [6]kind{kindReply, kindReply, kindReply, kindReply, kindRefused, kindRefused}; [6]kind(got) != want {
			t.Errorf("the answers were of kinds %v; want %v", got, want)
		}
	})
}

func TestAFrameOverTheQueuesLimitLeavesRoomForNotices(t *testing.T) {
	conn, _ := net.Pipe()
	l := newLink(conn, limits{queuedBytes: 1})
	if _, err := l.trySend(frame{kind: kindReply, body: make([]byte, 2*noticeRoom)}); err != nil {
		t.Fatal(err)
	}
	if l.notify(frame{kind: kindBeat}); l.ended() {
		t.Fatalf("a beat ended the link: %v", l.err)
	}
	l.notify(frame{kind: kindRefused, body: make([]byte, noticeRoom)})
	if l.send(frame{kind: kindReply}); !l.ended() { // It must not wait for room in a link that ended for lack of it.
		t.Error("notices have no limit")
	}
}

func TestRepliesThatWaitHaveABudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		small := patient()
		small.queuedBytes, small.replyBytes = 1, 2000
		conn := rawClient(t, func(context.Context, []byte) []byte { return make([]byte, 1000) }, small)
		r := bufio.NewReader(conn)
		for range 2 { // The second round finds the budget given back.
			for call := range uint64(6) { // one being written, one queued, two waiting
				write(t, conn, frame{kind: kindRequest, call: call})
				synctest.Wait()
			}
			for range 6 {
				f, err := readFrame(r)
				if _, failure := outcome(f); err != nil || errors.Is(failure, ErrOverloaded) != (f.call >= 4) || errors.Is(failure, ErrNotSent) {
					t.Fatalf("call %d ended with %v, %v", f.call, failure, err)
				}
			}
			synctest.Wait()
		}
	})
}

func TestARefusedRequestTakesNoMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, small := newGate(), patient()
		small.heldBytes = 1 << 20
		conn := rawClient(t, g.handle, small)
		write(t, conn, frame{kind: kindRequest, call: 1, body: []byte("hold")})
		large := frame{kind: kindRequest, call: 2, body: make([]byte, 8<<20)}.appendTo(nil)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := conn.Write(large)
		runtime.ReadMemStats(&after)
		f, _ := readFrame(bufio.NewReader(conn))
		if _, refusal := outcome(f); err != nil || !errors.Is(refusal, ErrOverloaded) || after.TotalAlloc-before.TotalAlloc > 1<<20 {
			t.Errorf("got %v, %v, and allocated %d bytes", err, refusal, after.TotalAlloc-before.TotalAlloc)
		}
	})
}

func TestAClientThatNeverReadsIsDropped(t *testing.T) {
	if testing.Short() {
		t.Skip("queues megabytes of refusals")
	}
	synctest.Test(t, func(t *testing.T) {
		full := patient()
		full.queuedBytes, full.calls = 1, 0
		conn := rawClient(t, echo, full)
		requests := bytes.Repeat(frame{kind: kindRequest}.appendTo(nil), noticeRoom/headerSize)
		if _, err := conn.Write(requests); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v; want the server to hang up", err)
		}
	})
}

func TestGarbageEndsTheConnection(t *testing.T) {
	hold := string(frame{kind: kindRequest, call: 1, body: []byte("hold")}.appendTo(nil))
	for name, data := range map[string]string{
		"text":            "GET / HTTP/1.1\r\nHost: parterre\r\n\r\n",
		"a huge size":     "\x02\x04\x00\x00\x01" + strings.Repeat("\x00", 16),
		"a reply":         string(frame{kind: kindReply}.appendTo(nil)),
		"a repeated call": hold + hold,
	} {
		synctest.Test(t, func(t *testing.T) {
			conn := rawClient(t, newGate().handle, defaultLimits())
			if _, err := io.WriteString(conn, data); err != nil {
				t.Fatal(err)
			}
			if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
				t.Errorf("after %s, got %v; want the server to hang up", name, err)
			}
		})
	}
}

func TestADeclaredSizeAloneAllocatesLittle(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := readBody(strings.NewReader("a few bytes"), MaxSize)
	runtime.ReadMemStats(&after)
	if spent := after.TotalAlloc - before.TotalAlloc; err == nil || spent > 1<<20 {
		t.Errorf("allocated %d bytes, and got %v", spent, err)
	}
}

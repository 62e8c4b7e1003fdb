package rpc

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patient never takes a loaded machine for a silent peer.
func patient() limits {
	l := defaultLimits()
	l.beat = time.Hour
	return l
}

func echo(_ context.Context, request []byte) []byte { return request }

// gate is a handler that holds the request "hold" until it is opened or the
// call's context ends, and echoes any other.
type gate struct {
	entered chan context.Context
	opened  chan struct{}
}

func newGate() *gate { return &gate{make(chan context.Context, 10_000), make(chan struct{})} }

func (g *gate) handle(ctx context.Context, request []byte) []byte {
	if string(request) == "hold" {
		g.entered <- ctx
		select {
		case <-g.opened:
		case <-ctx.Done():
		}
	}
	return request
}

func listen(t testing.TB) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l
}

func startServer(t testing.TB, h Handler, limits limits) *Server {
	s := serve(listen(t), h, limits)
	t.Cleanup(s.Close)
	return s
}

// clientOf also returns how often the client has dialled.
func clientOf(t testing.TB, s *Server, limits limits) (*Client, *atomic.Int32) {
	dials := new(atomic.Int32)
	c := newClient(func(ctx context.Context) (net.Conn, error) {
		dials.Add(1)
		return new(net.Dialer).DialContext(ctx, "tcp", s.listener.Addr().String())
	}, limits)
	t.Cleanup(c.Close)
	return c, dials
}

func callAsync(ctx context.Context, c *Client, request string) <-chan error {
	result := make(chan error, 1)
	go func() {
		reply, err := c.Call(ctx, []byte(request))
		if err == nil && string(reply) != request {
			err = fmt.Errorf("the reply to %.20q was %.20q", request, reply)
		}
		result <- err
	}()
	return result
}

func wantEcho(t *testing.T, c *Client, request string) {
	t.Helper()
	if err := <-callAsync(t.Context(), c, request); err != nil {
		t.Error(err)
	}
}

func wantNotSent(t *testing.T, err error, text string) {
	t.Helper()
	if !errors.Is(err, ErrNotSent) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v; want ErrNotSent and %q", err, text)
	}
}

func wantUnknown(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || errors.Is(err, ErrNotSent) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v; want an unknown outcome and %q", err, text)
	}
}

func TestConcurrentCallsShareOneConnection(t *testing.T) {
	c, dials := clientOf(t, startServer(t, echo, patient()), patient())
	var callers sync.WaitGroup
	for caller := range 32 {
		callers.Go(func() {
			for _, size := range []int{0, 1, 100, bufferSize / 2, 5 * bufferSize} {
				wantEcho(t, c, strings.Repeat(fmt.Sprintf("%02d", caller), size))
			}
		})
	}
	callers.Wait()
	if dials.Load() != 1 {
		t.Errorf("dialled %d times", dials.Load())
	}
}

func TestThousandsOfHandlersMayWaitForALaterCall(t *testing.T) {
	g := newGate()
	c, _ := clientOf(t, startServer(t, g.handle, patient()), patient())
	var held []<-chan error
	for range 2000 {
		held = append(held, callAsync(t.Context(), c, "hold"))
		<-g.entered
	}
	wantEcho(t, c, "overtake")
	close(g.opened)
	for _, result := range held {
		if err := <-result; err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheHandlerSharesTheCallersContext(t *testing.T) {
	g := newGate()
	c, dials := clientOf(t, startServer(t, g.handle, patient()), patient())

	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	result := callAsync(ctx, c, "hold")
	inside := <-g.entered
	if deadline, _ := inside.Deadline(); time.Until(deadline) > time.Hour || time.Until(deadline) < 50*time.Minute {
		t.Errorf("the handler's deadline is %v away; want an hour", time.Until(deadline))
	}
	cancel()
	wantUnknown(t, <-result, "context canceled")
	<-inside.Done()

	wantNotSent(t, <-callAsync(ctx, c, "late"), "context canceled")
	wantEcho(t, c, "next")
	if dials.Load() != 1 {
		t.Errorf("dialled %d times", dials.Load())
	}
}

func TestClientCloseFailsCallsAndEndsHandlers(t *testing.T) {
	g := newGate()
	c, _ := clientOf(t, startServer(t, g.handle, patient()), patient())
	result := callAsync(t.Context(), c, "hold")
	inside := <-g.entered
	c.Close()
	wantUnknown(t, <-result, "client is closed")
	<-inside.Done()
	wantNotSent(t, <-callAsync(t.Context(), c, "late"), "client is closed")
}

type lines chan string

func (l lines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

func TestAPanicEndsOnlyItsConnection(t *testing.T) {
	logged := make(lines, 1)
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(logged, nil)))
	s := startServer(t, func(_ context.Context, request []byte) []byte {
		if string(request) == "panic" {
			panic("out of order")
		}
		return request
	}, patient())
	c, dials := clientOf(t, s, patient())
	bystander, bystanderDials := clientOf(t, s, patient())
	wantEcho(t, bystander, "before")

	wantUnknown(t, <-callAsync(t.Context(), c, "panic"), "lost")
	if line := <-logged; !strings.Contains(line, "out of order") || !strings.Contains(line, "rpc_test.go") {
		t.Errorf("logged %q; want the panic and its stack", line)
	}
	wantEcho(t, c, "again")
	wantEcho(t, bystander, "after")
	if dials.Load() != 2 || bystanderDials.Load() != 1 {
		t.Errorf("the clients dialled %d and %d times; want 2 and 1", dials.Load(), bystanderDials.Load())
	}
}

func TestLoadPastALimitIsRefused(t *testing.T) {
	for want, tighten := range map[string]func(client, server *limits){
		"1 calls are already in flight": func(client, _ *limits) { client.calls = 1 },
		"1 calls are already running":   func(_, server *limits) { server.calls = 1 },
		"would hold over 6 bytes":       func(_, server *limits) { server.heldBytes = 6 },
	} {
		t.Run(want, func(t *testing.T) {
			g, client, server := newGate(), patient(), patient()
			tighten(&client, &server)
			c, _ := clientOf(t, startServer(t, g.handle, server), client)
			held := callAsync(t.Context(), c, "hold")
			<-g.entered
			wantNotSent(t, <-callAsync(t.Context(), c, "more"), want)
			close(g.opened)
			if err := <-held; err != nil {
				t.Fatal(err)
			}
			// The server frees a call's place just after it has queued the reply.
			for deadline := time.Now().Add(20 * time.Second); <-callAsync(t.Context(), c, "more") != nil; {
				if time.Now().After(deadline) {
					t.Fatal("the finished call's place was never freed")
				}
			}
		})
	}
}

func TestConnectionsPastTheLimitAreClosed(t *testing.T) {
	one := patient()
	one.conns = 1
	s := startServer(t, echo, one)
	first, _ := clientOf(t, s, patient())
	second, _ := clientOf(t, s, patient())
	wantEcho(t, first, "in")
	if err := <-callAsync(t.Context(), second, "out"); err == nil {
		t.Error("a second connection was served")
	}
}

func TestTheSizeLimit(t *testing.T) {
	if testing.Short() {
		t.Skip("moves 64 MiB")
	}
	huge := make([]byte, MaxSize+1)
	huge[MaxSize-1] = 7
	c, dials := clientOf(t, startServer(t, func(_ context.Context, request []byte) []byte {
		if len(request) == 0 {
			return huge
		}
		return request[len(request)-1:]
	}, patient()), patient())

	_, err := c.Call(t.Context(), huge)
	wantNotSent(t, err, "request of 67108865 bytes is over the limit of 64 MiB")
	_, err = c.Call(t.Context(), nil)
	wantUnknown(t, err, "reply of 67108865 bytes is over the limit of 64 MiB")
	if reply, err := c.Call(t.Context(), huge[:MaxSize]); !bytes.Equal(reply, []byte{7}) || dials.Load() != 1 {
		t.Errorf("the largest request got %v, %v after %d dials", reply, err, dials.Load())
	}
}

func BenchmarkCall(b *testing.B) {
	for _, callers := range []int{1, 64} {
		b.Run(fmt.Sprint("callers=", callers), func(b *testing.B) {
			c, _ := clientOf(b, startServer(b, echo, patient()), patient())
			request := make([]byte, 128)
			var calls atomic.Int64
			var all sync.WaitGroup
			b.ReportAllocs()
			for range callers {
				all.Go(func() {
					for calls.Add(1) <= int64(b.N) {
						if _, err := c.Call(b.Context(), request); err != nil {
							b.Error(err)
							return
						}
					}
				})
			}
			all.Wait()
		})
	}
}

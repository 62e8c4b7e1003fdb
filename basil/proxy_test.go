package basil_test

import (
	"io"
	"math"
	"net"
	"sync"
	"sync/atomic"
)

// proxy is a bad link to the venue's first server. It takes one connection: a
// device that loses it goes on to the addresses that it has learnt.
type proxy struct {
	addr string
	// allowance is how many more bytes reach the device. The rest are lost.
	allowance atomic.Int64
	cut       func()
}

func (v *venue) proxy() *proxy {
	listener, server := must(net.Listen("tcp", "127.0.0.1:0")), must(net.Dial("tcp", v.addrs[0]))
	p := &proxy{addr: listener.Addr().String(), cut: func() { server.Close() }}
	p.allowance.Store(math.MaxInt64)
	var pumps sync.WaitGroup
	pumps.Go(func() {
		device, err := listener.Accept()
		if listener.Close(); err != nil {
			return
		}
		defer device.Close()
		pumps.Go(func() {
			_, _ = io.Copy(server, device)
			p.cut()
		})
		buffer := make([]byte, 4096)
		for n, err := server.Read(buffer); err == nil; n, err = server.Read(buffer) {
			if p.allowance.Add(-int64(n)) >= 0 {
				_, _ = device.Write(buffer[:n])
			}
		}
	})
	v.Cleanup(func() {
		listener.Close()
		p.cut()
		pumps.Wait()
	})
	return p
}

// background starts a call, and returns a function that waits for its error.
func background(call func() error) (wait func() error) {
	done := make(chan error, 1)
	go func() { done <- call() }()
	return func() error { return <-done }
}

package rpc

import (
	"io"
	"testing"
	"testing/synctest"
)

// FuzzServer checks that any bytes leave a server with all its budgets free.
func FuzzServer(f *testing.F) {
	request := frame{kind: kindRequest, call: 1, body: []byte("hold")}.appendTo(nil)
	f.Add(frame{kind: kindCancel, call: 1}.appendTo(request))
	f.Add(request[:len(request)-1])
	f.Fuzz(func(t *testing.T, data []byte) {
		synctest.Test(t, func(t *testing.T) {
			p, small := newPipes(), defaultLimits()
			small.calls, small.heldBytes, small.replyBytes, small.queuedBytes = 4, 16, 16, 1
			s := serve(p, newGate().handle, small)
			conn, _ := p.dial(t.Context())
			_, _ = conn.Write(data)
			_, _ = io.Copy(io.Discard, conn) // until the server hangs up
			s.Close()
			if !s.calls.TryAcquire(4) || !s.heldBytes.TryAcquire(16) || !s.replyBytes.TryAcquire(16) {
				t.Error("some of a budget is still held")
			}
		})
	})
}
